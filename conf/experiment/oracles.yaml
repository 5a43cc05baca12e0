# Three methods under the five oracle policies, with every oracle answer audited.
shared:
  solver: [galbm, proximal_bundle, apl]
  oracle: [exact, pi, ie, ae, pae]
  oracle.audit: true
  budget: {seconds: 60, calls: 10000}
grids:
  - problem: [network, fleet, lasso, svm, minimax, chebyshev]
    seed: [0, 1, 2]
