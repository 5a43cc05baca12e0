"""The simple term h as a solver keeps it: narrowed by the feasibility cuts met so far."""

import math

import numpy as np

from problems.arrays import Vector
from problems.errors import NumericalError, UnboundedError, UnsupportedError
from problems.oracle import Answer, Halfspaces
from problems.qp import QpSolution
from problems.terms.polyhedron import Polyhedron
from solvers.interface import Task

# So far out, double precision has nothing left of the model's own numbers.
DIVERGED = 1e13


class Domain:
    """h, plus the indicator of the halfspaces that are known to hold the domain of f.

    Feasibility cuts join h rather than the model of f, so that every trial point respects them.
    """

    def __init__(self, task: Task) -> None:
        self.term = task.term
        self._task = task
        self._last_projection: QpSolution | None = None

    def prox(self, x: Vector, step: float) -> Vector:
        """The prox of the narrowed term. A projection starts from the last one's active set."""
        if not isinstance(self.term, Polyhedron):
            return self.term.prox(x, step)
        self._last_projection = self.term.project(x, self._last_projection)
        return self._last_projection.point

    def cost(self, x: Vector) -> float:
        """h(x), for an x that came from `prox` and so needs no test of feasibility."""
        return 0.0 if isinstance(self.term, Polyhedron) else self.term(x)

    def ask(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        """Call the oracle. After an infinite answer, `term` no longer holds x."""
        answer = self._task.oracle(x, target, progress)
        if answer.value == math.inf:
            self.narrow(answer.feasibility_cuts, x)
        return answer

    def first_point(self) -> tuple[Vector, Answer]:
        """The point nearest to the start at which f is finite, with the oracle's answer there."""
        point = self._task.start
        while (answer := self.ask(point)).value == math.inf:
            point = self.prox(self._task.start, 1.0)
        return point, answer

    def narrow(self, cuts: Halfspaces | None, outside: Vector) -> None:
        if not isinstance(self.term, Polyhedron):
            raise UnsupportedError("an infinite f needs feasibility cuts and a polyhedron as h")
        self.term = self.term.cut_by(excluding(self._task, cuts, outside))
        self._last_projection = None


def excluding(task: Task, cuts: Halfspaces | None, outside: Vector) -> Halfspaces:
    """The cuts of an infinite answer, counted, and checked so that the solver cannot repeat it."""
    if cuts is None:
        raise UnsupportedError("f is infinite at a trial point, and gives no feasibility cut")
    if (cuts.normals @ outside <= cuts.offsets).all():
        raise NumericalError("f is infinite at a point that no feasibility cut excludes")
    task.count("feasibility_rounds")
    return cuts


def require_bounded(point: Vector, start: Vector) -> None:
    """Call this with each new incumbent: one that runs away shows that F has no minimum."""
    if np.abs(point).max() > DIVERGED * max(1.0, np.abs(start).max()):
        raise UnboundedError("the model is unbounded: the objective keeps falling as x grows")
