# Classic minimax: Rosen-Suzuki, 4 variables and 4 pieces.
_target_: problems.minimax.classic.rosen_suzuki
spread: 0
offset: 0
