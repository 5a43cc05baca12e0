"""A proximal bundle method with a model for each group of a sum's components."""

from dataclasses import dataclass, replace

from problems.core.oracle import Answer
from problems.core.settings import require_choice, require_count
from problems.numerics.qp import BACKENDS
from solvers.bundle.method import BundleMethod
from solvers.bundle.model import Model
from solvers.common.cuts import scenario_count
from solvers.common.domain import Domain
from solvers.interface import Steps, Task
from solvers.multicut.model import SCHUR, GroupModels
from solvers.multicut.sparse_model import SparseGroupModels, suits_sparse

# More groups save oracle calls, but past this many the master QP costs more than they save.
MOST_GROUPS = 500


@dataclass(frozen=True)
class MulticutBundle(BundleMethod):
    """The proximal bundle method for a sum, with a model for each group of its components.

    groups: the number of groups. By default each component is a group, up to 500 groups.
    max_cuts: the number of cuts that are kept even if they are inactive.
    max_idle: beyond that number, a cut is dropped after this many iterations without being active.
    qp: the solver of the master problem over a polyhedron: `schur`, which is our interior-point
        method, or `daqp`, `piqp` or `osqp`. With `schur`, large or sparse problems go to PIQP.

    The other settings are those of `ProximalBundle`.
    """

    groups: int | None = None
    max_idle: int = 2
    qp: str = SCHUR

    def __post_init__(self) -> None:
        require_choice("qp", self.qp, (SCHUR, *BACKENDS))
        if self.qp == SCHUR:
            # The shared checks know only the libraries, so they are made on a copy.
            replace(self, qp="piqp")
        else:
            super().__post_init__()
        if self.groups is not None:
            require_count("groups", self.groups)
        require_count("max_idle", self.max_idle, 0)

    def solve(self, task: Task) -> Steps:
        task.declare("scenario cuts")
        return super().solve(task)

    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        groups = min(self.groups or MOST_GROUPS, scenario_count(first))
        if self.qp in (SCHUR, "piqp") and suits_sparse(first, groups, domain.term):
            limits = self.max_cuts, groups, self.max_idle, self.tolerance
            return SparseGroupModels(task, domain, *limits)
        return GroupModels(
            task, domain, self.max_cuts, self.qp, groups, self.max_idle, self.tolerance
        )
