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
    """Minimize f(x) + h(z) with x = z. Here x is `copies`, z `consensus`, and 1 / ρ `step`.

    form: `structured` uses the problem's own prox of f, which for a two-stage LP is progressive
        hedging; `oracle` builds it from cuts; `auto` is structured where that is on offer.
    relaxation: by default 1.5 in the structured form, and 1 in the oracle form.
    max_cuts: the size of the oracle form's bundle.
    tolerance: stop when the estimated gap is this share of the objective.
    scaling: learn the variables' units from the oracle, unless the prox of f is the problem's own.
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
        """`problem` is what the structured form has unlocked."""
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
