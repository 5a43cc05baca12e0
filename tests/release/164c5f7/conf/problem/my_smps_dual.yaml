# Dual decomposition of a two-stage stochastic MIP, generated or from SMPS files (problem.core).
_target_: problems.smps_dual.problem.smps_dual_problem
core: null
time: null
stoch: null
scenarios: null
relax_integers: false
sense: null
seed: ${seed}
