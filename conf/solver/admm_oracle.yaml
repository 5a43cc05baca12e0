# ADMM with the prox of f computed from cuts, so that it uses only the oracle.
_target_: solvers.admm.ADMM
form: oracle
relaxation: null
max_cuts: 200
tolerance: 5.0e-7
max_iterations: null
scaling: true
