# Oracle-based methods on the Lagrangian duals and the max-cut bound. Needs the public data.
shared:
  budget: {seconds: 600, calls: 400}
grids:
  - problem: [sioux_falls, winnipeg]
    solver:
      [galbm, galbm_printed, proximal_bundle, multicut_bundle, doubly_stabilized, level, apl,
       admm_oracle, subgradient]
  - problem: [barcelona, chicago_sketch]
    solver: [galbm, proximal_bundle, multicut_bundle]
  - problem: [gap_c05100, gap_c10100, gap_d05100, gap_d10100]
    solver:
      [galbm, proximal_bundle, multicut_bundle, doubly_stabilized, level, apl, admm_oracle, bfgs,
       subgradient]
    budget: {calls: 1000}
  - problem: [mcp100, mcp124_1, mcp250_1]
    solver: [galbm, proximal_bundle, doubly_stabilized, level, apl, admm_oracle, bfgs, subgradient]
    budget: {calls: 600}
  # A call solves a MIP for each scenario, so there are few of them.
  - problem: {smps_dual: {scenarios: 15}}
    solver:
      [galbm, proximal_bundle, multicut_bundle, doubly_stabilized, level, apl, admm_oracle,
       subgradient]
    budget: {calls: 50}
  - problem: sslp_5_25_50
    solver: [proximal_bundle, multicut_bundle]
    budget: {calls: 100}
  - problem: [gap8_4, p2050_1]
    solver: [proximal_bundle, multicut_bundle, level, subgradient]
    budget: {calls: 150}
  - problem: rts_gmlc
    solver: [galbm, proximal_bundle, multicut_bundle, doubly_stabilized, level, apl, subgradient]
    budget: {calls: 1000}
  # Scoring a run's last point takes a MIP for each of hundreds of generators.
  - problem: california
    solver: [proximal_bundle, multicut_bundle, level]
    budget: {calls: 1000}
  - problem: ferc
    solver: multicut_bundle
  - problem: [gr120, pcb442, gr666]
    solver: [proximal_bundle, doubly_stabilized, level, bfgs, subgradient]
    budget: {calls: 1000}
