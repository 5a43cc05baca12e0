"""The oracle of f(u) = -offset - Σ p_s min {prices_s @ x + q_s @ y : (x, y) suits scenario s}."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.core.errors import UnboundedError
from problems.core.oracle import Answer, Halfspaces, ScenarioCuts
from problems.smps_dual.model import MixedModel
from problems.smps_dual.pool import Pool
from problems.smps_dual.subproblem import Ray, Solved, Subproblem

# A request with a target is met in about so many batches.
_BATCHES = 50
# A gap below this share of the cost is rounding.
_ROUNDING = 1e-13
# Entries of all slopes in one answer; past this, neighbouring scenarios share a cut.
_MOST_ENTRIES = 2**25


@dataclass
class _Call:
    """Each scenario's prices, its best solution so far, that one's cost, and its proven gap."""

    prices: Matrix
    costs: Vector
    points: Matrix
    gaps: Vector
    work: int = 0


class DualOracle:
    """Starts from the pool's solutions, and solves scenarios until the request is met.

    Any feasible solutions give a valid cut, and the mean of their gaps bounds its error.
    """

    def __init__(self, model: MixedModel, threads: int = 1, *, by_component: bool = False) -> None:
        self._model, self._threads, self._by_component = model, threads, by_component
        self._probabilities = model.relaxation.probabilities
        self._subproblem = cache(partial(Subproblem, model))
        self._pool = Pool(model)
        self._workers = ThreadPoolExecutor(threads)
        self._surprises = np.full(model.shape[0], np.inf)

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        prices, count = self._model.prices(np.asarray(x, dtype=float)), self._model.shape[0]
        costs, points = self._pool.best(prices)
        gaps = costs - self._pool.floors(prices)
        gaps[gaps < _ROUNDING * np.abs(costs) + np.finfo(float).tiny] = 0.0
        call = _Call(prices, costs, points, gaps)
        if self._value(call) > target:
            return self._answer(call)
        pending, gap = self._plan(call, tolerance)
        size = count if target == math.inf else max(self._threads, math.ceil(count / _BATCHES))
        while pending.size and self._value(call) <= target:
            batch, pending = pending[:size], pending[size:]
            if rays := self._solve(call, batch, gap, target - self._value(call)):
                return self._outside(rays, call.work)
            if self._value(call) <= target and (stopped := batch[call.gaps[batch] > gap]).size:
                # Only by rounding can one have stopped for the target and yet not have met it.
                self._solve(call, stopped, gap, math.inf)
        return self._answer(call)

    def close(self) -> None:
        self._workers.shutdown()

    def _value(self, call: _Call) -> float:
        return -self._model.relaxation.offset - float(self._probabilities @ call.costs)

    def _plan(self, call: _Call, tolerance: float) -> tuple[Indices, float]:
        """The scenarios to solve, in order, and the gap that each of them may leave."""
        # The error allowed saves more by skipping a MIP than by ending one a little sooner.
        errors = self._probabilities * call.gaps
        order = np.argsort(errors, kind="stable")
        skipped = (np.cumsum(errors[order]) <= tolerance) & np.isfinite(errors[order])
        pending, tolerance = order[~skipped], tolerance - errors[order[skipped]].sum()
        share = self._probabilities[pending].sum() or 1.0
        # Those whose pooled solution was furthest off last time raise the value soonest.
        order = np.argsort(-self._surprises[pending], kind="stable")
        return pending[order], max(tolerance, 0.0) / share * (1 - 1e-9)

    def _solve(self, call: _Call, batch: Indices, gap: float, shortfall: float) -> dict[int, Ray]:
        """A scenario stops early if it alone can raise the value by `shortfall`."""

        def solve(number: int) -> Solved | Ray:
            subproblem, prices = self._subproblem(number), call.prices[number]
            if call.costs[number] == math.inf:
                return subproblem.solve(prices, None, gap)
            enough = call.costs[number] - shortfall / self._probabilities[number]
            return subproblem.solve(prices, call.points[number], gap, enough)

        numbers, rays = batch.tolist(), {}
        results = list((self._workers.map if self._threads > 1 else map)(solve, numbers))
        for number, found in zip(numbers, results, strict=True):
            if isinstance(found, Ray):
                rays[number] = found
                continue
            prices = call.prices[number]
            self._pool.add(number, prices, found)
            cost = prices @ found.point[: prices.size] + found.recourse
            self._surprises[number] = self._probabilities[number] * (call.costs[number] - cost)
            call.gaps[number] = found.gap
            if cost < call.costs[number]:
                call.costs[number], call.points[number] = cost, found.point
        call.work += batch.size
        return rays

    def _answer(self, call: _Call) -> Answer:
        count, width = self._model.shape
        slopes = -(self._probabilities / self._model.weights)[:, None] * call.points[:, :width]
        cuts = None
        if self._by_component:
            groups = min(count, max(1, _MOST_ENTRIES // slopes.size))
            group = np.arange(count) * groups // count
            blocks = np.zeros((groups, count, width))
            blocks[group, np.arange(count)] = slopes
            values = np.bincount(group, -self._probabilities * call.costs)
            cuts = ScenarioCuts(np.asarray(values, dtype=float), blocks.reshape(groups, -1))
        error = float(self._probabilities @ call.gaps)
        return Answer(self._value(call), slopes.ravel(), error, call.work, scenario_cuts=cuts)

    def _outside(self, rays: dict[int, Ray], work: int) -> Answer:
        model = self._model
        base = model.prices(np.zeros(model.shape).ravel())[0]
        normals, offsets = np.zeros((len(rays), *model.shape)), np.zeros(len(rays))
        for row, (number, ray) in enumerate(rays.items()):
            length = float(np.linalg.norm(ray.direction))
            if np.abs(ray.direction / model.units.columns[: model.shape[1]]).max() < 1e-9:
                raise UnboundedError(
                    f"the model is unbounded: so is the second stage of scenario {number + 1}"
                )
            normals[row, number] = -ray.direction / length
            offsets[row] = model.weights[number] * (base @ ray.direction + ray.recourse) / length
        cuts = Halfspaces(normals.reshape(len(rays), -1), offsets)
        return Answer(math.inf, np.zeros(normals[0].size), work=work, feasibility_cuts=cuts)
