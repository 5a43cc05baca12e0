# Padberg and Rinaldi's 1,002 cities, from Reinelt's TSPLIB.
_target_: problems.catalog.public_instance
reader: problems.held_karp.problem.held_karp_problem
path: tsplib/pr1002.tsp
