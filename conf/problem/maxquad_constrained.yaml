# The classic problem MAXQUAD, with bounds and a linear constraint.
_target_: problems.minimax.classic.maxquad_constrained
spread: 0
offset: 0
