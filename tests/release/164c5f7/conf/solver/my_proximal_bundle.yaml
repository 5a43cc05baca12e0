# The classic proximal bundle method.
_target_: solvers.proximal_bundle.ProximalBundle
tolerance: 2.0e-7
kappa: 0.04
theta: 0.5
t_start: null
t_min: null
max_cuts: 200
max_iterations: null
qp: daqp
scaling: true
t_scale: 1.0
