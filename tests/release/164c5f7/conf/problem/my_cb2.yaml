# The classic problem CB2: the maximum of 3 functions of 2 variables.
_target_: problems.minimax.classic.cb2
spread: 0
offset: 0
