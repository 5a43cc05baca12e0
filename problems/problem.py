"""A problem: minimize F = f + h from a common start point."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from problems.arrays import Vector
from problems.oracle import Oracle
from problems.terms.interface import SimpleTerm


class Problem(Protocol):
    """An instance. It is picklable and keeps no state that could pass from run to run."""

    @property
    def family(self) -> str:
        """`stochastic`, `lasso`, `svm`, `minimax` or `custom`."""

    @property
    def term(self) -> SimpleTerm:
        """h."""

    @property
    def start(self) -> Vector:
        """The point in the domain of h from which every solver starts."""

    @property
    def floor(self) -> float:
        """A lower bound of f that is plain from its form (0 for a loss), or minus infinity."""

    @property
    def full_work(self) -> int:
        """The number of scenarios, pieces or samples in f: the work of a plain exact call."""

    def oracle(self, threads: int = 1) -> Oracle:
        """A fresh oracle of f."""

    def fingerprint(self) -> str:
        """A hash of the instance's content."""


@dataclass(frozen=True)
class Solution:
    """A minimizer, and the optimal value of F as the general-purpose solver reports it."""

    point: Vector
    value: float
    method: str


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
