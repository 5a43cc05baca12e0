defaults:
  - _self_
  - problem: lasso
  - solver: galbm
  - oracle: exact
  - experiment: null

seed: 0                     # fixes generated data, samples and synthetic errors
budget:                     # limits of one run; null lifts one
  seconds: 600
  calls: 100000
  gigabytes: null
  gap: null                 # ends a run that has settled within this relative gap
start_noise: 0              # relative size of a random change of the start, drawn by the seed
threads: 1                  # of one run, BLAS included
reference: auto             # auto (an independent solve, cached), skip, or the known optimum
repeats: 1                  # runs of each case, for timing

# These hold for a whole sweep.
store: runs                 # folder of the records
retry: false                # true runs the failed again; or a list, as [failed, timeout]
force: false                # run everything again
reference_seconds: null     # limit of one reference solve; by default three times budget.seconds
runs_per_job: 1             # on a cluster
