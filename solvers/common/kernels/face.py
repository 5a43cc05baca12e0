"""The face of a dual QP: the cuts with positive weight, and the factor of their curvature.

`face` lists the cuts in the factor's order. The weights from `free` on add up to one. Between
those, the factored matrix has `shift` added, which changes no step but makes it definite.
"""

import math

from problems.core.arrays import Indices, Matrix, Vector
from solvers.common.kernels.factor import (
    append_column,
    delete_column,
    solve_transposed,
    solve_upper,
)
from solvers.common.kernels.vectors import add_multiple, dot


def find_again(
    curvature: Matrix,
    weights: Vector,
    labels: Indices,
    free: int,
    face: Indices,
    held: Indices,
    memory: Vector,
) -> int:
    """Look up the last call's face by its labels, with -1 for a cut that is gone. Returns its size.

    The face is given up if its shift is far from the flattest cut's curvature.
    """
    count, size, flattest = weights.size, int(memory[0]), math.inf
    for j in range(free, count):
        if weights[j] > 0 and curvature[j, j] < flattest:
            flattest = curvature[j, j]
    flattest = flattest + 1e-100 if free < count else 0.0
    if not flattest / 100 <= memory[1] <= 10 * flattest:
        size, memory[1] = 0, flattest
    for i in range(size):
        if face[i] >= count or labels[face[i]] != held[i]:
            face[i] = -1
            for j in range(count):
                if labels[j] == held[i]:
                    face[i] = j
    return size


def enter(
    cut: int,
    curvature: Matrix,
    free: int,
    shift: float,
    factor: Matrix,
    face: Indices,
    size: int,
    work: Vector,
) -> int:
    """Returns the new size."""
    face[size] = cut
    for i in range(size + 1):
        work[i] = curvature[cut, face[i]] + (shift if cut >= free and face[i] >= free else 0.0)
    append_column(factor, work, size)
    return size + 1


def drop_weightless(weights: Vector, factor: Matrix, face: Indices, size: int) -> int:
    """Also drop the cuts that are gone. Returns the new size."""
    for place in range(size - 1, -1, -1):
        if face[place] < 0 or not weights[face[place]] > 0:
            delete_column(factor, place, size)
            size -= 1
            for i in range(place, size):
                face[i] = face[i + 1]
    return size


def newton_direction(
    gradient: Vector,
    free: int,
    factor: Matrix,
    face: Indices,
    size: int,
    direction: Vector,
    ones: Vector,
) -> float:
    """The step to the minimum on the face, in the face's order. Returns its slope."""
    for i in range(size):
        direction[i], ones[i] = -gradient[face[i]], face[i] >= free
    solve_transposed(factor, direction, size)
    if dot(ones, ones, size) > 0:
        solve_transposed(factor, ones, size)
        add_multiple(direction, -dot(ones, direction, size) / dot(ones, ones, size), ones, size)
    solve_upper(factor, direction, size)
    # The rounding error of the sum goes to the entries in proportion to their sizes.
    total, length, slope = 0.0, 1e-300, 0.0
    for i in range(size):
        if face[i] >= free:
            total, length = total + direction[i], length + abs(direction[i])
    for i in range(size):
        if face[i] >= free:
            direction[i] -= total / length * abs(direction[i])
        slope += direction[i] * gradient[face[i]]
    return slope
