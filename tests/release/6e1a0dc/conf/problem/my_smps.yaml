# Your own two-stage LP in SMPS: problem.core names its core file, its folder or its stem.
_target_: problems.smps.problem.smps_problem
core: ???
time: null
stoch: null
scenarios: null
relax_integers: false
sense: null
seed: ${seed}
engine: auto
