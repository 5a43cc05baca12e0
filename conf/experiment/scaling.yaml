# Time against the number of scenarios: decomposition and the extensive form. Needs the public data.
shared:
  solver:
    - multicut_bundle
    - lshaped
    - galbm
    - direct: {method: simplex, label: direct simplex}
    - direct: {method: ipm, label: direct ipm}
  threads: 2
  budget: {seconds: 300}
grids:
  - problem: [ssn, term20, storm]
    problem.scenarios: [20, 50, 200, 500]
