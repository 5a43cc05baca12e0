# The RTS-GMLC system of Barrows and others, 73 thermal generators, from pglib-uc (CC BY 4.0).
_target_: problems.catalog.public_instance
reader: problems.commitment.problem.commitment_problem
path: pglib-uc/rts_gmlc/2020-01-27.json
