# A generalized assignment problem (a maximization), from GCG's test set.
_target_: problems.catalog.public_instance
reader: problems.lagrangian.problem.lagrangian_problem
path: gcg/gap8_4.txt.lp
blocks: gcg/gap8_4.txt.dec
