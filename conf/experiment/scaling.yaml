# Time against the number of scenarios, for decomposition and the extensive form. Needs the public data.
# Takes about six minutes on two cores.
shared:
  solver:
    - multicut_bundle
    - lshaped
    - galbm
    - direct: {method: simplex, label: direct simplex}
    - direct: {method: piqp, label: direct piqp}
  threads: 2
  budget: {seconds: 40}
grids:
  - problem: [ssn, term20, storm]
    problem.scenarios: [20, 100, 500]
