"""Minimize a function that is given by a formula, and whose minimum is known."""

import math
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from problems.core.arrays import Indices, Vector
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Answer, Oracle, ScenarioCuts
from problems.terms import Zero
from problems.whole import CvxpyProblem, Expression

# The terms of a sum are given in at most so many groups, which keeps an answer's size linear in n.
MOST_COMPONENTS = 100


class Function(Protocol):
    """A frozen dataclass, whose fields identify it."""

    @property
    def count(self) -> int:
        """The number of its pieces, or of its terms."""

    @property
    def floor(self) -> float: ...

    def cut(self, x: Vector) -> tuple[float, Vector]:
        """The value and a subgradient."""

    def expression(self, x: Expression) -> Expression: ...


class Sum(Function, Protocol):
    def cuts(self, x: Vector, groups: Indices) -> ScenarioCuts:
        """One cut for each group of terms. Term i is in groups[i], and these ascend from 0."""


class Textbook(CvxpyProblem):
    family = "textbook"

    def __init__(self, function: Function, start: Vector, optimum: float) -> None:
        self.function, self.start, self.optimum = function, start, optimum
        self.term = Zero()
        self.floor, self.full_work = function.floor, function.count

    def oracle(self, threads: int = 1) -> Oracle:
        return _Formula(self.function)

    def expression(self, x: Expression) -> Expression:
        return self.function.expression(x)

    def fingerprint(self) -> str:
        return fingerprint(self.function, self.start)


class TextbookSum(Textbook):
    """Its function is a `Sum`."""

    def component_oracle(self, threads: int = 1) -> Oracle:
        count = self.function.count
        return _Formula(self.function, np.arange(count) * min(count, MOST_COMPONENTS) // count)


@dataclass(frozen=True, eq=False)
class _Formula:
    """Always exact, which meets every policy: choosing what to skip would cost more than f does.

    A value that overflows is infinite.
    """

    function: Function
    groups: Indices | None = None

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        with np.errstate(over="ignore", invalid="ignore"):
            if self.groups is None:
                (value, slope), parts = self.function.cut(x), None
            else:
                parts = cast(Sum, self.function).cuts(x, self.groups)
                value, slope = float(parts.values.sum()), parts.slopes.sum(axis=0)
        if not (math.isfinite(value) and np.isfinite(slope).all()):
            return Answer(math.inf, np.zeros(x.size), work=self.function.count)
        return Answer(value, slope, work=self.function.count, scenario_cuts=parts)
