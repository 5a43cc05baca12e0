# Up to seven methods on 64 built-in instances. It takes a while: add hydra/launcher=joblib.
shared:
  solver: [galbm, proximal_bundle, apl, admm, direct]
  seed: [0, 1, 2]
  budget: {seconds: 60, calls: 20000}
grids:
  - problem:
      - network: {scenarios: [50, 200]}
      - fleet: {scenarios: [50, 200]}
    solver: [galbm, proximal_bundle, apl, admm, multicut_bundle, lshaped, direct]
  - problem: [lasso, lasso_sparse, lasso_wide, svm, svm_l2, svm_logistic]
  - problem: [minimax, chebyshev]
    problem.domain: [box, simplex, ball, polyhedron]
  - problem:
      [cb2, cb3, dem, ql, lq, mifflin1, rosen_suzuki, maxquad, maxquad_constrained, wong2]
    seed: 0
