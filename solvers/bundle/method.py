"""The outer loop that the proximal bundle methods share."""

import itertools
from dataclasses import dataclass

from solvers.bundle.search import CONVERGED, Search
from solvers.bundle.settings import BundleSettings
from solvers.interface import Iterate, Steps, Stop, Task
from solvers.metric import in_given_units, in_learned_units


@dataclass(frozen=True)
class BundleMethod(BundleSettings):
    def solve(self, task: Task) -> Steps:
        if self.scaling:
            return in_learned_units(task, self.iterate, self.max_iterations)
        return in_given_units(task, self.iterate)

    def iterate(self, task: Task) -> Steps:
        search = Search(self, task)
        yield Iterate(search.centre.point)
        for _ in itertools.islice(itertools.count(), self.max_iterations):
            if (trial := search.next_trial()) is None:
                return CONVERGED
            if isinstance(outcome := search.step(trial), Stop):
                return outcome
            if outcome.kind == "descent":
                search.control.after_descent(outcome.achieved, outcome.is_timid)
            elif outcome.kind == "null":
                search.control.after_null(outcome.achieved, outcome.cut_error, trial.prox_share)
            yield Iterate(search.centre.point)
        return Stop(False, f"reached its limit of {self.max_iterations} iterations")
