# ADMM with an adaptive penalty, on the problem's own prox of f where it has one.
_target_: solvers.admm.ADMM
form: auto
relaxation: null
max_cuts: 200
tolerance: 5.0e-7
max_iterations: null
scaling: true
