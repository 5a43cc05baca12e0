# The generalized alternating linearization bundle method of Tang, Li, Dong and He.
_target_: solvers.galbm.GALBM
tolerance: 2.0e-7
kappa: 0.04
theta: 0.5
t_start: null
t_min: null
max_cuts: 200
max_iterations: null
qp: daqp
alternations: 20
shortcut: true
scaling: true
t_scale: 1.0
