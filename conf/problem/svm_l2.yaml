# A linear classifier with hinge loss and a squared l2 penalty.
_target_: harness.datasets.svm_l2
path: null
target: null
ignore: null
decimal: null
header: auto
samples: 2000
features: 50
density: 1.0
condition: 10.0
noise: 0.5
loss: hinge
penalty: l2
lambda_fraction: 0.05
seed: ${seed}
