# A capacitated p-median problem, from GCG's test set.
_target_: problems.catalog.public_instance
reader: problems.lagrangian.problem.lagrangian_problem
path: gcg/p2050-1.txt.lp
blocks: gcg/p2050-1.txt.dec
