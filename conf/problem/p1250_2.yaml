# A capacitated p-median problem with no decomposition (.dec) file, from GCG's test set.
_target_: problems.catalog.public_instance
reader: problems.lagrangian.problem.lagrangian_problem
path: gcg/p1250-2.lp
relax: ["Allocate*", "NFacilities*"]
