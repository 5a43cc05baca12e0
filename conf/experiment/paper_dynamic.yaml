# Tables 8 to 11 of the GALBM paper, with a decreasing LP tolerance. Takes about an hour.
# The tolerance is min(epsilon, 0.7 v), where v is the predicted decrease.
shared:
  solver:
    # As in paper_fixed.
    galbm: {kappa: 0.04, t_start: 1.1, t_min: 0.1, max_cuts: 35, max_iterations: 500, scaling: false, tolerance: 1e-5}
  oracle:
    ae: {error: lp_tolerance, kappa_epsilon: 0.7}
  budget: {seconds: 7200}
grids:
  - problem: [ssn50, ssn100, term20_50, term20_100]
    oracle.epsilon: [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
  - problem: [term20_50, term20_100]
    oracle.epsilon: 1e-2
