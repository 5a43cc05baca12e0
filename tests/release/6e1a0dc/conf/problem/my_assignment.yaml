# The knapsack dual of generalized assignment, generated or from OR-Library with problem.path.
_target_: problems.assignment.problem.assignment_problem
path: null
index: 1
sense: null
agents: 5
jobs: 60
kind: c
seed: ${seed}
