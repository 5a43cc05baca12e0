# The classic problem MAXQUAD: the maximum of 5 functions of 10 variables.
_target_: problems.minimax.classic.maxquad
spread: 0
offset: 0
