# The classic problem QL: the maximum of 3 functions of 2 variables.
_target_: problems.minimax.classic.ql
spread: 0
offset: 0
