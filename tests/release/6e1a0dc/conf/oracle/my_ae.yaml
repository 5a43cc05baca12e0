# Asymptotically exact: the error bound shrinks with the solver's progress.
_target_: problems.policy.Policy
partial: false
epsilon: 1.0
kappa_epsilon: 0.02
error: certified
audit: false
