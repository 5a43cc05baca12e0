# The doubly stabilized bundle method: a proximal master problem with a level constraint.
_target_: solvers.doubly_stabilized.DoublyStabilized
tolerance: 2.0e-7
kappa: 0.04
theta: 0.5
t_start: null
t_min: null
max_cuts: 200
max_iterations: null
qp: daqp
scaling: true
share: 0.5
stretch: 10.0
growth: 4.0
t_scale: 1.0
