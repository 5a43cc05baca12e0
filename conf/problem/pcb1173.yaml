# 1,173 holes in a circuit board, from Reinelt's TSPLIB.
_target_: problems.catalog.public_instance
reader: problems.held_karp.problem.held_karp_problem
path: tsplib/pcb1173.tsp
