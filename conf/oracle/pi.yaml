# Partially inexact: exact if the value meets the solver's target, and otherwise only a lower bound.
_target_: problems.policy.Policy
partial: true
epsilon: 0.0
kappa_epsilon: null
error: certified
audit: false
