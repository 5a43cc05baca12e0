# Partially asymptotically exact: as ae, but only where the target is met.
_target_: problems.policy.Policy
partial: true
epsilon: 1.0
kappa_epsilon: 0.02
error: certified
audit: false
