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
    """Why a solver stopped. A claim of convergence is recorded and checked, but not trusted."""

    converged: bool
    reason: str


class HungError(TimeoutError):
    """A solver had to kill a program that it had started, which ran past the time budget."""


Steps: TypeAlias = Generator[Iterate, None, Stop]


class Task(Protocol):
    """A solver's read-only view of a run. The harness counts everything that passes through it."""

    @property
    def family(self) -> str:
        """The kind of problem, such as `stochastic`, `lasso` or `custom`."""

    @property
    def start(self) -> Vector:
        """The starting point, which lies in the domain of h."""

    @property
    def term(self) -> SimpleTerm:
        """The simple term h, with `term(x)` and `term.prox(x, step)`.

        If h has an explicit form, `term.formula(start.size)` returns it as a `TermFormula`.
        """

    @property
    def floor(self) -> float:
        """A lower bound on f that follows from its form, or minus infinity."""

    @property
    def threads(self) -> int:
        """The number of threads that the solver may use."""

    @property
    def seconds_left(self) -> float:
        """The rest of the time budget."""

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        """Return a cut of f at x.

        `target` is the value of F = f + h above which a rough answer suffices, and `progress` is
        the decrease that the solver expects. The run's policy turns the two into an accuracy.
        Outside the domain of h, the target applies to f alone.
        """

    def offers(self, access: Access) -> bool:
        """Return whether the problem offers this kind of access."""

    def declare(self, access: Access) -> Problem:
        """Record that the solver uses more than the oracle, and unlock that access.

        After "component cuts", answers have `scenario_cuts`. The object returned has the members
        that were declared, but never an oracle or the optimum. Raises `UnsupportedError` if the
        problem does not offer the access.
        """

    def charge(self, work: int) -> None:
        """Count work on f that was done outside the oracle, and check the budget."""

    def count(self, event: str, times: int = 1) -> None:
        """Add to a counter in the record, such as `null_steps` or `qp_fallbacks`."""

    def report(self, x: Vector, lower_bound: float | None = None) -> None:
        """Report the incumbent as a `yield` does, from a callback or from any thread."""


class Solver(Protocol):
    """A method. It yields its incumbent at each iteration, and the harness does the measuring."""

    def solve(self, task: Task) -> Steps: ...
