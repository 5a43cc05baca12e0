# The accelerated proximal gradient method with backtracking and restart, for a smooth f.
_target_: solvers.fista.FISTA
tolerance: 2.0e-7
scaling: true
growth: 1.1
restart: true
