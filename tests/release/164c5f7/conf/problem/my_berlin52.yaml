# 52 places in Berlin, from Reinelt's TSPLIB.
_target_: problems.catalog.public_instance
reader: problems.held_karp.problem.held_karp_problem
path: tsplib/berlin52.tsp
