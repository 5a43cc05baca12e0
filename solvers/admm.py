"""The alternating direction method of multipliers, with an adaptive penalty."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from problems.core.problem import Problem
from problems.core.settings import require_between, require_choice, require_count, require_flag
from solvers.common.domain import Domain
from solvers.common.incumbent import Incumbent
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.metric import in_learned_units, in_natural_units
from solvers.splitting.cut_prox import CutProx
from solvers.splitting.hedging import Hedging
from solvers.splitting.monitor import Monitor
from solvers.splitting.penalty import AdaptiveStep
from solvers.splitting.prox import OwnProx, Prox

FORMS = ("auto", "structured", "oracle")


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
        require_choice("form", self.form, FORMS)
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
        monitor = Monitor(task, domain, best, prox, self.tolerance)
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
        return stop or Stop(False, f"reached its limit of {self.max_iterations} iterations")

    def _prox(self, task: Task, problem: Problem | None, domain: Domain, best: Incumbent) -> Prox:
        if problem is None:
            return CutProx(task, domain, best, self.tolerance)
        if hasattr(problem, "model"):
            return Hedging(task, problem.model)
        return OwnProx(task, problem)
