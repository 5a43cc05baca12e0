# The alternating direction method of multipliers, using the problem's own prox of f if it has one.
_target_: solvers.admm.ADMM
form: auto
relaxation: null
max_cuts: 200
tolerance: 5.0e-7
max_iterations: null
scaling: true
