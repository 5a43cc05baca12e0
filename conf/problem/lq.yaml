# The classic problem LQ: the maximum of 2 functions of 2 variables.
_target_: problems.minimax.classic.lq
spread: 0
offset: 0
