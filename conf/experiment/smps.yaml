# The public two-stage LPs with a known optimal value. Needs the public data.
shared:
  solver: [galbm, proximal_bundle, apl, direct]
  budget: {seconds: 300, calls: 5000}
grids:
  # Linderoth, Shapiro and Wright's models, with Lan's scenarios
  - problem: [ssn50, ssn100, term20_50, term20_100]
  # Ariyawansa and Felt's collection
  - problem:
      [lands, lands_blocks, airlift_first, airlift_second, assets_small, cargo_16, cargo_base_16,
       chem, env_aggr, env_15, phone_1]
  # Holmes and Birge's POSTS
  - problem: [fxm_6, pltexp_6, storm_8, storm_27]
  # Textbook examples from the splib collection
  - problem: [bl42, dakota]
