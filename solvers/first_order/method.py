"""The settings that the methods without a model share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from problems.core.settings import require_between, require_flag
from problems.core.term import ExplicitTerm
from solvers.first_order.progress import Progress
from solvers.interface import Steps, Task
from solvers.metric import in_given_units, in_learned_units


@dataclass(frozen=True, kw_only=True)
class FirstOrderMethod(ABC):
    """tolerance: the share of the objective, or of a usual slope, that counts as nothing.

    scaling: learn the variables' units from the oracle, and restart in them if they are poor.
    """

    tolerance: float = 2e-7
    scaling: bool = True

    def __post_init__(self) -> None:
        require_between("tolerance", self.tolerance, 0, 1)
        require_flag("scaling", self.scaling)

    @abstractmethod
    def iterate(self, task: Task, progress: Progress) -> Steps:
        """The method itself, after the first oracle call."""

    def solve(self, task: Task) -> Steps:
        floor = floor_of(task)

        def run(view: Task) -> Steps:
            progress = Progress(view, floor, self.tolerance)
            yield progress.iterate
            return (yield from self.iterate(view, progress))

        return in_learned_units(task, run) if self.scaling else in_given_units(task, run)


def floor_of(task: Task) -> float:
    """A lower bound of F. No built-in term is ever negative, but a user's may be."""
    return task.floor if isinstance(task.term, ExplicitTerm) else -math.inf
