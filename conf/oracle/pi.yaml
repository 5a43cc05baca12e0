# Partially inexact: exact only where the solver's target is met.
_target_: problems.policy.Policy
partial: true
epsilon: 0.0
kappa_epsilon: null
error: certified
audit: false
