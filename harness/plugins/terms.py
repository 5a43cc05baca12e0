"""Adapts a user's term h to the `SimpleTerm` interface."""

import math
from typing import Any

import numpy as np

from harness.plugins.numbers import as_number, as_vector
from problems.core.arrays import Vector
from problems.core.errors import InputError, NumericalError
from problems.core.problem import is_builtin
from problems.core.term import FEASIBILITY_TOLERANCE, SimpleTerm
from problems.terms import Zero

# Beyond this size, NaN is an overflow rather than a fault of the prox.
HUGE = 1e100


def as_term(given: Any) -> SimpleTerm:
    if given is None:
        return Zero()
    if isinstance(given, type):
        raise InputError(f"a problem's term must be an object: write {given.__name__}()")
    if not callable(given) or not hasattr(given, "prox"):
        raise InputError("a problem's term must be callable as term(x), and have prox(x, step)")
    return given if is_builtin(given) or type(given) is CustomTerm else CustomTerm(given)


def given_term(term: object) -> object:
    return vars(term)["_given"] if type(term) is CustomTerm else term


class CustomTerm:
    """A proxy for the user's term, which may work in place, reuse a buffer or return a list."""

    def __init__(self, given: Any) -> None:
        # Set now, since `isinstance` with a protocol does not look through `__getattr__`.
        optional = [n for n in ("formula", "violation", "prox_derivative") if hasattr(given, n)]
        vars(self).update({name: _on_copies(getattr(given, name)) for name in optional})
        vars(self)["_given"] = given
        if hasattr(given, "rescaled"):
            vars(self)["rescaled"] = lambda units: as_term(given.rescaled(units.copy()))

    def __call__(self, x: Vector) -> float:
        value = self._given(np.array(x, dtype=float))
        if isinstance(value, bool | np.bool_):
            # PyProximal returns False outside the set, but `outside and inf` returns False inside.
            return 0.0 if value or self._stays(x) else math.inf
        return as_number(value, "the value of the term")

    def prox(self, x: Vector, step: float) -> Vector:
        returned = self._given.prox(np.array(x, dtype=float), step)
        point = as_vector(returned, len(x), "the prox of the term")
        if np.isnan(point).any() and np.abs(x).max() < HUGE and np.max(step) < HUGE:
            raise NumericalError("the prox of the term has NaN")
        return point

    def _stays(self, x: Vector) -> bool:
        return bool(np.allclose(self.prox(x, 1.0), x, FEASIBILITY_TOLERANCE, FEASIBILITY_TOLERANCE))

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self._given.__class__  # type: ignore[no-any-return]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._given, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._given, name, value)

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return CustomTerm, (self._given,)


def _on_copies(method: Any) -> Any:
    def call(*arguments: Any, **keywords: Any) -> Any:
        return method(
            *(a.copy() if isinstance(a, np.ndarray) else a for a in arguments), **keywords
        )

    return call if callable(method) else method
