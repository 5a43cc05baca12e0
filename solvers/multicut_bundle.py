"""A proximal bundle method with a model for each group of scenarios."""

from dataclasses import dataclass

from problems.arrays import Vector
from problems.oracle import Answer
from problems.settings import require_count
from solvers.bundle.method import BundleMethod
from solvers.bundle.model import Model
from solvers.bundle.whole import WholeTerm
from solvers.domain import Domain
from solvers.groups import group_cuts, higher_than, scenario_count
from solvers.interface import Steps, Task

# More groups save oracle calls, but past this many the master QP costs more than they save.
MOST_GROUPS = 500


@dataclass(frozen=True)
class MulticutBundle(BundleMethod):
    """The model of f is a sum of maxima, one a group, which is far closer than a maximum of sums.

    groups: how many; by default one a scenario, up to MOST_GROUPS.
    max_cuts: the bundle's size when there are few groups.
    max_idle: beyond that size, a cut is dropped after so many iterations without weight.
    """

    groups: int | None = None
    max_idle: int = 4
    qp: str = "piqp"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.groups is not None:
            require_count("groups", self.groups)
        require_count("max_idle", self.max_idle, 0)

    def solve(self, task: Task) -> Steps:
        task.declare("scenario cuts")
        return super().solve(task)

    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        groups = min(self.groups or MOST_GROUPS, scenario_count(first))
        return GroupModels(task, domain, self, groups)


class GroupModels(WholeTerm):
    def __init__(self, task: Task, domain: Domain, method: MulticutBundle, groups: int) -> None:
        super().__init__(task, domain, method.max_cuts, method.qp, groups)
        self._max_idle = method.max_idle

    def add(self, x: Vector, answer: Answer) -> None:
        bundle = self.bundle
        bundle.age()
        if len(bundle) > self.capacity:
            bundle.keep(bundle.idle <= self._max_idle)
        values, slopes = group_cuts(answer, bundle.group_count)
        new = higher_than(bundle.maxima(bundle.values(x)), values)
        bundle.add(x, values[new], slopes[new], new)
