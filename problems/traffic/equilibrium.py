"""The primal problem, by gradient projection on path flows. It shares no code with the oracle."""

import time

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.problem import Solution
from problems.numerics.compiled import compiled
from problems.traffic.network import Network
from problems.traffic.path_newton import newton_step
from problems.traffic.routing import shortest_paths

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
            shares = newton_step(term, paths, trips, shares)
            flows = np.asarray(paths.T @ shares)
        firsts = np.flatnonzero(np.diff(trips, prepend=-1, append=-1))
        starts, links = paths.indptr.astype(np.intp), paths.indices.astype(np.intp)
        _equalize(firsts, starts, links, shares, flows, term.prices(flows), curves)
        used = np.flatnonzero(shares > 0)
        paths, trips, shares = paths[used], trips[used], shares[used]
    return Solution(prices, value, "gradient projection on paths", bound)


@compiled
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
                            curvature += _rate(curves, link, flows[link], prices[link])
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


@compiled
def _rate(curves: Matrix, link: int, flow: float, price: float) -> float:
    """The price's derivative. A secant stands in where that would make a step too long.

    That is on an empty link, and where the price is concave.
    """
    if flow > 0:
        return float(max(curves[link, 3], 1.0) * (price - curves[link, 0]) / flow)
    return float(curves[link, 1] / curves[link, 2])
