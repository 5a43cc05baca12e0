# FERC's case of 978 generators, by Krall, Higgins and O'Neill, from pglib-uc (CC BY 4.0).
_target_: problems.catalog.public_instance
reader: problems.commitment.problem.commitment_problem
path: pglib-uc/ferc/2015-07-01_hw.json
