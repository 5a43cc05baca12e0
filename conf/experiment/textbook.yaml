# The oracle-based methods on the scalable functions and the classic minimax problems.
shared:
  solver:
    - galbm
    - galbm_printed
    - proximal_bundle
    - level
    - doubly_stabilized
    - apl
    - admm_oracle
    - lshaped: {groups: 1, label: cutting planes}
    - bfgs
    - subgradient
    - fista
  budget: {seconds: 10, calls: 5000}
grids:
  - problem: [maxq, mxhilb, l1hilb, goffin, chained_lq, chained_cb3_1, chained_cb3_2]
    problem.variables: [10, 50]
  - problem:
      [cb2, cb3, dem, ql, lq, mifflin1, rosen_suzuki, maxquad, maxquad_constrained, wong2]
