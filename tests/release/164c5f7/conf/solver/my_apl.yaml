# Lan's accelerated prox-level method, which can prove a lower bound.
_target_: solvers.apl.APL
beta: 0.5
theta: 0.5
max_cuts: 200
tolerance: 5.0e-8
max_iterations: null
scaling: true
