"""What a solver is given and what it gives back."""

import math
from collections.abc import Generator
from typing import Literal, NamedTuple, Protocol, TypeAlias

from problems.core.arrays import Vector
from problems.core.oracle import Answer
from problems.core.problem import Problem
from problems.core.term import SimpleTerm

# From least to most. "scenario cuts" is another name for "component cuts".
Access: TypeAlias = Literal["oracle", "scenario cuts", "component cuts", "prox", "whole problem"]


class Iterate(NamedTuple):
    """The incumbent, and a proven lower bound on min F if the method has one."""

    point: Vector
    lower_bound: float = -math.inf


class Stop(NamedTuple):
    """Why a solver stopped. A claim of convergence is recorded, and counts for nothing."""

    converged: bool
    reason: str


class HungError(TimeoutError):
    """A solver had to kill what it had started, which went on past the end of the run's time."""


Steps: TypeAlias = Generator[Iterate, None, Stop]


class Task(Protocol):
    """A solver's read-only view of a run. The harness meters all that passes through it."""

    @property
    def family(self) -> str: ...

    @property
    def start(self) -> Vector: ...

    @property
    def term(self) -> SimpleTerm: ...

    @property
    def floor(self) -> float:
        """A lower bound of f that is plain from its form, or minus infinity."""

    @property
    def threads(self) -> int: ...

    @property
    def seconds_left(self) -> float: ...

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        """Ask for a cut of f at x.

        `target` is the value of F = f + h above which x does not interest the solver. `progress`
        is the decrease that it hopes for. The run's policy turns the two into an accuracy.
        Outside the domain of h, the target is on f alone. An infinite answer has no
        feasibility cuts where f overflows, or does not know its domain.
        """

    def offers(self, access: Access) -> bool:
        """Whether this problem has more than a first-order oracle, of the kind named."""

    def declare(self, access: Access) -> Problem:
        """Put on record that the solver uses more than the oracle, and unlock it.

        After `component cuts`, answers carry them. What is returned has the problem's plain facts
        and the members that were declared, never an oracle or the optimum. Raises
        UnsupportedError if the access is not on offer.
        """

    def charge(self, work: int) -> None:
        """Count work on f that was done outside the oracle, and check the budget."""

    def count(self, event: str, times: int = 1) -> None:
        """Add to a counter in the record, such as `null_steps` or `qp_fallbacks`."""

    def report(self, x: Vector, lower_bound: float | None = None) -> None:
        """Hand over the incumbent as a `yield` does, from a callback or from any thread."""


class Solver(Protocol):
    """A method. It yields once an iteration; clock, budget and scoring are not its business."""

    def solve(self, task: Task) -> Steps: ...
