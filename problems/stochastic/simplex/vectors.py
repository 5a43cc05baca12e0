"""Loops over vectors, since numba's array expressions allocate and are slow to compile."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.workspace import Lines, Places

WORD = 64


@subroutine
def clear(vector: Vector) -> None:
    for k in range(vector.size):
        vector[k] = 0.0


@subroutine
def list_nonzeros(vector: Vector, negligible: float, nonzeros: Places) -> int:
    """By way of bit masks, which vector instructions fill without a branch to guess wrong."""
    count = 0
    for first in range(0, vector.size, WORD):
        mask, part = 0, vector[first : first + WORD]
        for k in range(part.size):
            mask |= int(abs(part[k]) > negligible) << k
        count = list_bits(mask, first, nonzeros, count)
    return count


@subroutine
def list_bits(mask: int, first: int, places: Places, count: int) -> int:
    """Append to `count` places those of the set bits, from `first` on. Returns the new count."""
    while mask:
        places[np.uint64(count)] = first + trailing_zeros(mask)
        mask &= mask - 1
        count += 1
    return count


@subroutine
def add_line(matrix: Lines, line: int, multiple: float, vector: Vector) -> None:
    for k in range(matrix.start[line], matrix.start[line + 1]):
        vector[matrix.place[k]] += multiple * matrix.value[k]


@subroutine
def tolerance(largest: float) -> float:
    """What passes for zero among numbers up to this size: 1e-9, unless all are small or large."""
    return min(max(1e-9, 1e-14 * largest), 1e-10 * largest)
