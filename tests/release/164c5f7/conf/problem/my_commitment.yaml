# The Lagrangian dual of unit commitment, generated or from a pglib-uc JSON file (problem.path).
_target_: problems.commitment.problem.commitment_problem
path: null
generators: 12
periods: 24
seed: ${seed}
