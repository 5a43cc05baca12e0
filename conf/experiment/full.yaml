# Every applicable method on 64 built-in instances. Takes about ten minutes on two cores.
# That time is with hydra/launcher=joblib.
shared:
  solver: [galbm, galbm_printed, proximal_bundle, level, doubly_stabilized, apl, admm, direct]
  seed: [0, 1, 2]
  budget: {seconds: 60, calls: 20000}
grids:
  - problem: &two_stage
      - network: {scenarios: [50, 200]}
      - fleet: {scenarios: [50, 200]}
  - problem: &risks [lasso, lasso_sparse, lasso_wide, svm, svm_l2, svm_logistic]
  - &maxima
    problem: [minimax, chebyshev]
    problem.domain: [box, simplex, ball, polyhedron]
  - &classics
    problem: [cb2, cb3, dem, ql, lq, mifflin1, rosen_suzuki, maxquad, maxquad_constrained, wong2]
    seed: 0
  - {problem: *two_stage, solver: [multicut_bundle, lshaped]}
  # The subgradient method uses its whole budget, so it is left out where calls are expensive.
  - {problem: *risks, solver: [subgradient, bfgs]}
  - {<<: *maxima, solver: subgradient}
  - {<<: *classics, solver: subgradient}
  # FISTA needs a smooth f, and BFGS no constraints.
  - {problem: [lasso, lasso_sparse, lasso_wide, svm_logistic], solver: fista}
  - {problem: [cb2, cb3, dem, ql, lq, mifflin1, rosen_suzuki, maxquad], solver: bfgs, seed: 0}
