# The L-shaped method, with a cut for each scenario or component; groups=1 is the single-cut method.
_target_: solvers.lshaped.LShaped
groups: null
tolerance: 2.0e-7
