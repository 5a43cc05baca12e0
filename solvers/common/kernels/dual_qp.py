"""A primal active-set method for  min λ' curvature λ / 2 + costs' λ  over λ >= 0.

The weights λ from index `free` on must also sum to one. `face` lists the cuts with positive weight,
and `factor` is the Cholesky factor R of their curvature, in that order. Before the factorization,
`shift` is added to the entries that pair two weights of the sum. This changes no step, but makes
the matrix positive definite. Call the method through `solvers.common.bundle_qp`.
"""

from __future__ import annotations

import math

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import borrowed, compiled, preload, subroutine
from solvers.common.kernels.vectors import add_multiple, dot

# The regularization, relative to the diagonal. If cuts are linearly dependent, it results in a
# long step that drops one of them.
_RIDGE = 1e-13
_EPSILON = 2.0**-52
# A cut with less than this share of the largest curvature counts as flat.
_FLAT = 1e-20


@compiled("the master QP", reorder_sums=True)
def improve_weights(
    curvature: Matrix,
    costs: Vector,
    weights: Vector,
    labels: Indices,
    free: int,
    tolerance: float,
    at_start: int,
    factor: Matrix,
    face: Indices,
    held: Indices,
    memory: Vector,
    work: Matrix,
) -> float:
    """Improve `weights` in place. Returns the duality gap, with an allowance for rounding.

    That gap is computed anew from the data, so it does not rest on the factor. `held` has the
    labels of the face's cuts, and `memory` its size and shift; they last from one call to the next.
    """
    curvature, costs, weights = borrowed(curvature), borrowed(costs), borrowed(weights)
    factor, face, work = borrowed(factor), borrowed(face), borrowed(work)
    count, gradient, direction, change = costs.size, work[0], work[1], work[2]
    origin = work[3]
    for j in range(count):
        origin[j] = weights[j] if at_start else 0.0
    _normalize(weights, costs, free)
    size = _restore_face(curvature, weights, labels, free, face, held, memory)
    size = _drop_zero_weights(weights, factor, face, size)
    for j in range(count):
        direction[j] = weights[j]
    for i in range(size):
        direction[face[i]] = 0.0
    for j in range(count):
        if direction[j] > 0:
            size = _enter(j, curvature, free, memory[1], factor, face, size, change)

    pivots_left, is_stationary = 100 + 5 * count, False
    rounding, is_fresh = _recompute_gradient(curvature, costs, weights, origin, gradient), True
    while True:
        gap, entering = _gap(weights, gradient, free)
        if pivots_left <= 0 or not gap > tolerance + rounding:
            if is_fresh:
                break
            _normalize(weights, costs, free)
            rounding, is_fresh = (
                _recompute_gradient(curvature, costs, weights, origin, gradient),
                True,
            )
            continue
        pivots_left -= 1
        is_new = is_stationary and weights[entering] == 0 and gradient[entering] < 0
        if is_new:
            size = _enter(entering, curvature, free, memory[1], factor, face, size, change)
        slope = _newton_direction(gradient, free, factor, face, size, direction, change)
        if not -math.inf < slope < 0 or (is_new and direction[size - 1] <= 0):
            if not is_stationary:
                is_stationary = True
                continue
            # Moving weight to the most violated cut is all that convergence needs.
            for i in range(size):
                gives = entering >= free and face[i] >= free
                direction[i] = (face[i] == entering) - (weights[face[i]] if gives else 0.0)
            slope = gradient[entering]
        if slope < 0:
            is_fresh = False
            is_stationary = _line_search(
                curvature, weights, face, size, direction, slope, gradient, change
            )
        else:
            pivots_left = 0
        size = _drop_zero_weights(weights, factor, face, size)
        # Rounding errors grow with weights that have no upper bound.
        if pivots_left % 16 == 0:
            _normalize(weights, costs, free)
            rounding, is_fresh = (
                _recompute_gradient(curvature, costs, weights, origin, gradient),
                True,
            )
    memory[0] = size
    for i in range(size):
        held[i] = labels[face[i]]
    return gap + rounding


@subroutine
def _solve_transposed(factor: Matrix, side: Vector, size: int) -> None:
    """Replace `side` by the solution of R'x = side."""
    for i in range(size):
        side[i] /= factor[i, i]
        add_multiple(side[i + 1 :], -side[i], factor[i, i + 1 :], size - i - 1)


@subroutine
def _solve_upper(factor: Matrix, side: Vector, size: int) -> None:
    """Replace `side` by the solution of R x = side."""
    for i in range(size - 1, -1, -1):
        side[i] = (side[i] - dot(factor[i, i + 1 :], side[i + 1 :], size - i - 1)) / factor[i, i]


@subroutine
def _append_column(factor: Matrix, column: Vector, size: int) -> None:
    """`column` is the matrix's new last one, of size + 1 entries. It is overwritten."""
    _solve_transposed(factor, column, size)
    for i in range(size):
        factor[i, size] = column[i]
    rest = column[size] - dot(column, column, size)
    factor[size, size] = math.sqrt((rest if rest > 0 else 0.0) + _RIDGE * column[size] + 1e-300)


@subroutine
def _delete_column(factor: Matrix, place: int, size: int) -> None:
    """Remove a column, and restore the triangular form by Givens rotations."""
    for i in range(size):
        row = factor[i, place if i <= place else i - 1 : size]
        for j in range(row.size - 1):
            row[j] = row[j + 1]
    for i in range(place, size - 1):
        upper, lower = factor[i, i : size - 1], factor[i + 1, i : size - 1]
        length = math.sqrt(upper[0] * upper[0] + lower[0] * lower[0])
        cosine, sine = upper[0] / length, lower[0] / length
        for j in range(upper.size):
            above, below = upper[j], lower[j]
            upper[j], lower[j] = cosine * above + sine * below, cosine * below - sine * above


@subroutine
def _restore_face(
    curvature: Matrix,
    weights: Vector,
    labels: Indices,
    free: int,
    face: Indices,
    held: Indices,
    memory: Vector,
) -> int:
    """Look up the last call's face by its labels, with -1 for a cut that is gone. Returns its size.

    The face is discarded if its shift is far from the least curvature of a cut with weight.
    """
    count, size = weights.size, int(memory[0])
    flattest = _least_curvature(curvature, weights, free) + 1e-100 if free < count else 0.0
    if not flattest / 100 <= memory[1] <= 10 * flattest:
        size, memory[1] = 0, flattest
    for i in range(size):
        if face[i] >= count or labels[face[i]] != held[i]:
            face[i] = -1
            for j in range(count):
                if labels[j] == held[i]:
                    face[i] = j
    return size


@subroutine
def _least_curvature(curvature: Matrix, weights: Vector, free: int) -> float:
    """The least curvature of a cut with weight, or else the largest of any cut.

    A cut whose slope is nearly zero is passed over, since the shift must not vanish with it.
    """
    steepest = 0.0
    for j in range(free, weights.size):
        steepest = curvature[j, j] if curvature[j, j] > steepest else steepest
    flattest = steepest
    for j in range(free, weights.size):
        if weights[j] > 0 and _FLAT * steepest < curvature[j, j] < flattest:
            flattest = curvature[j, j]
    return flattest


@subroutine
def _enter(
    cut: int,
    curvature: Matrix,
    free: int,
    shift: float,
    factor: Matrix,
    face: Indices,
    size: int,
    work: Vector,
) -> int:
    """Add a cut to the face, and return the new size."""
    face[size] = cut
    for i in range(size + 1):
        work[i] = curvature[cut, face[i]] + (shift if cut >= free and face[i] >= free else 0.0)
    _append_column(factor, work, size)
    return size + 1


@subroutine
def _drop_zero_weights(weights: Vector, factor: Matrix, face: Indices, size: int) -> int:
    """Remove the cuts that have no weight or have left the bundle. Returns the new size."""
    for place in range(size - 1, -1, -1):
        if face[place] < 0 or not weights[face[place]] > 0:
            _delete_column(factor, place, size)
            size -= 1
            for i in range(place, size):
                face[i] = face[i + 1]
    return size


@subroutine
def _newton_direction(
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
    _solve_transposed(factor, direction, size)
    if dot(ones, ones, size) > 0:
        _solve_transposed(factor, ones, size)
        add_multiple(direction, -dot(ones, direction, size) / dot(ones, ones, size), ones, size)
    _solve_upper(factor, direction, size)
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


@subroutine
def _normalize(weights: Vector, costs: Vector, free: int) -> None:
    total, cheapest = 0.0, free
    for j in range(free, costs.size):
        total, cheapest = total + weights[j], j if costs[j] < costs[cheapest] else cheapest
    for j in range(free, costs.size):
        weights[j] = weights[j] / total if 0 < total < math.inf else 1.0 * (j == cheapest)


@subroutine
def _recompute_gradient(
    curvature: Matrix, costs: Vector, weights: Vector, origin: Vector, gradient: Vector
) -> float:
    """Compute the gradient from scratch. Returns the size of its rounding errors."""
    count, length, moved, total = costs.size, 0.0, 0.0, 1e-300
    for j in range(count):
        gradient[j] = costs[j]
    for j in range(count):
        if weights[j] != 0 or origin[j] != 0:
            add_multiple(gradient, weights[j] - origin[j], curvature[j], count)
            norm = math.sqrt(abs(curvature[j, j]))
            length, total = length + weights[j] * norm, total + weights[j]
            moved += abs(weights[j] - origin[j]) * norm
    return _EPSILON * moved * (length / total)


@subroutine
def _gap(weights: Vector, gradient: Vector, free: int) -> tuple[float, int]:
    """The duality gap and the most violated cut. Subtracts the sum's multiplier from `gradient`."""
    mean, slack, total, entering = 0.0, 0.0, 1e-300, 0
    for j in range(free, weights.size):
        mean += weights[j] * gradient[j]
    for j in range(weights.size):
        if j >= free:
            gradient[j] -= mean
        total, slack = total + weights[j], slack + weights[j] * gradient[j]
        entering = j if gradient[j] < gradient[entering] else entering
    # In this order, a NaN anywhere is what is returned.
    return -gradient[entering] if -gradient[entering] > slack / total else slack / total, entering


@subroutine
def _line_search(
    curvature: Matrix,
    weights: Vector,
    face: Indices,
    size: int,
    direction: Vector,
    slope: float,
    gradient: Vector,
    change: Vector,
) -> bool:
    """Move the weights and the gradient. Returns False if a weight's bound blocked the step."""
    for j in range(weights.size):
        change[j] = 0.0
    for i in range(size):
        add_multiple(change, direction[i], curvature[face[i]], weights.size)
    second_derivative = 0.0
    for i in range(size):
        second_derivative += direction[i] * change[face[i]]
    step, blocking = -slope / second_derivative if second_derivative > 0 else math.inf, -1
    for i in range(size):
        if direction[i] < 0 and weights[face[i]] < -step * direction[i]:
            step, blocking = -weights[face[i]] / direction[i], i
    if step == math.inf:  # There is no minimum. The ridge has made this a long step.
        step = 1.0
    for i in range(size):
        moved = weights[face[i]] + step * direction[i]
        weights[face[i]] = moved if moved > 0 and i != blocking else 0.0
    add_multiple(gradient, step, change, weights.size)
    return blocking < 0


preload(improve_weights, writes=["weights", "factor", "face", "held", "memory", "work"])
