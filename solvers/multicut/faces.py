"""The master over a polyhedron in many variables, most of which stay at a bound."""

import math

import numpy as np

from problems.core.arrays import Mask, Vector
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.model import Centre
from solvers.common.cuts import Bundle
from solvers.multicut.interior import GroupedQp, central_path

# Past these numbers of moving variables and of rows, a library's sparse factorization is faster.
_MOST_MOVING, _MOST_ROWS = 300, 500
_MOST_ROUNDS = 6
# The duality gap to aim for, as a share of the subproblem's descent.
_GAP = 0.02


def weights_on_faces(
    region: Polyhedron, bundle: Bundle, centre: Centre, t: float, unit: float, moving: Mask
) -> Vector | None:
    """The cuts' weights, from QPs in the `moving` variables and in those that they pull along.

    The caller checks the weights. There are none if the QPs would be large, or have equations.
    """
    x, length = centre.point, math.sqrt(t * unit)
    moving = moving | ((region.lower < x) & (x < region.upper))
    has_equations = (region.row_lower == region.row_upper).any()
    if has_equations or region.row_lower.size > _MOST_ROWS or moving.sum() > _MOST_MOVING:
        return None
    box = np.minimum(region.lower - x, 0) / length, np.maximum(region.upper - x, 0) / length
    steepness = float(np.linalg.norm(bundle.weights @ bundle.slopes)) * length / unit or 1.0
    qp = _without_bounds(region, bundle, x, length, unit, steepness)
    for _ in range(_MOST_ROUNDS):
        if not 0 < moving.sum() <= _MOST_MOVING:
            break
        best, least = None, math.inf
        for found in central_path(_on_face(qp, moving, *box, steepness)):
            multipliers = found.multipliers[: qp.room.size]
            step = np.clip(-(multipliers @ qp.rows), *box)
            gap = _gap(qp, bundle, multipliers, np.where(moving, step, 0.0))
            if gap < least:
                best, least = (multipliers, step), gap
            if gap <= -_GAP * found.bound:
                break
        if best is None:
            break
        pulled = ~moving & (best[1] != 0)
        if not pulled.any() or _gap(qp, bundle, *best) <= -2 * _GAP * found.bound:
            return best[0][: len(bundle)]
        moving = moving | pulled
    return None


def _without_bounds(
    region: Polyhedron, bundle: Bundle, x: Vector, length: float, unit: float, steepness: float
) -> GroupedQp:
    """Scaled as in `PolyhedralMaster`. The centre counts as feasible."""
    rows = region.rows.toarray()
    normals, offsets = np.vstack([rows, -rows]), np.append(region.row_upper, -region.row_lower)
    kept = (offsets < np.inf) & normals.any(axis=1)
    normals, distances = normals[kept], np.maximum(offsets[kept] - normals[kept] @ x, 0.0)
    scales, values = steepness / np.linalg.norm(normals, axis=1), bundle.values(x)
    below = bundle.maxima(values)[bundle.groups] - values
    rows = np.vstack([bundle.slopes * (length / unit), normals * scales[:, None]])
    room = np.append(below / unit, distances * scales / length)
    return GroupedQp(np.zeros(x.size), rows, room, bundle.groups, bundle.group_count)


def _on_face(qp: GroupedQp, moving: Mask, least: Vector, most: Vector, scale: float) -> GroupedQp:
    axes, room = np.eye(int(moving.sum())), np.append(most[moving], -least[moving])
    rows = np.vstack([qp.rows[:, moving], scale * np.vstack([axes, -axes])[room < np.inf]])
    room = np.append(qp.room, scale * room[room < np.inf])
    return GroupedQp(qp.cost[moving], rows, room, qp.groups, qp.group_count)


def _gap(qp: GroupedQp, bundle: Bundle, multipliers: Vector, step: Vector) -> float:
    """At the step that the multipliers give, as the trial's will be."""
    values, cuts = qp.rows @ step - qp.room, len(bundle)
    of_cuts = bundle.maxima(values[:cuts]).sum() - multipliers[:cuts] @ values[:cuts]
    return float(of_cuts + multipliers[cuts:] @ np.abs(values[cuts:]))
