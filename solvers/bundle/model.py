"""The model of F around a centre, and the trial point that it proposes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import cast

from problems.core.arrays import Matrix, Vector
from problems.core.errors import NumericalError
from problems.core.oracle import Answer
from problems.core.term import TermFormula
from problems.terms import Zero
from problems.terms.polyhedron import Polyhedron
from solvers.bundle.master import Master
from solvers.common.cuts import Bundle
from solvers.common.domain import Domain
from solvers.interface import Task

# The duality gap at which Newton's method stops, as a share of the predicted descent.
_GAP = 0.01
_MOST_NEWTON_STEPS = 30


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
    imprecise: rounding kept that gap from closing, which happens if t is very large relative to v.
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

    def checked(self) -> "Trial":
        """This trial, marked as imprecise if a master that should close the gap has not."""
        self.imprecise = self.disagreement > abs(self.predicted_descent) / 2
        return self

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

    def add(self, x: Vector, answer: Answer) -> None:
        self.bundle.add_within(self.capacity, x, answer)

    @abstractmethod
    def propose(self, centre: Centre, t: float, unit: float) -> Trial:
        """The next trial point. `unit` is the rough size of its predicted descent."""

    def trial(self, centre: Centre, t: float, weights: Vector) -> Trial:
        """The prox of h after a step along the aggregate. Any weights give a valid prediction."""
        slope = weights.dot(self.bundle.slopes)
        point, cost = centre.point - t * slope, 0.0
        if type(self.domain.term) is not Zero:
            point = self.domain.prox(point, t)
            cost = self.domain.cost(point)
        aggregate, model, squared_step = self.bundle.measure(weights, point, centre.point)
        descent = centre.value - aggregate - cost
        return Trial(point, weights, slope, descent, descent - squared_step / t, model - aggregate)

    def magnitudes(self, weights: Vector) -> Vector:
        """For each entry of the aggregate's slope, the sum of its terms' magnitudes."""
        return weights @ abs(self.bundle.slopes)


class WholeTerm(Model):
    """Solves  min model(z) + h(z) + |z - x̂|² / 2t  to within a hundredth of the predicted descent.

    With a polyhedron that is one QP. With any other h it is Newton's method on the dual, a smooth
    concave function of the weights, which needs only the prox and has QPs of the bundle's size.
    """

    _formula: tuple[Polyhedron, TermFormula] | None = None

    def propose(self, centre: Centre, t: float, unit: float) -> Trial:
        term, bundle = self.domain.term, self.bundle
        if isinstance(term, Zero) and bundle.group_count == 1:
            trial = self.trial(centre, t, self.master.unconstrained(centre.point, t, unit))
        elif isinstance(term, Polyhedron):
            trial = self._by_qp(self._formula_of(term), centre, t, unit)
        else:
            trial = self._by_newton(centre, t, unit)
        self.bundle.weights = trial.weights
        return trial.checked()

    def _formula_of(self, term: Polyhedron) -> TermFormula:
        """The same object until feasibility cuts narrow the term, so the master keeps its state."""
        if self._formula is None or self._formula[0] is not term:
            self._formula = term, term.formula(term.lower.size)
        return self._formula[1]

    def _by_qp(self, region: TermFormula, centre: Centre, t: float, unit: float) -> Trial:
        trials: dict[bytes, Trial] = {}

        def trial(weights: Vector) -> Trial:
            """Cached, since each needs a projection and the master has checked the last one."""
            if (key := weights.tobytes()) not in trials:
                trials[key] = self.trial(centre, t, weights)
            return trials[key]

        def gap(weights: Vector) -> float:
            found = trial(weights)
            return found.disagreement / max(abs(found.predicted_descent), unit)

        try:
            return trial(self.master.within(region, centre.point, t, unit, gap))
        except NumericalError:
            # This way needs only projections.
            return self._by_newton(centre, t, unit)

    def _by_newton(self, centre: Centre, t: float, unit: float) -> Trial:
        bundle = self.bundle
        trial = self.trial(centre, t, bundle.weights)
        damping = 1e-4
        for _ in range(_MOST_NEWTON_STEPS):
            if trial.disagreement <= _GAP * abs(trial.predicted_descent):
                break
            spread = bundle.slopes - trial.aggregate_slope
            bent = self._prox_derivative(centre.point - t * trial.aggregate_slope, t, spread)
            mixed = bent * (t * (1 - damping))
            mixed += (t * damping) * spread
            curvature = mixed.dot(spread.T)
            weights = self.master.with_curvature(curvature, -bundle.values(trial.point), unit)
            better, share = self._line_search(centre, t, trial, weights)
            if better is trial:
                break
            trial, bundle.weights = better, better.weights
            damping = damping / 10 if share == 1 else min(1.0, max(damping, 1e-6) / share**2)
        return trial

    def _line_search(
        self, centre: Centre, t: float, start: Trial, weights: Vector
    ) -> tuple[Trial, float]:
        for share in (0.25**k for k in range(10)):
            trial = self.trial(centre, t, (1 - share) * start.weights + share * weights)
            if trial.improves_on(start):
                return trial, share
        return start, 0.0

    def _prox_derivative(self, x: Vector, t: float, directions: Matrix) -> Matrix:
        term = self.domain.term
        # Testing for the protocol DifferentiableProx would take as long as the product.
        if derivative := getattr(term, "prox_derivative", None):
            return cast(Matrix, derivative(x, t, directions))
        # The identity bounds every prox's Jacobian, so the step is safe, though shorter.
        return directions
