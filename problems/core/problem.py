"""A problem: minimize F = f + h from a common start point."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from problems.core.arrays import Vector
from problems.core.errors import InputError
from problems.core.oracle import Oracle
from problems.core.term import SimpleTerm

# How closely a value and its evidence must agree, as a relative gap.
AGREEMENT = 1e-7


class Problem(Protocol):
    """The interface of an instance of min F = f + h, to which every plug-in is adapted.

    An object with all the members below is used as it is. It must be picklable, and keep no state
    that could pass from one run to the next. These further members are optional:

    optimum: min F, if that is known.
    sense: "max" if F is the negative of the function that the user maximizes.
    variable_names: a name for each entry of x. The fingerprint does not depend on them.
    named_point(x): a dict from names to numbers, used in place of `variable_names` if x is not
        in the user's own variables or units.
    metrics(x): a dict from names to numbers, such as a test error. It is evaluated at each
        feasible incumbent, off the clock.
    component_oracle(threads): a fresh oracle whose answers have a cut for each component of f.
    prox_operator(): a function of x and a step that returns the prox of f.
    solve_whole(method, threads, seconds): a solve by a general-purpose solver.
    """

    @property
    def family(self) -> str:
        """The kind of problem, such as `stochastic`, `lasso` or `custom`."""

    @property
    def term(self) -> SimpleTerm:
        """The simple term h, with `term(x)` and `term.prox(x, step)`."""

    @property
    def start(self) -> Vector:
        """The point in the domain of h from which every solver starts."""

    @property
    def floor(self) -> float:
        """A lower bound on f that follows from its form (0 for a loss), or minus infinity."""

    @property
    def full_work(self) -> int:
        """The number of scenarios, pieces or samples in f: the work of a plain exact call."""

    def oracle(self, threads: int = 1) -> Oracle:
        """Return a fresh oracle, which is called as `oracle(x, target, tolerance)`.

        It returns an `Answer` whose cut is always valid. If the value is at most `target`, it is
        within `tolerance` of f(x).
        """

    def fingerprint(self) -> str:
        """A hash of the instance's content."""


@dataclass(frozen=True)
class Solution:
    """A general-purpose solver's best point, and F there.

    `lower_bound` is the bound on min F from the solver's dual solution, in the problem's units.
    It is `proven` if it holds up to rounding error, and otherwise rests on an optimality residual.
    The gap of a value below `scale` is taken relative to `scale`.
    """

    point: Vector
    value: float
    method: str
    lower_bound: float = -math.inf
    proven: bool = True
    scale: float = 0.0

    @property
    def tolerance(self) -> float:
        return AGREEMENT * max(abs(self.value), min(self.scale, 1.0))

    @property
    def confirmed(self) -> bool:
        return abs(self.value - self.lower_bound) <= self.tolerance < math.inf


@runtime_checkable
class SolvableWhole(Protocol):
    """A problem that a general-purpose solver can take in one piece, without the oracle."""

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        """Raises InfeasibleError, UnboundedError, NumericalError, or TimeoutError."""
        ...


class ProxOperator(Protocol):
    def __call__(self, x: Vector, step: float) -> Vector:
        """argmin f(z) + |z - x|² / (2 step)."""
        ...


@runtime_checkable
class HasProx(Protocol):
    """A problem whose structure gives a prox of f."""

    def prox_operator(self) -> ProxOperator:
        """A fresh operator, which may cache factorizations."""
        ...


@runtime_checkable
class HasComponents(Protocol):
    """A problem whose f is a sum."""

    def component_oracle(self, threads: int = 1) -> Oracle:
        """A fresh oracle whose finite answers carry `scenario_cuts`, one for each component."""
        ...


@runtime_checkable
class HasIndependentOracle(Protocol):
    """A problem whose usual oracle is fast code of our own, which a library can check."""

    def independent_oracle(self, threads: int = 1) -> Oracle:
        """The oracle that scores a run's last point."""
        ...


@runtime_checkable
class NeedsPreparing(Protocol):
    def prepare(self, access: str) -> None:
        """Import or compile what this access needs. It is called off the clock, and often."""
        ...


def is_builtin(thing: object) -> bool:
    """Whether the class of a problem or a term declares `builtin = True`.

    The harness trusts such a class to know its domain and to leave its arguments unchanged. The
    attribute is not inherited, because a user's subclass may compute a different function.
    """
    return vars(type(thing)).get("builtin") is True


def is_user_defined(problem: object) -> bool:
    """Whether f is a user's function or model, whose data the fingerprint may not fully cover."""
    return getattr(problem, "user_defined", False) is True


def sense_of(problem: object) -> Literal["min", "max"]:
    return "max" if getattr(problem, "sense", "min") == "max" else "min"


def named_point(problem: object, x: Vector) -> dict[str, float]:
    """x as the problem's owner reads it. Variables without names are x[0], x[1] and so on."""
    if callable(own := getattr(problem, "named_point", None)):
        return {str(name): float(value) for name, value in own(x).items()}
    names = getattr(problem, "variable_names", None)
    names = [f"x[{index}]" for index in range(x.size)] if names is None else list(map(str, names))
    if not len(names) == len(set(names)) == x.size:
        raise InputError(f"a problem's variable_names must be {x.size} different names")
    return dict(zip(names, x.tolist(), strict=True))


def prepare(problem: object, access: str = "oracle") -> None:
    """Import and compile what this access needs, so that no run is charged for it."""
    if isinstance(problem, NeedsPreparing):
        problem.prepare(access)
