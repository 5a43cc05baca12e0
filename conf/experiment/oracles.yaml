# The five oracle policies side by side, audited, for each method that needs only an oracle.
shared:
  solver: [galbm, proximal_bundle, apl]
  oracle: [exact, pi, ie, ae, pae]
  oracle.audit: true
  budget: {seconds: 60, calls: 10000}
grids:
  - problem: [network, fleet, lasso, svm, minimax, chebyshev]
    seed: [0, 1, 2]
