# The dual of traffic assignment, on a generated grid or a network in TNTP files (problem.path).
_target_: problems.traffic.problem.traffic_problem
path: null
trips: null
toll: null
distance: null
side: 12
zones: 30
load: 1.0
seed: ${seed}
