# Six methods on four small assignment instances, as a training set for `bundlebench tune`.
shared:
  problem: {assignment: {agents: 4, jobs: 24}}
  seed: [0, 1, 2, 3]
  solver: [galbm, proximal_bundle, level, doubly_stabilized, apl, admm_oracle]
  budget: {calls: 2000}
