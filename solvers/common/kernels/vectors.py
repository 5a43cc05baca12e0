"""Loops over the first `size` entries of vectors."""

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine


@subroutine
def dot(first: Vector, second: Vector, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@subroutine
def add_multiple(target: Vector, factor: float, source: Vector, size: int) -> None:
    for i in range(size):
        target[i] += factor * source[i]
