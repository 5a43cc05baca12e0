# The classic problem Mifflin 1: the maximum of 2 functions of 2 variables.
_target_: problems.minimax.classic.mifflin1
spread: 0
offset: 0
