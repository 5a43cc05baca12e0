"""Products with the inverse of the basis, and its update after a pivot.

A factorization's columns have two or three entries, so its operations run as one flat loop: that
is faster than to skip zeros. An update's are many, and are skipped or summed together.
"""

from problems.core.arrays import Vector
from problems.numerics.compiled import subroutine
from problems.stochastic.simplex.workspace import Inverse, Places


@subroutine
def eliminate(inverse: Inverse, vector: Vector) -> None:
    """Apply the row operations. Times `inverse.scale`, the result is B⁻¹ vector."""
    source, target, factor, _, ends, updates, _ = inverse
    for k in range(ends[0]):
        vector[target[k]] += factor[k] * vector[source[k]]
    for update in range(updates[0]):
        lead = vector[source[ends[update]]]
        if lead != 0.0:
            for k in range(ends[update], ends[update + 1]):
                vector[target[k]] += factor[k] * lead


@subroutine
def eliminate_both(inverse: Inverse, one: Vector, other: Vector) -> None:
    """`eliminate` for two vectors, at little more than the cost of one."""
    source, target, factor, _, ends, updates, _ = inverse
    for k in range(ends[0]):
        row, lead, multiple = target[k], source[k], factor[k]
        one[row], other[row] = one[row] + multiple * one[lead], other[row] + multiple * other[lead]
    for update in range(updates[0]):
        first, second = one[source[ends[update]]], other[source[ends[update]]]
        if (first != 0.0) | (second != 0.0):
            for k in range(ends[update], ends[update + 1]):
                row, multiple = target[k], factor[k]
                one[row], other[row] = one[row] + multiple * first, other[row] + multiple * second


@subroutine
def eliminate_transposed(inverse: Inverse, vector: Vector) -> None:
    """Turn `inverse.scale` times u into B⁻ᵀ u."""
    source, target, factor, _, ends, updates, _ = inverse
    for update in range(updates[0] - 1, -1, -1):
        total = 0.0
        for k in range(ends[update], ends[update + 1]):
            total += factor[k] * vector[target[k]]
        vector[source[ends[update]]] += total
    for k in range(int(ends[0]) - 1, -1, -1):
        vector[source[k]] += factor[k] * vector[target[k]]


@subroutine
def replace_column(
    inverse: Inverse, row: int, column: Vector, nonzeros: Places, count: int
) -> None:
    """Put a new column, which has been through `eliminate`, in the place of this row's."""
    source, target, factor, scale, ends, updates, _ = inverse
    end, scale[row] = int(ends[updates[0]]), 1.0 / column[row]
    source[end], multiple = row, -scale[row]
    for k in range(count):
        target[end], factor[end] = nonzeros[k], multiple * column[nonzeros[k]]
        end += nonzeros[k] != row
    if end > ends[updates[0]]:
        updates[0] += 1
        ends[updates[0]] = end
