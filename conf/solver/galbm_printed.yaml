# GALBM as published: one alternation, no shortcut and no diagonal scaling.
_target_: solvers.galbm.GALBM
tolerance: 2.0e-7
kappa: 0.04
theta: 0.5
t_start: null
t_min: null
max_cuts: 200
max_iterations: null
qp: daqp
alternations: 1
shortcut: false
scaling: false
t_scale: 1.0
