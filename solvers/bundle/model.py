"""The model of F around a centre, and the trial point that it proposes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from problems.core.arrays import Vector
from problems.core.oracle import Answer
from problems.terms import Zero
from solvers.bundle.master import Master
from solvers.common.cuts import Bundle
from solvers.common.domain import Domain
from solvers.interface import Task


@dataclass(frozen=True)
class Centre:
    """x̂, the oracle's F there, and the oracle's bound on its own error."""

    point: Vector
    value: float
    error: float


@dataclass(slots=True)
class Trial:
    """A trial point x, with the aggregate f̄ that gave it.

    predicted_descent: v = F̂ - f̄(x) - h(x).
    aggregate_error: e = v - |x - x̂|² / t.
    disagreement: model(x) - f̄(x), which is the duality gap of the subproblem with h kept whole.
    imprecise: rounding kept that gap from closing, which happens when t is very large for v.
    """

    point: Vector
    weights: Vector
    aggregate_slope: Vector
    predicted_descent: float
    aggregate_error: float
    disagreement: float
    imprecise: bool = False

    @property
    def prox_share(self) -> float:
        """|x - x̂|² / t, as a share of v."""
        return 1 - self.aggregate_error / self.predicted_descent

    def improves_on(self, other: "Trial") -> bool:
        """Whether the subproblem's dual, F̂ - (v + e) / 2, is higher here."""
        return (
            self.predicted_descent + self.aggregate_error
            < other.predicted_descent + other.aggregate_error
        )


class Model(ABC):
    """A bounded bundle. Methods differ in how they get a trial point from it."""

    def __init__(self, task: Task, domain: Domain, capacity: int, qp: str, groups: int = 1) -> None:
        self.domain = domain
        self.capacity = capacity
        self.bundle = Bundle(task.start.size, groups)
        self.master = Master(self.bundle, qp, lambda: task.count("qp_fallbacks"))
        self._is_free = type(domain.term) is Zero

    def add(self, x: Vector, answer: Answer) -> None:
        self.bundle.add_within(self.capacity, x, answer)

    @abstractmethod
    def propose(self, centre: Centre, t: float, unit: float) -> Trial:
        """The next trial point. `unit` is the rough size of its predicted descent."""

    def trial(self, centre: Centre, t: float, weights: Vector) -> Trial:
        """The prox of h after a step along the aggregate. Any weights give a valid prediction."""
        slope = weights.dot(self.bundle.slopes)
        point, cost = centre.point - t * slope, 0.0
        if not self._is_free:
            point = self.domain.prox(point, t)
            cost = self.domain.cost(point)
        aggregate, model, squared_step = self.bundle.measure(weights, point, centre.point)
        descent = centre.value - aggregate - cost
        return Trial(point, weights, slope, descent, descent - squared_step / t, model - aggregate)
