# Tables 4 to 7 of the GALBM paper, with a fixed LP tolerance. Takes over an hour.
shared:
  solver:
    # The paper states no stopping tolerance; its returned values are up to 6e-5 above the optimum.
    galbm: {kappa: 0.04, t_start: 1.1, t_min: 0.1, max_cuts: 35, max_iterations: 500, scaling: false, tolerance: 1e-5}
  oracle:
    ie: {error: lp_tolerance}
  budget: {seconds: 7200}
grids:
  - problem: [ssn50, ssn100, term20_50, term20_100]
    oracle.epsilon: [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13]
  - problem: [term20_50, term20_100]
    oracle.epsilon: [1e-2, 1e-3]
