# A cutting stock problem with 17 identical blocks, from GCG's test set.
_target_: problems.catalog.public_instance
reader: problems.lagrangian.problem.lagrangian_problem
path: gcg/TEST0059.lp
blocks: gcg/TEST0059.dec
