# Scalable: n times the largest variable, less the sum of all.
_target_: problems.textbook.scalable.goffin
variables: 50
spread: 0
offset: 0
