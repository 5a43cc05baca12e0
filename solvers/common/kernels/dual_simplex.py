"""A dense dual simplex method for  min z[-1]  subject to  lower <= normals @ z <= upper.

A basis is as many constraints as there are variables. `sides` is 1 for those at their upper limit
and -1 for the others, and `edges` has the columns of the inverse of the signed normals as its rows.
The multipliers are then -edges[:, -1], whatever the limits, so the last basis stays dual feasible.
"""

from __future__ import annotations

import math

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import compiled, preload, subroutine
from solvers.common.kernels.vectors import add_multiple, dot

_PRIMAL_TOLERANCE, _DUAL_TOLERANCE, _SMALLEST_PIVOT = 1e-7, 1e-13, 1e-10
_MOST_UPDATES = 200


@compiled("the master LP", reorder_sums=True)
def solve_lp(
    normals: Matrix,
    lower: Vector,
    upper: Vector,
    basis: Indices,
    sides: Vector,
    edges: Matrix,
    updates: float,
    point: Vector,
    duals: Vector,
    work: Matrix,
) -> float:
    """Fill `point` and `duals`. Returns the updates since the last inversion, or -1 for a failure.

    Pass infinity as `updates` to have `edges` computed from the basis first.
    """
    count, size = normals.shape
    products, residual, lengths = work[0, :size], work[1, :size], work[2]
    for j in range(count):
        lengths[j], duals[j] = math.sqrt(dot(normals[j], normals[j], size)), 0.0
    for i in range(size):
        point[i], duals[basis[i]] = 0.0, 1.0  # Until the end, `duals` marks the basis.
    must_refine = True
    for _ in range(20 * size + 100):
        if updates > _MOST_UPDATES:
            _invert(normals, basis, sides, edges, products)
            updates, must_refine = 0.0, True
        for _ in range(2 if must_refine else 0):
            for k in range(size):
                limit = upper[basis[k]] if sides[k] > 0 else lower[basis[k]]
                residual[k] = sides[k] * (limit - dot(normals[basis[k]], point, size))
            for k in range(size):
                add_multiple(point, residual[k], edges[k], size)

        entering, side, violation, worst = -1, 0.0, 0.0, 0.0
        rounding = 1e-15 * math.sqrt(dot(point, point, size))
        for j in range(count):
            if not duals[j]:
                value = dot(normals[j], point, size)
                excess = value - upper[j] if value > upper[j] else lower[j] - value
                if (
                    excess > _PRIMAL_TOLERANCE + rounding * lengths[j]
                    and excess > worst * lengths[j]
                ):
                    entering, violation, worst = j, excess, excess / lengths[j]
                    side = 1.0 if value > upper[j] else -1.0
        if entering < 0 and must_refine:
            # One step of iterative refinement for the multipliers too.
            for i in range(size):
                residual[i] = i == size - 1
            for k in range(size):
                add_multiple(residual, -sides[k] * edges[k, size - 1], normals[basis[k]], size)
            for k in range(size):
                duals[basis[k]] = -sides[k] * (edges[k, size - 1] + dot(residual, edges[k], size))
            return updates if rounding < math.inf else -1.0
        must_refine = entering < 0
        if must_refine:
            continue

        largest = 0.0
        for k in range(size):
            products[k] = side * dot(normals[entering], edges[k], size)
            largest = products[k] if products[k] > largest else largest
        leaving = _leaving(lower, upper, basis, edges, products, largest)
        if leaving < 0:
            break
        _exchange(edges, leaving, products)
        add_multiple(point, -violation, edges[leaving], size)
        duals[basis[leaving]], duals[entering] = 0.0, 1.0
        basis[leaving], sides[leaving], updates = entering, side, updates + 1
    return -1.0


@compiled("the check of the master LP", reorder_sums=True)
def dual_bound(
    slopes: Matrix,
    values: Vector,
    weights: Vector,
    idle: Indices,
    rows: Matrix,
    row_limits: Matrix,
    row_duals: Vector,
    centre: Vector,
    box: Matrix,
    proven_box: Matrix,
    rounding: float,
    work: Matrix,
) -> float:
    """The lower bound on the model over `box` that follows from these multipliers by weak duality.

    `values` are those of the cuts at `centre`. A cut with positive weight has its `idle` reset.
    Limits and boxes have the lower side as their first row. Afterwards work[0, 0] is 1 if the bound
    uses no side that is infinite in `proven_box`, and else 0.
    """
    reduced, sizes, total, bound, magnitude = work[0], work[1], 0.0, 0.0, 0.0
    for i in range(centre.size):
        reduced[i] = sizes[i] = 0.0
    for j in range(values.size):
        if weights[j] > 0:
            _add_row(weights[j], slopes[j], reduced, sizes)
            total, idle[j], term = total + weights[j], 0, weights[j] * values[j]
            bound, magnitude = bound + term, magnitude + abs(term)
    for j in range(row_duals.size):
        side = row_limits[1 if row_duals[j] > 0 else 0, j]
        if row_duals[j] != 0 and abs(side) < math.inf:
            _add_row(row_duals[j], rows[j], reduced, sizes)
            value = 0.0
            for i in range(centre.size):
                value += rows[j, i] * centre[i]
            term = row_duals[j] * (value - side)
            bound, magnitude = bound + term, magnitude + abs(term)
    is_proven = True
    for i in range(centre.size):
        end = 0 if reduced[i] > 0 else 1
        is_open = abs(proven_box[end, i]) == math.inf
        magnitude += sizes[i] * abs(centre[i])
        # A basic variable's reduced cost is zero but for the rounding in the LP solver's factors.
        if not (is_open and abs(reduced[i]) <= 1e3 * rounding * sizes[i]):
            term = reduced[i] * (box[end, i] - centre[i])
            bound, magnitude, is_proven = (
                bound + term,
                magnitude + abs(term),
                is_proven and not is_open,
            )
    work[0, 0] = is_proven
    return (bound - rounding * magnitude) / total if 0 < total < math.inf else -math.inf


@subroutine
def _exchange(edges: Matrix, leaving: int, products: Vector) -> None:
    """Update the inverse. `products` are those of the entering signed normal with the edges."""
    size, edge, scale = products.size, edges[leaving], 1 / products[leaving]
    for i in range(size):
        edge[i] *= scale
    for k in range(size):
        if k != leaving and products[k] != 0:
            add_multiple(edges[k], -products[k], edge, size)


@subroutine
def _invert(normals: Matrix, basis: Indices, sides: Vector, edges: Matrix, work: Vector) -> None:
    """Invert the basis by Gauss-Jordan elimination with partial pivoting."""
    size = basis.size
    for k in range(size):
        for i in range(size):
            edges[k, i] = i == k
    for k in range(size):
        best = k
        for i in range(size):
            work[i] = sides[k] * dot(normals[basis[k]], edges[i], size)
            if i > k and abs(work[i]) > abs(work[best]):
                best = i
        work[k], work[best] = work[best], work[k]
        for i in range(size):
            edges[k, i], edges[best, i] = edges[best, i], edges[k, i]
        _exchange(edges, k, work)


@subroutine
def _leaving(
    lower: Vector, upper: Vector, basis: Indices, edges: Matrix, products: Vector, largest: float
) -> int:
    """Harris's ratio test: the largest pivot among those that keep the multipliers' signs."""
    last, ratio, leaving = basis.size - 1, math.inf, -1
    for is_second in range(2):
        for k in range(basis.size):
            if products[k] > _SMALLEST_PIVOT * largest and lower[basis[k]] < upper[basis[k]]:
                multiplier = -edges[k, last] if edges[k, last] < 0 else 0.0
                if not is_second and multiplier + _DUAL_TOLERANCE < ratio * products[k]:
                    ratio = (multiplier + _DUAL_TOLERANCE) / products[k]
                is_larger = leaving < 0 or products[k] > products[leaving]
                if is_second and multiplier <= ratio * products[k] and is_larger:
                    leaving = k
    return leaving


@subroutine
def _add_row(weight: float, row: Vector, reduced: Vector, sizes: Vector) -> None:
    for i in range(row.size):
        reduced[i] += weight * row[i]
        sizes[i] += abs(weight * row[i])


preload(solve_lp, writes=["basis", "sides", "edges", "point", "duals", "work"])
preload(dual_bound, writes=["idle", "work"])
