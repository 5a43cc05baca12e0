# California's 610 generators, by Knueven, Ostrowski and Watson, from pglib-uc (CC BY 4.0).
_target_: problems.catalog.public_instance
reader: problems.commitment.problem.commitment_problem
path: pglib-uc/ca/2014-09-01_reserves_3.json
