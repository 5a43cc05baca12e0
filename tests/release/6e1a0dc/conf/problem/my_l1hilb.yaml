# Scalable: the l1 norm of Hx, for the Hilbert matrix H.
_target_: problems.textbook.scalable.l1hilb
variables: 50
spread: 0
offset: 0
