# Four methods on small problems of many families. Takes a minute or two, and needs no download.
shared:
  solver: [galbm, proximal_bundle, apl, admm]
  budget: {seconds: 30, calls: 700}
  # A run of under 0.1 s must be timed three times to be ranked.
  repeats: 3
grids:
  - problem: &two_stage
      - network: {scenarios: 10}
      - fleet: {cities: 8, scenarios: 10}
    seed: [0, 1]
    solver: [galbm, proximal_bundle, apl]
  # These take seconds each.
  - {problem: *two_stage, seed: [0, 1], solver: admm, repeats: 1}
  - problem:
      - lasso: {samples: 400, features: 80}
      - svm: {samples: 1000, features: 30}
      - minimax
      - chebyshev: {pieces: 1000, variables: 15}
    seed: [0, 1]
  - problem:
      - cb2
      - rosen_suzuki
      - maxquad
      - traffic: {side: 5, zones: 8}
      - assignment: {agents: 3, jobs: 20}
      - smps_dual: {scenarios: 4}
      - maxcut: {nodes: 30}
