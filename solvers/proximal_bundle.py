"""The classic proximal bundle method."""

from dataclasses import dataclass

from problems.core.oracle import Answer
from solvers.bundle.method import BundleMethod
from solvers.bundle.model import Model, WholeTerm
from solvers.common.domain import Domain
from solvers.interface import Task


@dataclass(frozen=True)
class ProximalBundle(BundleMethod):
    """The classic proximal bundle method.

    The trial point minimizes m(z) + h(z) + ‖z - x̂‖² / 2t, where m is the maximum of the cuts, x̂
    is the stability centre and t is the prox parameter. Below, F̂ is the value of f + h at x̂, and
    v is the descent that the model predicts.

    tolerance: the method stops when v is at most this fraction of |F̂|, even for a much larger t.
    kappa: κ. A trial point becomes the centre if its value is at most F̂ - κv.
    theta: θ. The oracle's target is F̂ - θκv.
    t_start: the first t. By default it gives a first step of length 0.3.
    t_min: the smallest t. By default it is the first t divided by 1e6.
    max_cuts: the largest number of cuts in the bundle.
    max_iterations: the limit on iterations. By default there is none.
    qp: the library for the master problem: `daqp`, `piqp` or `osqp`. With `daqp`, our own
        active-set method is tried first.
    scaling: whether to restart with a diagonal scaling if the variables prove badly scaled.
    t_scale: a factor on the default of `t_start`. It has no effect if `t_start` is given.
    """

    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        return WholeTerm(task, domain, self.max_cuts, self.qp)
