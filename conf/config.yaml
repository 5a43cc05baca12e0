defaults:
  - _self_
  - problem: lasso
  - solver: galbm
  - oracle: exact
  - experiment: null

seed: 0                     # random seed for generated data, sampling and starting points
budget:                     # limits on each run; null removes a limit
  seconds: 600
  calls: 100000             # oracle calls
  gigabytes: null           # resident memory
  gap: null                 # end a run once it stays within this relative gap of the optimum
start_noise: 0              # relative size of a random perturbation of the starting point
threads: 1                  # threads that a run may use, including those of BLAS
reference: auto             # optimal value for gaps: auto (known or computed), skip, or a number
repeats: 1                  # how many times each run is made, for reliable timing

# These settings apply to a whole sweep.
store: runs                 # folder in which the runs are saved
retry: false                # true repeats the failed runs; a list, such as [failed, timeout], names the statuses
force: false                # true repeats all runs
reference_seconds: null     # time limit for computing a reference; by default three times budget.seconds
runs_per_job: 1             # number of runs in each job on a cluster
