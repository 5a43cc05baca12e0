# The L-shaped (cutting-plane) method, with a cut for each component of a sum.
# groups=1 gives the single-cut method.
_target_: solvers.lshaped.LShaped
groups: null
tolerance: 2.0e-7
