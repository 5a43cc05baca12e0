# Exact: every call returns the value of f and a subgradient.
_target_: problems.policy.Policy
partial: false
epsilon: 0.0
kappa_epsilon: null
error: certified
audit: false
