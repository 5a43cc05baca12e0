# The proximal level method, which projects the stability centre on a level set of the model.
_target_: solvers.level.ProximalLevel
tolerance: 2.0e-7
kappa: 0.04
theta: 0.5
t_start: null
t_min: null
max_cuts: 200
max_iterations: null
qp: daqp
scaling: true
share: 0.7
stretch: 10.0
t_scale: 1.0
