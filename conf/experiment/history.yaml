# The small built-in cases that asv (airspeed velocity) tracks from commit to commit.
# Each is solved to a relative gap of 1e-6.
shared:
  budget: {seconds: 60, calls: 10000}
  repeats: 5
grids:
  - problem: [network, lasso, svm, minimax]
    solver: [galbm, proximal_bundle, apl]
  - problem: [network, svm, minimax]
    solver: galbm
    oracle: pae
  - problem: lasso
    solver: admm
