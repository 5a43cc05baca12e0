# MIPLIB's noswot, with the decomposition from GCG's test set.
_target_: problems.catalog.public_instance
reader: problems.lagrangian.problem.lagrangian_problem
path: gcg/noswot.mps
blocks: gcg/noswot.dec
