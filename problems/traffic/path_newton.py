"""A projected Newton step on all path flows at once."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.traffic.congestion import Congestion

_BISECTIONS = 30


def newton_step(term: Congestion, paths: SparseMatrix, trips: Indices, shares: Vector) -> Vector:
    """Path flows that cost no more than `shares`. The paths are sorted by their `trips`.

    Trips that share a congested link can trade it for nearly flat ones only together, which
    steps for one trip at a time approach very slowly.
    """
    firsts = np.flatnonzero(np.diff(trips, prepend=-1))
    flows = np.asarray(paths.T @ shares)
    lengths = np.asarray(paths @ term.prices(flows))
    excess = lengths - np.minimum.reduceat(lengths, firsts)[trips]
    if not (gap := float(excess @ shares)) > 0:
        return shares
    # In these units the QP's data and its optimum are near 1, however small the gap is.
    unit = float(shares.mean())
    step = _direction(
        paths, trips, shares / unit, excess * unit / gap, _slopes(term, flows) * unit**2 / gap
    )
    if not np.isfinite(step).all():
        return shares
    target = np.maximum(shares + unit * step, 0.0)
    totals = np.add.reduceat(target, firsts)
    if not totals.all():
        return shares
    target *= (np.add.reduceat(shares, firsts) / totals)[trips]
    return shares + _step_length(term, flows, np.asarray(paths.T @ (target - shares))) * (
        target - shares
    )


def _slopes(term: Congestion, flows: Vector) -> Vector:
    """The derivatives of the travel times. On an empty link, the secant up to its capacity."""
    secants = term.delay / term.capacity
    return np.divide(
        term.power * (term.prices(flows) - term.base), flows, out=secants, where=flows > 0
    )


def _direction(
    paths: SparseMatrix, trips: Indices, shares: Vector, costs: Vector, slopes: Vector
) -> Vector:
    """min costs·d + ½ Σ slopes y², for y = paths'd and d >= -shares, with each trip's sum kept."""
    count, links = paths.shape
    sums = sparse.csr_array((np.ones(count), (trips, np.arange(count))))
    blocks: Any = [[paths.T, -sparse.identity(links)], [sums, None]]
    rows = sparse.csc_matrix(sparse.bmat(blocks))
    solver = piqp.SparseSolver()
    solver.settings.max_iter = 50
    solver.setup(
        sparse.diags(np.append(np.zeros(count), slopes), format="csc"),
        np.append(costs, np.zeros(links)),
        rows,
        np.zeros(rows.shape[0]),
        x_l=np.append(-shares, np.full(links, -np.inf)),
    )
    # Whatever the status, the line search accepts only descent.
    solver.solve()
    return np.array(solver.result.x[:count])


def _step_length(term: Congestion, flows: Vector, change: Vector) -> float:
    """The minimizer of the cost along `change` within [0, 1], by bisection on its derivative."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        length = (low + high) / 2
        is_past = term.prices(np.maximum(flows + length * change, 0.0)) @ change > 0
        low, high = (low, length) if is_past else (length, high)
    return 1.0 if high == 1 else low
