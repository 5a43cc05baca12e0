"""The primal problem, by gradient projection on path flows. It shares no code with the oracle."""

import time
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from problems.core.arrays import Indices, Matrix, SparseMatrix, Vector
from problems.core.problem import Solution
from problems.numerics.compiled import compiled, subroutine
from problems.traffic.network import Congestion, Network
from problems.traffic.routing import shortest_paths

_BISECTIONS = 30
_GAP = 1e-10
_ROUNDS = 500
_SWEEPS = 20
# Most networks converge within these rounds. On the others, each later round has a Newton step,
# if its QP is small enough to be cheap.
_PLAIN_ROUNDS = 30
_MOST_NEWTON_PATHS = 20_000


def solve_equilibrium(network: Network, seconds: float) -> Solution:
    """Add each trip's shortest path to those in use, and shift flow until their prices agree.

    The prices of any flow are a dual point, and the flow's cost bounds the dual's optimum.
    """
    deadline, term, demands = time.monotonic() + seconds, network.congestion, network.demands
    curves = np.column_stack([term.base, term.delay, term.capacity, term.power])
    paths = shortest_paths(network, term.base)
    trips, shares = np.arange(demands.size), demands.copy()
    for done in range(_ROUNDS):
        flows = np.asarray(paths.T @ shares)
        prices = term.prices(flows)
        shortest = shortest_paths(network, prices)
        lengths, used_lengths = np.asarray(shortest @ prices), np.asarray(paths @ prices)
        value, bound = term(prices) - float(demands @ lengths), -term.primal_cost(flows)
        if value - bound <= _GAP * abs(bound):
            break
        if time.monotonic() > deadline:
            raise TimeoutError
        known = np.minimum.reduceat(used_lengths, np.flatnonzero(np.diff(trips, prepend=-1)))
        new = np.flatnonzero(lengths < known * (1 - 1e-14))
        trips, shares = np.append(trips, new), np.append(shares, np.zeros(new.size))
        paths = sparse.vstack([paths, shortest[new]], format="csr")
        order = np.argsort(trips, kind="stable")
        paths, trips, shares = paths[order], trips[order], shares[order]
        if done >= _PLAIN_ROUNDS and trips.size <= _MOST_NEWTON_PATHS:
            shares = _newton_step(term, paths, trips, shares)
            flows = np.asarray(paths.T @ shares)
        firsts = np.flatnonzero(np.diff(trips, prepend=-1, append=-1))
        starts, links = paths.indptr.astype(np.intp), paths.indices.astype(np.intp)
        _equalize(firsts, starts, links, shares, flows, term.prices(flows), curves)
        used = np.flatnonzero(shares > 0)
        paths, trips, shares = paths[used], trips[used], shares[used]
    return Solution(prices, value, "gradient projection on paths", bound)


@compiled("the solver of traffic equilibria")
def _equalize(
    firsts: Indices,
    starts: Indices,
    links: Indices,
    shares: Vector,
    flows: Vector,
    prices: Vector,
    curves: Matrix,
) -> None:
    """Trip by trip, a Newton step between each of its paths and the one with the most flow."""
    signs = np.zeros(flows.size)
    for _ in range(_SWEEPS):
        for trip in range(firsts.size - 1):
            if firsts[trip + 1] - firsts[trip] == 1:
                continue
            main = firsts[trip] + np.argmax(shares[firsts[trip] : firsts[trip + 1]])
            for path in range(firsts[trip], firsts[trip + 1]):
                if path == main:
                    continue
                # Links of both paths get the sign 0, and drop out.
                for member, sign in ((path, 1.0), (main, -1.0)):
                    for link in links[starts[member] : starts[member + 1]]:
                        signs[link] += sign
                saving, curvature = 0.0, 1e-300
                for member in (path, main):
                    for link in links[starts[member] : starts[member + 1]]:
                        if signs[link]:
                            saving -= signs[link] * prices[link]
                            curvature += _price_derivative(curves, link, flows[link], prices[link])
                shift = min(max(saving / curvature, -shares[path]), shares[main])
                shares[path] += shift
                shares[main] -= shift
                for member in (path, main):
                    for link in links[starts[member] : starts[member + 1]]:
                        if signs[link]:
                            flows[link] = max(flows[link] + signs[link] * shift, 0.0)
                            load = (flows[link] / curves[link, 2]) ** curves[link, 3]
                            prices[link] = curves[link, 0] + curves[link, 1] * load
                            signs[link] = 0.0


@subroutine
def _price_derivative(curves: Matrix, link: int, flow: float, price: float) -> float:
    """The price's derivative. A secant stands in where that would make a step too long.

    That is on an empty link, and where the price is concave.
    """
    if flow > 0:
        return float(max(curves[link, 3], 1.0) * (price - curves[link, 0]) / flow)
    return float(curves[link, 1] / curves[link, 2])


def _newton_step(term: Congestion, paths: SparseMatrix, trips: Indices, shares: Vector) -> Vector:
    """Path flows that cost no more than `shares`. The paths are sorted by their `trips`.

    The step moves all trips at once. Steps for one trip at a time converge very slowly where
    several trips must leave a congested link together.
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
    change = target - shares
    return shares + _step_length(term, flows, np.asarray(paths.T @ change)) * change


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
