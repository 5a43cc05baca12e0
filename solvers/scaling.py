"""Diagonal scaling: running a method in units that are learned from the oracle's slopes.

`in_learned_units`, `in_natural_units` and `in_given_units` each run a method on a view of its task.
A variable's unit is its scale factor: the method works on z, where x = units * z.
"""

import math
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.oracle import Answer, in_variables
from problems.core.problem import Problem, is_builtin
from problems.core.term import SimpleTerm
from problems.terms import Box, ElasticNet, Polyhedron
from solvers.common.domain import Past, iteration_limit
from solvers.interface import Access, Iterate, Steps, Stop, Task

# Restart if the scale factors need changes that differ by more than the first ratio. The second
# applies once a run is slow or has stopped.
GROSS_RATIO, _MILD_RATIO = 2.0**10, 2.0**6
# Beyond this ratio, a stopping test cannot detect progress along the flattest variables.
_UNTRUSTED_RATIO = 2.0**20
# A slope below this fraction of the largest may be a rounding error.
SLOPE_NOISE = 1e-14
# A slope below this fraction of the usual size, in the units that balance h's rows, is noise too.
_BALANCED_NOISE = 2.0**-8
_CALLS_BEFORE_CHECK, _MOST_RESTARTS = 6, 20
# A restart inherits at most this many answers, and this many entries of their component cuts.
_REMEMBERED, _REMEMBERED_ENTRIES = 200, 2**19
_UNTRUSTED = Stop(
    False, "the variables differ too much in scale for the stopping test to be trusted"
)


class ForwardingTask:
    """A view of a task that changes nothing. Subclasses override the members that they convert.

    Every member of `Task` is named here, so that a new one cannot pass through unconverted.
    """

    def __init__(self, task: Task) -> None:
        self._task, self.family, self.threads = task, task.family, task.threads
        self.start, self.term, self.floor = task.start, task.term, task.floor
        self.past: Past | None = getattr(task, "past", None)

    @property
    def seconds_left(self) -> float:
        return self._task.seconds_left

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        return self._task.oracle(x, target, progress)

    def offers(self, access: Access) -> bool:
        return self._task.offers(access)

    def declare(self, access: Access) -> Problem:
        return self._task.declare(access)

    def charge(self, work: int) -> None:
        self._task.charge(work)

    def count(self, event: str, times: int = 1) -> None:
        self._task.count(event, times)

    def report(self, x: Vector, lower_bound: float | None = None) -> None:
        self._task.report(x, lower_bound)


class WatchedTask(ForwardingTask):
    """The task in its given units. It records the slopes, and the latest answers for a restart."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.steepness = Steepness(self.term, self.start.size)
        self.answers: deque[tuple[Vector, Answer]] = deque(maxlen=_REMEMBERED)
        self.calls, self.had_setback = 0, False
        self.first_value = self._least_value = math.inf

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        answer = self._task.oracle(x, target, progress)
        self.calls += 1
        # Outside the domain of h, where ADMM asks, slopes may be those of a model's penalties.
        if (value := answer.value + self.term(x)) < math.inf:
            self.first_value = value if self.first_value == math.inf else self.first_value
            self.had_setback |= value >= self._least_value
            self._least_value = min(self._least_value, value)
            # Far above the start, slopes say more about the overshoot than about the units.
            if value - self.first_value <= self.first_value - self._least_value:
                self.steepness.add(answer.slope)
        self.answers.append((x.copy(), answer))
        parts = answer.scenario_cuts
        if parts is not None and len(self.answers) * parts.rows.size > _REMEMBERED_ENTRIES:
            self.answers.popleft()
        return answer


class RescaledTask(ForwardingTask):
    """The task in the variables z = x / units. It starts at x, and `past` has the known answers."""

    def __init__(self, watched: WatchedTask, units: Vector, term: SimpleTerm, x: Vector) -> None:
        super().__init__(watched)
        self.units = units
        self.start, self.term = x / units, term
        answers = [
            (point / units, in_variables(answer, units)) for point, answer in watched.answers
        ]
        first_value = watched.first_value if watched.first_value < math.inf else -math.inf
        self.past = Past(watched.start / units, first_value, answers)

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        return in_variables(self._task.oracle(self.units * x, target, progress), self.units)

    def declare(self, access: Access) -> Problem:
        raise TypeError("a problem is in the given units, so declare its access before rescaling")

    def report(self, x: Vector, lower_bound: float | None = None) -> None:
        self._task.report(self.units * x, lower_bound)


def in_learned_units(
    task: Task, solve: Callable[[Task], Steps], max_iterations: int | None = None
) -> Steps:
    """Run `solve`, and again from its incumbent whenever the oracle shows its units to be poor.

    The units are checked each time the calls have grown by half, and when the method stops. A
    problem that is well scaled never has a restart. Units are powers of two, so nothing is rounded.
    The first run is in the term's `natural_units`, if it knows any.
    """
    watched, rescale = WatchedTask(task), rescaler(task.term)
    view, units = _natural_view(watched) or (watched, np.ones(watched.start.size))
    latest, iterations = Iterate(watched.start), 0
    limit = max_iterations or math.inf
    next_check = _CALLS_BEFORE_CHECK if rescale else math.inf
    for restarts in range(_MOST_RESTARTS + 1):
        change: Vector | None = None
        stop: Stop | None = None
        with closing(solve(view)) as steps:
            while change is None and stop is None:
                try:
                    point, bound = next(steps)
                except StopIteration as end:
                    stop = end.value
                    change = _change(
                        watched, units, _MILD_RATIO if rescale else _UNTRUSTED_RATIO, noise=0.0
                    )
                    continue
                yield (latest := Iterate(units * point, max(bound, latest.lower_bound)))
                iterations += 1
                if restarts and iterations > limit:
                    return iteration_limit(max_iterations)
                # Until a call fails to improve, all slopes may be those of one steep piece of f.
                if watched.calls >= next_check and watched.had_setback:
                    next_check = 1.5 * watched.calls
                    is_slow = watched.calls > 100 + 4 * units.size
                    change = _change(
                        watched, units, _MILD_RATIO if is_slow else GROSS_RATIO, SLOPE_NOISE
                    )
        if stop and (change is None or iterations >= limit):
            return stop
        if rescale is None or change is None:
            break
        task.count("rescalings")
        units = units * change
        view = RescaledTask(watched, units, rescale(units), latest.point)
    return stop if stop and not stop.converged else _UNTRUSTED


def in_natural_units(task: Task, solve: Callable[[Task], Steps]) -> Steps:
    """Run `solve` once, in the term's `natural_units` if it knows any."""
    view, units = _natural_view(WatchedTask(task)) or (task, np.ones(task.start.size))
    with closing(solve(view)) as steps:
        while True:
            try:
                point, bound = next(steps)
            except StopIteration as end:
                return cast(Stop, end.value)
            yield Iterate(units * point, bound)


def in_given_units(task: Task, solve: Callable[[Task], Steps]) -> Steps:
    """Run `solve` in the problem's units, but withhold its claim if they prove very poor."""

    def watch(view: Task) -> Steps:
        watched = WatchedTask(view)
        stop = yield from solve(watched)
        is_poor = (
            _change(watched, np.ones(watched.start.size), GROSS_RATIO, SLOPE_NOISE) is not None
        )
        return _UNTRUSTED if stop.converged and is_poor else stop

    return in_natural_units(task, watch)


def rescaler(term: SimpleTerm) -> Callable[[Vector], SimpleTerm] | None:
    """A function from units to the term in those units. None if the prox cannot be rescaled."""
    if hasattr(term, "rescaled"):
        return term.rescaled  # type: ignore[no-any-return]
    # A subclass may be another function.
    if not is_builtin(term):
        return None
    if isinstance(term, ElasticNet):
        return lambda units: WeightedPenalty(term, units) if term.l1 or term.l2 else term
    if isinstance(term, Box):
        return lambda units: Box(term.lower / units, term.upper / units)
    if isinstance(term, Polyhedron):
        return partial(_polyhedron, term)
    return None


class Steepness:
    """The largest slope of F along each variable, among points not far above the start.

    In units of one over that, F is about as steep along every variable. Measuring a variable in
    another unit changes its slopes by just that factor, so this undoes any such change.
    """

    def __init__(self, term: SimpleTerm, size: int) -> None:
        self._largest = np.zeros(size)
        self._least = term.l1 if isinstance(term, ElasticNet) else 0.0
        has_rows = isinstance(term, Polyhedron) and sparse.csr_array(term.rows).nnz
        self._rows = sparse.csr_array(cast(Polyhedron, term).rows) if has_rows else None
        self._last_balanced = np.empty(0), np.empty(0)

    def add(self, slope: Vector) -> None:
        np.maximum(self._largest, np.abs(slope), out=self._largest)

    def is_within(self, ratio: float, current: Vector) -> bool:
        """A quick test that no two units need changes that differ by more than this ratio."""
        if self._rows is not None:
            return False
        slopes = ((self._largest + self._least) * current)[self._largest > 0]
        return not slopes.size or bool(slopes[slopes.argmax()] <= ratio * slopes[slopes.argmin()])

    def exponents(self, current: Vector, noise: float) -> Vector:
        """log₂ of the change that each of the `current` units needs, with a median of zero.

        Slopes below the share `noise` of the largest count as unknown.
        """
        slopes = np.where(self._largest > 0, self._largest + self._least, 0.0) * current
        slopes[slopes <= noise * slopes.max()] = 0.0
        if self._rows is not None:
            return self._with_rows(self._rows, slopes, current)
        exponents = np.zeros(slopes.size)
        if (known := slopes > 0).any():
            logs = np.log2(slopes[known])
            exponents[known] = np.median(logs) - logs
        return exponents

    def _with_rows(self, rows: SparseMatrix, slopes: Vector, current: Vector) -> Vector:
        """Cached, since it takes milliseconds and the slopes seldom change."""
        if not np.array_equal(given := np.append(slopes, current), self._last_balanced[0]):
            rows = rows @ sparse.diags_array(current)
            exponents = _balanced(rows, slopes)
            # A slope that stays tiny in the units that the rows ask for is an oracle's noise.
            sizes = slopes * np.exp2(exponents)
            usual = np.quantile(sizes[sizes > 0], 0.75) if sizes.any() else 0.0
            is_noise = (sizes > 0) & (sizes < _BALANCED_NOISE * usual)
            if is_noise.any():
                exponents = _balanced(rows, np.where(is_noise, 0.0, slopes))
            self._last_balanced = given, exponents
        return self._last_balanced[1]


@dataclass(frozen=True, eq=False)
class WeightedPenalty:
    """An elastic net of units · x. It is separable, so each entry takes a step of its own."""

    penalty: ElasticNet
    units: Vector

    def __call__(self, x: Vector) -> float:
        return self.penalty(self.units * x)

    def prox(self, x: Vector, step: float) -> Vector:
        threshold = step * self.penalty.l1 * self.units
        return (x - np.clip(x, -threshold, threshold)) * self._shrinkage(step)

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        is_free = np.abs(x) >= step * self.penalty.l1 * self.units
        return directions * (is_free * self._shrinkage(step))

    def _shrinkage(self, step: float) -> Vector:
        return 1 / (1 + step * self.penalty.l2 * self.units**2)


def _balanced(rows: SparseMatrix, slopes: Vector) -> Vector:
    """The column exponents of Curtis and Reid: with row factors, all entries come nearest to 1.

    The slopes are one row among those of h, so a variable with a high cost keeps its unit.
    """
    matrix = sparse.coo_array(sparse.vstack([rows, sparse.csr_array([slopes])]))
    matrix.eliminate_zeros()
    (height, width), entries = matrix.shape, np.arange(matrix.nnz)
    places = np.tile(entries, 2), np.concatenate([matrix.col, width + matrix.row])
    incidence = sparse.csr_array((np.ones(2 * matrix.nnz), places), (matrix.nnz, width + height))
    exponents = lsqr(incidence, -np.log2(np.abs(matrix.data)), atol=1e-4, btol=1e-4)[0][:width]
    known = np.bincount(matrix.col, minlength=width) > 0
    return np.where(known, exponents - np.median(exponents[known]), 0.0)


def _polyhedron(term: Polyhedron, units: Vector) -> Polyhedron:
    """The rows keep their values, so a point is as feasible in these units as in the others."""
    rows = sparse.csr_array(sparse.csr_array(term.rows) @ sparse.diags_array(units))
    return Polyhedron(term.lower / units, term.upper / units, rows, term.row_lower, term.row_upper)


def _natural_view(watched: WatchedTask) -> tuple[Task, Vector] | None:
    units, rescale = getattr(watched.term, "natural_units", None), rescaler(watched.term)
    if units is None or rescale is None:
        return None
    return RescaledTask(watched, units, rescale(units), watched.start), units


def _change(watched: WatchedTask, units: Vector, ratio: float, noise: float) -> Vector | None:
    """Factors that improve the units, or None if they would differ by at most `ratio`."""
    if watched.steepness.is_within(ratio, units):
        return None
    exponents = watched.steepness.exponents(units, noise)
    return np.exp2(exponents.round()) if np.ptp(exponents) > math.log2(ratio) else None
