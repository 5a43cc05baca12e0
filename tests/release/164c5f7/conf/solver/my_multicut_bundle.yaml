# The proximal bundle method for a sum, with a model for each group of components.
_target_: solvers.multicut_bundle.MulticutBundle
tolerance: 2.0e-7
kappa: 0.04
theta: 0.5
t_start: null
t_min: null
max_cuts: 200
max_iterations: null
qp: schur
scaling: true
groups: null
max_idle: 2
t_scale: 1.0
