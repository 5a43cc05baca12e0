# Inexact: the error in every value is at most a constant, oracle.epsilon.
_target_: problems.policy.Policy
partial: false
epsilon: 1.0e-3
kappa_epsilon: null
error: certified
audit: false
