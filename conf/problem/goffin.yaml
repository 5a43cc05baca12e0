# Goffin's function: n times the largest of n variables, minus their sum.
_target_: problems.textbook.scalable.goffin
variables: 50
spread: 0
offset: 0
