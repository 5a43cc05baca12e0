# The cases that asv follows from commit to commit: small, built in, and each solved to 1e-6.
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
