"""The alternating direction method of multipliers, with an adaptive penalty."""

import itertools
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from problems.core.arrays import Matrix, Vector
from problems.core.problem import Problem
from problems.core.settings import require_between, require_choice, require_count, require_flag
from solvers.admm_prox import CutProx, Hedging, OwnProx, Prox
from solvers.common.domain import Domain, iteration_limit, require_bounded
from solvers.common.incumbent import Incumbent
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.scaling import in_learned_units, in_natural_units

# The largest factor by which the step changes at once, and over a whole run.
_LARGEST_CHANGE = 5.0
_LARGEST_RANGE = 1e15
# ADMM gives up after this many checks, and half of all, without a better value or gap.
_PATIENCE = 300
# Once x has grown by this factor, F is tested for unboundedness.
_RUNAWAY = 1e9
_FORMS = ("auto", "structured", "oracle")


@dataclass(frozen=True)
class ADMM:
    """The alternating direction method of multipliers, with an adaptive penalty parameter.

    It minimizes f(x) + h(z) subject to x = z, and so needs the prox of f.

    form: `structured` uses the problem's own prox of f, which for a two-stage LP gives progressive
        hedging. `oracle` computes the prox from cuts. `auto` is the structured form where the
        problem offers it.
    relaxation: the relaxation parameter, between 0 and 2. By default it is 1.5 in the structured
        form and 1 in the oracle form.
    max_cuts: the largest number of cuts in the oracle form.
    tolerance: the method stops when the estimated gap is at most this fraction of the objective.
    max_iterations: the limit on iterations. By default there is none.
    scaling: whether to restart with a diagonal scaling if the variables prove badly scaled. It does
        not apply to a problem's `prox_operator`.
    """

    form: str = "auto"
    relaxation: float | None = None
    max_cuts: int = 200
    tolerance: float = 5e-7
    max_iterations: int | None = None
    scaling: bool = True

    def __post_init__(self) -> None:
        require_choice("form", self.form, _FORMS)
        if self.relaxation is not None:
            require_between("relaxation", self.relaxation, 0, 2)
        require_count("max_cuts", self.max_cuts, 4)
        require_between("tolerance", self.tolerance, 0, 1)
        if self.max_iterations is not None:
            require_count("max_iterations", self.max_iterations)
        require_flag("scaling", self.scaling)

    def solve(self, task: Task) -> Steps:
        by_cuts = self.form == "oracle" or (self.form == "auto" and not task.offers("prox"))
        problem = None if by_cuts else task.declare("prox")
        iterate = partial(self.iterate, problem)
        if self.scaling and (problem is None or hasattr(problem, "model")):
            return in_learned_units(task, iterate, self.max_iterations)
        return in_natural_units(task, iterate)

    def iterate(self, problem: Problem | None, task: Task) -> Steps:
        """x is `copies`, z is `consensus` and 1 / ρ is `step`. The oracle form has no `problem`."""
        domain = Domain(task)
        best = Incumbent(domain, self.max_cuts)
        prox = self._prox(task, problem, domain, best)
        monitor = _Monitor(task, domain, best, prox, self.tolerance)
        relaxation = self.relaxation or prox.relaxation
        consensus = best.point
        multipliers = np.zeros((prox.shares.size, consensus.size))
        penalty = AdaptiveStep(consensus, domain.reach(consensus), best.first_slope, prox.shares)
        for iteration in itertools.count(1):
            step = penalty.step
            copies = prox(consensus, multipliers, step)
            slopes = (consensus - copies) / step - multipliers
            relaxed = consensus + relaxation * (copies - consensus)
            consensus = task.term.prox(prox.shares @ (relaxed + step * multipliers), step)
            multipliers = multipliers + (relaxed - consensus) / step

            stop = None
            if iteration % prox.check_every == 0 or iteration == self.max_iterations:
                stop = monitor.check(copies, slopes, consensus, multipliers)
                yield Iterate(best.point)
            else:
                yield Iterate(consensus if monitor.descending else best.point)
            if stop or iteration == self.max_iterations:
                break
            penalty.adapt(consensus, multipliers, prox.strain)
        return stop or iteration_limit(self.max_iterations)

    def _prox(self, task: Task, problem: Problem | None, domain: Domain, best: Incumbent) -> Prox:
        if problem is None:
            return CutProx(task, domain, best, self.tolerance)
        if hasattr(problem, "model"):
            return Hedging(task, problem.model)
        return OwnProx(task, problem)


class AdaptiveStep:
    """Residual balancing: the step is adapted so that |Δ consensus| = step |Δ multipliers|.

    Both moves are taken over an epoch, which averages out ADMM's spirals. Epochs grow with the
    run, and a small change is skipped, so the step settles and factorizations stay in use.
    """

    def __init__(self, start: Vector, length: float, slope: Vector, shares: Vector) -> None:
        self.step = length / (float(np.linalg.norm(slope)) or 1.0)
        self._limits = self.step / _LARGEST_RANGE, self.step * _LARGEST_RANGE
        self._shares = shares
        self._consensus, self._multipliers = start, np.zeros((shares.size, start.size))
        self._strains: list[float] = []
        self._iterations, self._epoch = 0, 1

    def adapt(self, consensus: Vector, multipliers: Matrix, strain: float) -> None:
        self._iterations += 1
        self._strains.append(strain)
        if len(self._strains) < self._epoch:
            return
        primal = float(np.linalg.norm(consensus - self._consensus))
        dual = self.step * math.sqrt(self._shares @ ((multipliers - self._multipliers) ** 2).sum(1))
        change = math.sqrt(primal / dual) if dual else math.inf if primal else 1.0
        if any(self._strains):
            change = min(change, self._epoch / sum(self._strains))
        if not 0.8 < change < 1.25:
            change = np.clip(change, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            self.step = float(np.clip(self.step * change, *self._limits))
        self._consensus, self._multipliers, self._strains = consensus, multipliers, []
        self._epoch = min(self._iterations, 3) + self._iterations // 20


class _Monitor:
    """The stopping test. The two prox steps give an affine minorant of F, which estimates the gap.

    The estimate is a bound if a solution is no farther from the incumbent than the start is.
    As nothing proves that, the minorant must also have become nearly flat.
    """

    def __init__(
        self, task: Task, domain: Domain, best: Incumbent, prox: Prox, tolerance: float
    ) -> None:
        self.descending = True
        self._task, self._domain, self._best, self._prox = task, domain, best, prox
        self._tolerance, self._first_point = tolerance, best.point
        self._steepest = float(np.linalg.norm(best.first_slope))
        self._records = np.full(2, math.inf)
        self._checks = self._last_record = 0

    def check(
        self, copies: Matrix, slopes: Matrix, consensus: Vector, multipliers: Matrix
    ) -> Stop | None:
        """`slopes` are those of f at `copies`, and the mean multiplier is one of h."""
        best, shares = self._best, self._prox.shares
        self._evaluate(consensus)
        self._require_bounded()

        steepness = float(np.linalg.norm(shares @ (slopes + multipliers)))
        self._steepest = max(self._steepest, steepness)
        reach = self._domain.reach(best.point)
        allowed = max(best.allowed_gap(self._tolerance), 1e-15 * self._steepest * reach)
        drop = steepness * reach
        if drop <= allowed and steepness <= 1e-3 * self._steepest:
            of_f = self._prox.value(allowed) + shares @ (slopes * (best.point - copies)).sum(axis=1)
            of_h = self._task.term(consensus) + shares @ multipliers @ (best.point - consensus)
            if best.value - (of_f + of_h) + drop <= allowed:
                return Stop(True, "the estimated gap is closed")
        return self._give_up(drop, allowed)

    def _evaluate(self, consensus: Vector) -> None:
        """Try the consensus or, where f is infinite there, the nearest point at which it is not."""
        best, domain = self._best, self._domain
        progress = best.allowed_gap(self._tolerance)
        if best.is_rough(progress):
            best.refine(progress)
        term = None
        while term is not domain.term:
            term = domain.term
            point = consensus if term is self._task.term else domain.project(consensus)
            best.try_point(point, progress)
        self.descending = best.point is consensus

    def _require_bounded(self) -> None:
        """ADMM diverges slowly with an inexact prox, so try a point much farther along its ray."""
        best, first = self._best, self._first_point
        if np.abs(best.point).max() > _RUNAWAY * max(1.0, np.abs(first).max()):
            farther = self._domain.prox(first + 10 * (best.point - first), 1.0)
            best.try_point(farther, best.allowed_gap(self._tolerance))
        require_bounded(best.point, first)

    def _give_up(self, drop: float, allowed: float) -> Stop | None:
        self._checks += 1
        beaten = np.array([self._best.value, drop]) < self._records
        if beaten.any():
            bars = [self._best.value - 0.01 * allowed, 0.9 * drop]
            self._records, self._last_record = np.where(beaten, bars, self._records), self._checks
        if self._checks - self._last_record > max(_PATIENCE, self._checks / 2):
            return Stop(False, "neither the objective nor the residuals are falling any more")
        return None
