# The 1-tree bound of a symmetric TSP, generated or from a TSPLIB file with problem.path.
_target_: problems.held_karp.problem.held_karp_problem
path: null
cities: 50
seed: ${seed}
