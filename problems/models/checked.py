"""Problems that keep the model from which they were translated, and are checked against it."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import BundlebenchError, InputError
from problems.formats.files import warn_of_data
from problems.lagrangian.dual import LagrangianDual
from problems.smps_dual.problem import ScenarioDual
from problems.stochastic.problem import TwoStageProblem

SEED = 0


class Source(Protocol):
    """A user's model. Each check returns None, or a clause that names what disagrees."""

    def check_model(self, problem: Any) -> str | None:
        """Compare the problem with the model at seeded points."""

    def check_point(self, problem: Any, x: Vector, objective: float) -> str | None:
        """Compare them at a feasible x, where the problem's F is `objective`."""


class Translated:
    """A problem with a `Source`. The attribute is private, which hides it from solvers."""

    _source: Source | None

    def check_point(self, x: Vector, objective: float) -> str | None:
        """Return a sentence that names what the user's model contradicts at x, or else None."""
        if self._source is None:
            return None
        try:
            fault = self._source.check_point(self, np.array(x, dtype=float), objective)
        except BundlebenchError as error:
            warn_of_data(f"the returned point could not be checked in the model: {error}")
            return None
        return fault and _line(
            "the model and its translation disagree at the returned point", fault
        )


_Problem = TypeVar("_Problem", bound=Translated)


@dataclass(frozen=True, eq=False)
class TranslatedTwoStage(TwoStageProblem, Translated):
    _source: Source | None = field(default=None, compare=False, repr=False)

    builtin = True


@dataclass(frozen=True, eq=False)
class TranslatedScenarioDual(ScenarioDual, Translated):
    _source: Source | None = field(default=None, compare=False, repr=False)

    builtin = True


class TranslatedLagrangian(LagrangianDual, Translated):
    builtin = True

    def __init__(self, dual: LagrangianDual, source: Source) -> None:
        """Take over a finished dual, whose construction has solved the LP relaxation."""
        vars(self).update(vars(dual), _source=source)


def verified(problem: _Problem) -> _Problem:
    """Return the problem, or refuse it if it disagrees with its source."""
    if problem._source is not None and (fault := problem._source.check_model(problem)):
        raise InputError(_line("the model cannot be translated faithfully", fault))
    return problem


def _line(prefix: str, fault: str) -> str:
    """CVXPY prints a matrix on several lines."""
    return f"{prefix}: {' '.join(fault.split())}"


def differ(first: float, second: float, tolerance: float, size: float = 0.0) -> bool:
    """Return whether two values differ by more than the tolerance, relative to their sizes."""
    if math.isinf(first) or math.isinf(second):
        return first != second
    return not abs(first - second) <= tolerance * max(1.0, size, abs(first), abs(second))


def values_differ(name: str, theirs: float, ours: float) -> str:
    return f"{name} is {theirs + 0.0:.9g} in the model, but {ours + 0.0:.9g} in the translation"


def evenly_spaced(count: int, most: int) -> list[int]:
    """Return at most `most` indices below `count`, from the first to the last."""
    return [round(each) for each in np.linspace(0, count - 1, min(count, most)).tolist()]
