# The subgradient method, with Polyak's step to a moving target.
_target_: solvers.subgradient.Subgradient
tolerance: 2.0e-7
scaling: true
patience: 10
