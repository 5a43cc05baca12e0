# Asymptotically exact: the error allowed shrinks with the decrease that the solver predicts.
_target_: problems.policy.Policy
partial: false
epsilon: 1.0
kappa_epsilon: 0.02
error: certified
audit: false
