"""Looks for a cut that lies above f, which shows that the oracle is wrong and not the solver."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.running.oracles import spelled
from problems.core.arrays import Matrix, Vector
from problems.core.oracle import Answer, Halfspaces
from problems.core.problem import Problem, sense_of
from problems.core.term import SHORT_STEP

# The log keeps about this many numbers, within these limits on the number of cuts.
KEPT_NUMBERS, FEWEST_CUTS, MOST_CUTS = 500_000, 10, 150
MOST_REFUSALS = 40
# Where f is sampled on a segment to measure its rounding error. The spacing is uneven, so that it
# cannot match the period of that error.
PLACES = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 12)) / 18
# The lengths of those segments, as shares of the longest.
SHARES = np.logspace(-10, 0, 11)
# The error of a difference of two values is taken to be this multiple of the measured noise.
MARGIN = 20
# Ten times the audit's tolerance, since a finding takes the instance out of the ranking.
TOLERANCE = 1e-6
# An LP's feasibility tolerance acts like a relative change of x by up to this much.
BACKWARD_ERROR = 1e-8
MOST_PROBES, PROBES_AT_ONCE, MOST_SUSPECTS = 240, 24, 3
RADII = (1e-1, 1e-3)


class Cut(NamedTuple):
    point: Vector
    value: float
    slope: Vector
    error: float


class Refusal(NamedTuple):
    """A point at which the oracle gave no cut, and the feasibility cuts that it gave instead."""

    point: Vector
    halfspaces: Halfspaces | None


class CutLog:
    """The latest cuts of a run, an evenly spaced sample of all of them, and the latest refusals."""

    def __init__(self, size: int) -> None:
        self._most = min(max(KEPT_NUMBERS // max(size, 1), FEWEST_CUTS), MOST_CUTS)
        self._latest: deque[Cut] = deque(maxlen=self._most)
        self._sample: list[Cut] = []
        self._count, self._stride = 0, 1
        self.refusals: deque[Refusal] = deque(maxlen=min(self._most, MOST_REFUSALS))

    def add(self, x: Vector, answer: Answer) -> None:
        if not math.isfinite(answer.value):
            if halfspaces := answer.feasibility_cuts:
                rows = slice(self._most)
                halfspaces = Halfspaces(
                    halfspaces.normals[rows].copy(), halfspaces.offsets[rows].copy()
                )
            self.refusals.append(Refusal(x, halfspaces))
            return
        self._latest.append(cut := Cut(x, answer.value, np.array(answer.slope), answer.error))
        if self._count % self._stride == 0:
            self._sample.append(cut)
            if len(self._sample) > self._most:
                self._sample, self._stride = self._sample[::2], 2 * self._stride
        self._count += 1

    def cuts(self) -> list[Cut]:
        """Oldest first."""
        return list({id(cut): cut for cut in (*self._sample, *self._latest)}.values())


class Fault(NamedTuple):
    """`point` is where the oracle gave the wrong answer."""

    message: str
    point: Vector


def sensitivity(x: Vector, slope: Vector) -> float:
    """How far two correct evaluations of f at x may differ where f is steep."""
    allowed = BACKWARD_ERROR * float(np.abs(slope) @ np.maximum(1.0, np.abs(x)))
    return allowed if math.isfinite(allowed) else 0.0


def exact_cut(problem: Problem, exact: Callable[[Vector], Answer], x: Vector) -> Iterator[Cut]:
    """The cut at the nearest point in the domain of h, if f is finite there."""
    # No solver asked about this point, so a failure here is no part of any result.
    with suppress(Exception):
        if problem.term(x) == math.inf:
            x = problem.term.prox(x, SHORT_STEP)
        if math.isfinite((answer := exact(x)).value) and problem.term(x) < math.inf:
            yield Cut(x, answer.value, np.array(answer.slope), answer.error)


@np.errstate(all="ignore")
def find_fault(
    problem: Problem,
    cuts: list[Cut],
    exact: Callable[[Vector], Answer],
    last: Vector | None = None,
    seconds: float = math.inf,
) -> Fault | None:
    """Test every cut against every value, and then at new points, first those near `last`.

    Only points in the domain of h count, since f need not be convex elsewhere.
    """
    deadline = time.monotonic() + seconds
    cut_at = partial(exact_cut, problem, exact)
    cuts = [cut for cut in cuts if problem.term(cut.point) < math.inf]
    rounding, measured = 0.0, set()

    def confirmed(tested: list[Cut], seen: list[Cut]) -> Fault | None:
        """A value that was seen may be inexact, so f is evaluated again before a cut is blamed."""
        nonlocal rounding
        for cut, witness in _suspects(tested, seen, rounding):
            for again in cut_at(witness.point):
                if _excess([cut], [again], rounding).item() > 1 and id(cut) not in measured:
                    measured.add(id(cut))
                    found = rounding_near(cut.point, [again, *cuts], cut_at, seconds)
                    rounding = max(rounding, found)
                if _excess([cut], [again], rounding).item() > 1:
                    return _described(problem, cut, again)
        return None

    fault = confirmed(cuts, cuts)
    if fault or last is None:
        return fault
    cuts += cut_at(last)
    points = itertools.islice(probes(cuts), MOST_PROBES)
    in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, points)
    while not fault and (batch := _take(in_time, cut_at)):
        fault = confirmed(cuts, batch) or confirmed(batch, cuts + batch)
    return fault


def _take(points: Iterator[Vector], cut_at: Callable[[Vector], Iterator[Cut]]) -> list[Cut]:
    return list(itertools.islice((cut for x in points for cut in cut_at(x)), PROBES_AT_ONCE))


def probes(cuts: list[Cut]) -> Iterator[Vector]:
    """Test points on opposite sides of the cuts' points.

    A wrong subgradient gives a cut above f on one of the sides, unless a kink hides it.
    """
    if not cuts:
        return
    random, last, size = np.random.default_rng(0), cuts[-1], cuts[-1].point.size
    lines = [(last, last.slope), (last, last.point - cuts[0].point)]
    lines += [(last, np.eye(1, size, axis)[0]) for axis in random.permutation(size)[:12]]
    # The last point usually lies on kinks, and earlier ones do not.
    for index in random.permutation(len(cuts))[: MOST_PROBES // 8]:
        lines += [(cuts[index], cuts[index].slope), (cuts[index], random.standard_normal(size))]
    for cut, direction in lines:
        if 0 < (length := np.abs(direction).max()) < math.inf:
            scale = max(1.0, min(np.abs(cut.point).max(), np.abs(cut.point - cuts[0].point).max()))
            for radius, sign in itertools.product(RADII, (1, -1)):
                yield cut.point + sign * radius * scale / length * direction


def _suspects(cuts: list[Cut], seen: list[Cut], rounding: float) -> Iterator[tuple[Cut, Cut]]:
    """The cuts that lie furthest above a value, each with that value."""
    if cuts and seen:
        excess = _excess(cuts, seen, rounding)
        for column in np.argsort(-excess.max(axis=0))[:MOST_SUSPECTS]:
            if excess[row := int(excess[:, column].argmax()), column] > 1:
                yield cuts[row], seen[column]


def _excess(cuts: list[Cut], seen: list[Cut], rounding: float) -> Matrix:
    """How far each cut (a row) lies above each value (a column), in units of the tolerance."""
    points, values, slopes, _ = map(np.array, zip(*cuts, strict=True))
    sizes = np.abs(slopes)
    own = rounding + BACKWARD_ERROR * (sizes * np.maximum(1.0, np.abs(points))).sum(axis=1)
    columns = []
    for each in seen:
        moves = each.point - points
        above = values + np.einsum("ij,ij->i", slopes, moves) - each.value - each.error
        scale = np.maximum(max(1.0, abs(each.value)), np.abs(values))
        scale += np.einsum("ij,ij->i", sizes + 0.1, np.abs(moves))
        columns.append(above / (TOLERANCE * scale + own + sensitivity(each.point, each.slope)))
    return np.asarray(np.nan_to_num(np.column_stack(columns), nan=0.0, posinf=0.0))


def _described(problem: Problem, cut: Cut, seen: Cut) -> Fault:
    is_min = sense_of(problem) == "min"
    sign, bound, shape = (1, ">=", "convex") if is_min else (-1, "<=", "concave")
    promised = cut.value + cut.slope @ (seen.point - cut.point)
    return Fault(
        f"the value and subgradient at x = {spelled(cut.point)} imply f(z) {bound} "
        f"{sign * promised:.9g} at z = {spelled(seen.point)}, but f(z) = {sign * seen.value:.9g}. "
        f"Either one of these is wrong, or f is not {shape}",
        cut.point,
    )


def rounding_near(
    x: Vector,
    known: list[Cut],
    cut_at: Callable[[Vector], Iterator[Cut]],
    seconds: float,
    rise: float = math.inf,
) -> float:
    """How far rounding may move a difference of two values of f near x.

    f is sampled on segments of many lengths, which lead towards a known point of its domain.
    The segments stop growing once f varies by more than `rise`. The result is 0 if the oracle gives
    two values for one point, since that is randomness and not rounding.
    """
    way = max((cut.point - x for cut in known), key=lambda move: np.abs(move).max())
    if not (length := np.abs(way).max()):
        way, length = np.ones(x.size), 1.0
    # In small units, a step of the rounding may be longer than the whole run's path.
    way = way / min(length, 1.0)
    found, deadline = 0.0, time.monotonic() + seconds
    for share in SHARES:
        if time.monotonic() > deadline:
            break
        points = x + share * np.outer(PLACES, way)
        # A point that had to be projected is off the line.
        line = [cut for z in points for cut in cut_at(z) if np.array_equal(cut.point, z)]
        if line and np.ptp([cut.value for cut in line]) > rise:
            break
        if len(line) == PLACES.size and (size := _roughness(line, share * way)) > found:
            changes = (cut.value - again.value for cut in line[:3] for again in cut_at(cut.point))
            if max(map(abs, changes), default=0.0) > size / 4:
                return 0.0
            found = size
    return MARGIN * found


def _roughness(line: list[Cut], way: Vector) -> float:
    """The noise in the values along a line, or 0 if something else explains their pattern.

    Rounding error repeatedly puts values above and below the chord of their neighbours. A jump in f
    does so only once. If f is nonconvex, its slopes along the line also decrease.
    """
    values, steps = np.array([cut.value for cut in line]), np.diff(PLACES)
    chords = (values[:-2] * steps[1:] + values[2:] * steps[:-1]) / (steps[1:] + steps[:-1])
    above = np.sort(values[1:-1] - chords)
    size = float(min(above[-2], -above[1]))
    falls = -np.diff([cut.slope @ way for cut in line]) * steps
    return size if size > 0 and falls.max() < size / 4 else 0.0
