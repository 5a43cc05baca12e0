# A user's comparison on the dual families, on copies of the released configs.
shared:
  solver: [my_level, my_proximal_bundle]
  budget: {seconds: 60, calls: 500}
grids:
  - problem: [my_assignment: {agents: 3, jobs: 8}, my_maxcut: {nodes: 8, degree: 3.0}]
