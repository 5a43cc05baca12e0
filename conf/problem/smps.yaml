# Your own two-stage LP in SMPS format: set problem.core to its core file or its folder.
_target_: problems.smps.problem.smps_problem
core: ???
time: null
stoch: null
scenarios: null
relax_integers: false
sense: null
seed: ${seed}
engine: auto
