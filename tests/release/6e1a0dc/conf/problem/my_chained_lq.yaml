# Scalable: the sum of LQ over neighbouring variables.
_target_: problems.textbook.scalable.chained_lq
variables: 50
spread: 0
offset: 0
