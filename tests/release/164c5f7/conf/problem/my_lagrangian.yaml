# The Lagrangian dual of a MIP or LP: generated lot sizing, or your MPS or LP file (problem.path).
_target_: problems.lagrangian.problem.lagrangian_problem
path: null
blocks: null
relax: null
sense: null
items: 6
periods: 8
seed: ${seed}
