# Inexact: within a constant epsilon everywhere.
_target_: problems.policy.Policy
partial: false
epsilon: 1.0e-3
kappa_epsilon: null
error: certified
audit: false
