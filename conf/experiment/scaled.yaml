# The oracle-based methods on textbook problems whose variables are badly scaled or shifted.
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
  budget: {seconds: 10, calls: 3000}
grids:
  - problem: &scalable [maxq, mxhilb, l1hilb, goffin, chained_lq, chained_cb3_1, chained_cb3_2]
    problem.variables: 20
    problem.spread: [0, 3, 6]
  - problem: *scalable
    problem.variables: 20
    problem.offset: 1000
  - problem: [rosen_suzuki, maxquad, maxquad_constrained, wong2]
    problem.spread: 6
    problem.offset: 1000
