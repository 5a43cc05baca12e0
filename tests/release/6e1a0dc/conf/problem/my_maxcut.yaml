# Max-cut's eigenvalue bound, generated or from an SDPA file or an edge list with problem.path.
_target_: problems.maxcut.problem.maxcut_problem
path: null
nodes: 60
degree: 5.0
signed: false
seed: ${seed}
