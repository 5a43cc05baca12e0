# Partially asymptotically exact: as accurate as ae, but only if the value meets the solver's target.
_target_: problems.policy.Policy
partial: true
epsilon: 1.0
kappa_epsilon: 0.02
error: certified
audit: false
