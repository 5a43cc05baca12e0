# Classic minimax: DEM, 2 variables and 3 pieces.
_target_: problems.minimax.classic.dem
spread: 0
offset: 0
