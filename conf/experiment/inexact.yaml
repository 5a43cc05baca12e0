# The five oracle policies on problems with expensive subproblems. Needs the public data.
shared:
  solver: proximal_bundle
  oracle: [exact, pi, ie, ae, pae]
  budget: {seconds: 600, calls: 500}
grids:
  - problem: [mcp250_1, mcp500_1]
  # Errors are in the objective's units, and this one is thousands of times as large as the others.
  - problem: winnipeg
    oracle: [exact, pi, ie: {epsilon: 5.0}, ae: {epsilon: 5000.0}, pae: {epsilon: 5000.0}]
  - problem: {smps_dual: {scenarios: 15}}
    solver: [proximal_bundle, multicut_bundle]
  - problem: sslp_5_25_50
    solver: multicut_bundle
  - problem: sslp_5_25_50
    oracle: [exact, pae]
  - problem: [lagrangian: {items: 12, periods: 12}, gap8_4, p2050_1]
    solver: [proximal_bundle, multicut_bundle]
    oracle: [exact, pae]
