# Table 3 of the GALBM paper, with additional methods and oracle policies. Needs the public data.
shared:
  problem: [ssn50, ssn100, term20_50, term20_100]
  budget: {seconds: 60}
grids:
  # The paper's parameters, and for APL those of its author.
  - solver:
      - galbm: &paper {kappa: 0.04, t_start: 1.1, t_min: 0.1, max_cuts: 35, max_iterations: 500, scaling: false}
      - apl: {beta: 0.5, theta: 0.5, max_cuts: 30, max_iterations: 500, scaling: false}
      - proximal_bundle: *paper
      - galbm: {<<: *paper, alternations: 1, shortcut: false, label: galbm one alternation}
      - apl: {label: apl defaults}
      - galbm: {label: galbm defaults}
      - admm
      - admm_oracle
      - multicut_bundle
      - direct
  - solver: [galbm: *paper]
    oracle: [pi, pae]
