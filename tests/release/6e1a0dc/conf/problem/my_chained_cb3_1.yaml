# Scalable: the sum of CB3 over neighbouring variables.
_target_: problems.textbook.scalable.chained_cb3_1
variables: 50
spread: 0
offset: 0
