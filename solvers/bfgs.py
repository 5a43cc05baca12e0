"""BFGS with a weak Wolfe search, which works at kinks too (Lewis and Overton, 2013)."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.linalg import blas

from problems.core.arrays import Matrix, Vector
from problems.core.errors import UnsupportedError
from problems.core.oracle import Answer
from problems.core.settings import require_between, require_count
from problems.core.term import ExplicitTerm, SimpleTerm, TermFormula
from problems.terms import Zero
from solvers.first_order import AT_FLOOR, STATIONARY, FirstOrderMethod, Progress, Sample, floor_of
from solvers.interface import Steps, Stop, Task
from solvers.scaling import ForwardingTask

_MOST_CUTS = 400
# The largest factor by which one pair scales up the inverse Hessian.
_MOST_GROWTH = 10.0
# The full matrix takes 200 MB at this many variables.
_LARGEST_FULL, _DEFAULT_MEMORY = 5000, 50
_MOST_TRIALS = 100
# The first step after a restart aims at this multiple of the negligible decrease.
_RESTART_GAIN = 1e4


@dataclass(frozen=True, kw_only=True)
class BFGS(FirstOrderMethod):
    """The BFGS method with a weak Wolfe line search (Lewis and Overton, 2013).

    It treats f + h as one function, which may be nonsmooth, so h must be finite everywhere.

    tolerance: the method stops when every entry of a convex combination of nearby subgradients has
        fallen to this fraction of its size at earlier iterates.
    scaling: whether to restart with a diagonal scaling if the variables prove badly scaled.
    memory: the number of pairs of limited-memory BFGS. By default the full matrix is used up to
        5,000 variables, and 50 pairs beyond.
    armijo, wolfe: the constants c₁ and c₂ of the line search.
    """

    memory: int | None = None
    armijo: float = 1e-4
    wolfe: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory is not None:
            require_count("memory", self.memory)
        require_between("armijo", self.armijo, 0, 1)
        require_between("wolfe", self.wolfe, self.armijo, 1)

    def solve(self, task: Task) -> Steps:
        return super().solve(_FoldedTask(task))

    def iterate(self, task: Task, progress: Progress) -> Steps:
        here, hull, tested_at = progress.best, _Hull(progress), 0
        slope = here.answer.slope
        inverse = self._fresh(progress.likely_descent, slope)
        while not progress.at_floor:
            there = self._weak_wolfe(progress, hull, here, slope, -inverse.times(slope))
            yield progress.iterate
            if there is None or progress.idle_calls > 2 * tested_at + 10:
                usual, tested_at = progress.usual_slopes(), progress.idle_calls
                if (np.abs(hull.shortest(usual)) <= self.tolerance * usual).all():
                    return STATIONARY
            tested_at = min(tested_at, progress.idle_calls)
            if progress.is_stalled:
                return Stop(False, "the line searches no longer decrease the objective")
            if there is None:
                # On a kink the slope need not point downhill, but the hull's shortest does.
                task.count("restarts")
                here, slope = progress.best, hull.shortest(np.ones(slope.size))
                inverse = self._fresh(_RESTART_GAIN * progress.negligible, slope)
            else:
                inverse.update(there.point - here.point, there.answer.slope - slope)
                here, slope = there, there.answer.slope
        return AT_FLOOR

    def _fresh(self, descent: float, slope: Vector) -> "_FullMemory | _LimitedMemory":
        """An inverse Hessian whose first step would gain `descent` if F were linear."""
        scale = descent / (float(slope @ slope) or 1.0)
        if self.memory is None and slope.size <= _LARGEST_FULL:
            return _FullMemory(scale)
        return _LimitedMemory(scale, self.memory or _DEFAULT_MEMORY)

    def _weak_wolfe(
        self, progress: Progress, hull: "_Hull", here: Sample, slope: Vector, direction: Vector
    ) -> Sample | None:
        """A point where F has fallen enough and its slope has risen enough, by bisection."""
        short, long, length = 0.0, math.inf, 1.0
        for tries in range(_MOST_TRIALS):
            point = here.point + length * direction
            move = point - here.point
            predicted = float(slope @ move)
            enough = here.value + self.armijo * predicted
            if not predicted < 0 and tries:
                break
            hull.add(there := progress.ask(point, enough + here.answer.error))
            if not there.value < enough + here.answer.error or not predicted < 0:
                long = length
            elif there.answer.slope @ move < self.wolfe * predicted:
                short = length
            else:
                return there
            if long - short <= 1e-10 * short or here.value + predicted == here.value:
                break
            # A length that is wrong by orders of magnitude is not worth doubling or halving.
            factor = 10 if tries >= 5 or progress.is_far_above(there) else 2
            if long == math.inf:
                length = factor * short
            else:
                length = (short + long) / 2 if short else long / factor
        return None


class _FullMemory:
    """The inverse Hessian as a matrix, of which BLAS stores one triangle.

    The update corrects a matrix that is too small only slowly, as after a steep start. So a pair
    that shows it to be too small first scales all of it up.
    """

    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._matrix: Matrix | None = None

    def times(self, slope: Vector) -> Vector:
        if self._matrix is None:
            return self._scale * slope
        return np.asarray(blas.dsymv(1.0, self._matrix, slope))

    def update(self, move: Vector, change: Vector) -> None:
        curvature = float(move @ change)
        if self._matrix is None:
            self._matrix = np.eye(move.size, order="F")
            self._matrix *= curvature / float(change @ change)
        bent = self.times(change) / curvature
        if (growth := min(_MOST_GROWTH, 1 / float(change @ bent))) > 1:
            self._matrix *= growth
            bent *= growth
        partner = (1 + float(change @ bent)) / (2 * curvature) * move - bent
        self._matrix = blas.dsyr2(1.0, move, partner, a=self._matrix, overwrite_a=True)


class _LimitedMemory:
    """The two-loop recursion over the latest pairs.

    After the first pair the scale only grows: pairs across a kink would shrink it to nothing.
    """

    def __init__(self, scale: float, memory: int) -> None:
        self._scale = scale
        self._pairs: deque[tuple[Vector, Vector, float]] = deque(maxlen=memory)

    def times(self, slope: Vector) -> Vector:
        product, shares = slope.copy(), []
        for move, change, curvature in reversed(self._pairs):
            shares.append(float(move @ product) / curvature)
            product -= shares[-1] * change
        product *= self._scale
        for move, change, curvature in self._pairs:
            product += (shares.pop() - float(change @ product) / curvature) * move
        return product

    def update(self, move: Vector, change: Vector) -> None:
        curvature = float(move @ change)
        scale = curvature / float(change @ change)
        self._scale = max(self._scale, scale) if self._pairs else scale
        self._pairs.append((move, change, curvature))


class _Hull:
    """Recent subgradients. At a kink none is small, but a convex combination of them can be."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._samples: deque[Sample] = deque(
            maxlen=min(4 * progress.best.point.size + 50, _MOST_CUTS)
        )

    def add(self, sample: Sample) -> None:
        if sample.value < math.inf and not self._progress.is_far_above(sample):
            self._samples.append(sample)

    def shortest(self, sizes: Vector) -> Vector:
        """The shortest combination, in `sizes`, of the slopes of cuts tight at the best point."""
        best, negligible = self._progress.best, self._progress.negligible
        slopes = np.array(
            [best.answer.slope]
            + [
                answer.slope
                for point, answer, value in self._samples
                if best.value - value - answer.slope @ (best.point - point) <= negligible
            ]
        )
        scaled = slopes / np.where(sizes > 0, sizes, np.abs(slopes).max(axis=0) + 1e-300)
        scaled /= np.abs(scaled).max() or 1.0
        # The last row pulls the weights' sum towards 1. Normalized, they are optimal.
        system = np.vstack([scaled.T, np.ones(len(slopes))])
        try:
            weights = optimize.nnls(
                system, np.eye(1, len(system), len(system) - 1)[0], maxiter=30 * len(slopes)
            )[0]
        except RuntimeError:
            return best.answer.slope
        return np.asarray(weights @ slopes / weights.sum())


class _FoldedTask(ForwardingTask):
    """The task with h folded into f, so that its term is zero. h must have no constraints."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.term, self.floor = Zero(), floor_of(task)
        term = task.term
        self._formula = term.formula(task.start.size) if isinstance(term, ExplicitTerm) else None
        if _has_limits(self._formula) if self._formula else _seems_limited(term, task.start):
            raise UnsupportedError("this method needs an h that is finite everywhere")

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        if (cost := self._task.term(x)) == math.inf:
            return Answer(math.inf, np.zeros(x.size))
        answer = self._task.oracle(x, target, progress)
        if answer.value == math.inf:
            return answer
        slope = answer.slope + self._term_slope(x, answer.slope)
        return replace(answer, value=answer.value + cost, slope=slope)

    def _term_slope(self, x: Vector, slope: Vector) -> Vector:
        """At a kink of h, the subgradient that cancels most of f's slope."""
        if (formula := self._formula) is not None:
            at_kink = np.clip(-slope, -formula.l1, formula.l1)
            return np.where(x == 0, at_kink, formula.l1 * np.sign(x)) + formula.l2 * x
        # This is a subgradient a tiny step away, just long enough to outweigh rounding.
        step = 1e-8 * (float(np.abs(x).max()) or 1e-8) / (float(np.abs(slope).max()) or 1.0)
        shifted = x - step * slope
        return (shifted - self._task.term.prox(shifted, step)) / step


def _has_limits(formula: TermFormula) -> bool:
    limits = formula.lower, formula.upper, formula.row_lower, formula.row_upper, formula.radius
    return any(np.isfinite(limit).any() for limit in limits)


def _seems_limited(term: SimpleTerm, start: Vector) -> bool:
    """Whether a term without a formula is infinite at any of a few distant points."""
    moves = 1e6 * np.random.default_rng(0).standard_normal((4, start.size))
    moves = np.vstack([moves, np.abs(moves[0])]) * np.maximum(1.0, np.abs(start))
    with np.errstate(over="raise"):
        try:
            return any(term(start + move) == math.inf for move in (*moves, *-moves))
        except (FloatingPointError, OverflowError):
            return False
