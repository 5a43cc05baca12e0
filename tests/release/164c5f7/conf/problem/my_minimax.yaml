# The maximum of random convex quadratics over a box, simplex, ball or polyhedron.
_target_: problems.minimax.generators.random_quadratics
pieces: 100
variables: 30
domain: box
seed: ${seed}
spread: 0
offset: 0
