# The Held-Karp bound on a travelling salesman's tour, generated or from a TSPLIB file (problem.path).
_target_: problems.held_karp.problem.held_karp_problem
path: null
cities: 50
seed: ${seed}
