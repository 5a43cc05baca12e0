# BFGS with a weak Wolfe line search, for problems without constraints.
_target_: solvers.bfgs.BFGS
tolerance: 2.0e-7
scaling: true
memory: null
armijo: 1.0e-4
wolfe: 0.5
