"""Finding a cut that lies above f, which puts the blame on the oracle and not on the solver."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.oracle import Answer
from problems.core.problem import Problem, sense_of

# Ten times the audit's tolerance, since a finding takes the instance out of the ranking.
TOLERANCE = 1e-6
# An LP's feasibility tolerance acts like a relative change of x by up to this much.
BACKWARD_ERROR = 1e-8
KEPT_NUMBERS, FEWEST_CUTS, MOST_CUTS = 500_000, 10, 150
MOST_PROBES, PROBES_AT_ONCE, MOST_SUSPECTS = 240, 24, 3
RADII = (1e-1, 1e-3)


class Cut(NamedTuple):
    point: Vector
    value: float
    slope: Vector
    error: float


class Fault(NamedTuple):
    """`point` is where the oracle gave the wrong cut."""

    message: str
    point: Vector


class CutLog:
    """The latest cuts of a run, and an evenly spaced sample of all of them."""

    def __init__(self, size: int) -> None:
        self._most = min(max(KEPT_NUMBERS // max(size, 1), FEWEST_CUTS), MOST_CUTS)
        self._latest: deque[Cut] = deque(maxlen=self._most)
        self._sample: list[Cut] = []
        self._count, self._stride = 0, 1

    def add(self, x: Vector, answer: Answer) -> None:
        if not math.isfinite(answer.value):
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


def sensitivity(x: Vector, slope: Vector) -> float:
    """How far two sound evaluations of f at x may differ where f is steep."""
    allowed = BACKWARD_ERROR * float(np.abs(slope) @ np.maximum(1.0, np.abs(x)))
    return allowed if math.isfinite(allowed) else 0.0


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

    def cut_at(x: Vector) -> Iterator[Cut]:
        # No solver asked about this point, so a failure here is no part of any result.
        with suppress(Exception):
            if problem.term(x) == math.inf:
                x = problem.term.prox(x, 1e-12)
            if math.isfinite((answer := exact(x)).value) and problem.term(x) < math.inf:
                yield Cut(x, answer.value, np.array(answer.slope), answer.error)

    cuts = [cut for cut in cuts if problem.term(cut.point) < math.inf]
    fault = _confirmed(problem, cuts, cuts, cut_at)
    if fault or last is None:
        return fault
    cuts += cut_at(last)
    probes = itertools.islice(_probes(cuts), MOST_PROBES)
    in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, probes)
    while not fault and (batch := _take(in_time, cut_at)):
        fault = _confirmed(problem, cuts, batch, cut_at)
        fault = fault or _confirmed(problem, batch, cuts + batch, cut_at)
    return fault


def _take(points: Iterator[Vector], cut_at: Callable[[Vector], Iterator[Cut]]) -> list[Cut]:
    return list(itertools.islice((cut for x in points for cut in cut_at(x)), PROBES_AT_ONCE))


def _probes(cuts: list[Cut]) -> Iterator[Vector]:
    """Pairs of opposite points. A wrong subgradient shows on one side, unless a kink hides it."""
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


def _confirmed(
    problem: Problem, cuts: list[Cut], seen: list[Cut], cut_at: Callable[[Vector], Iterator[Cut]]
) -> Fault | None:
    """A value that was seen may be inexact, so f is evaluated again before a cut is blamed."""
    if not cuts or not seen:
        return None
    excess = _excess(cuts, seen)
    for column in np.argsort(-excess.max(axis=0))[:MOST_SUSPECTS]:
        cut = cuts[row := int(excess[:, column].argmax())]
        for again in cut_at(seen[column].point) if excess[row, column] > 1 else ():
            if _excess([cut], [again]).item() > 1:
                return _described(problem, cut, again)
    return None


def _excess(cuts: list[Cut], seen: list[Cut]) -> Matrix:
    """How far each cut (a row) lies above each value (a column), in units of the tolerance."""
    points, values, slopes, _ = map(np.array, zip(*cuts, strict=True))
    sizes = np.abs(slopes)
    own = BACKWARD_ERROR * (sizes * np.maximum(1.0, np.abs(points))).sum(axis=1)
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


def spelled(x: Vector, most: int = 6) -> str:
    return f"[{', '.join([*(f'{entry:.9g}' for entry in x[:most]), *['...'] * (x.size > most)])}]"
