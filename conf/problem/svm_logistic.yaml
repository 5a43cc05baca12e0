# A linear classifier with logistic loss and an l1 penalty.
_target_: harness.datasets.svm_logistic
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
loss: logistic
penalty: l1
lambda_fraction: 0.05
seed: ${seed}
