# The Lagrangian dual of generalized assignment, generated or from an OR-Library file (problem.path).
_target_: problems.assignment.problem.assignment_problem
path: null
index: 1
sense: null
agents: 5
jobs: 60
kind: c
seed: ${seed}
