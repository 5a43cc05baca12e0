"""The classic proximal bundle method."""

from dataclasses import dataclass

from problems.core.oracle import Answer
from solvers.bundle.method import BundleMethod
from solvers.bundle.model import Model
from solvers.bundle.whole import WholeTerm
from solvers.common.domain import Domain
from solvers.interface import Task


@dataclass(frozen=True)
class ProximalBundle(BundleMethod):
    """Each trial point is  argmin model(z) + h(z) + |z - x̂|² / 2t,  with h kept whole.

    All else is shared with GALBM, so a comparison of the two isolates the alternation.
    """

    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        return WholeTerm(task, domain, self.max_cuts, self.qp)
