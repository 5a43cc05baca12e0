# The first instance in OR-Library's gap1, a maximization with 5 agents and 15 jobs.
_target_: problems.catalog.public_instance
reader: problems.assignment.problem.assignment_problem
path: orlib/gap1.txt
index: 1
sense: max
