# The eigenvalue bound on the maximum cut, for a generated graph or your own file (problem.path).
_target_: problems.maxcut.problem.maxcut_problem
path: null
nodes: 60
degree: 5.0
signed: false
seed: ${seed}
