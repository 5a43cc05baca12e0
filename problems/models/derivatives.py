"""A CVXPY expression's value and subgradient, by CVXPY's own calculus wherever that holds."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.models.value_function import OutsideError, ValueFunction

_PROBES, _NUDGE = 3, 1e-11
_NO_CALCULUS = NotImplementedError, ValueError, TypeError, IndexError, AttributeError


@dataclass(frozen=True, eq=False)
class Differentiated(ValueFunction):
    expression: Any
    variable: Any
    inner: Vector | None = None

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        value = self._value(x)
        if value < math.inf and (slope := self._slope()) is not None:
            return value, slope
        # CVXPY has no derivative on the edge of a domain, and a projection may just miss it.
        if self.inner is not None:
            beside = x + _NUDGE * (self.inner - x)
            if (near := self._value(beside)) < math.inf and (slope := self._slope()) is not None:
                rise = float(slope @ (x - beside))
                if abs(rise) <= 1e-8 * max(1.0, abs(near)):
                    return near + rise, slope
        raise OutsideError

    def can_start_at(self, x: Vector) -> bool:
        try:
            return self._value(x) < math.inf and self._slope() is not None
        except _NO_CALCULUS:
            return True

    def checked(self, start: Vector) -> ValueFunction:
        """Some atoms have no derivative in CVXPY, or a wrong one. A conic solver gives theirs."""
        random = np.random.default_rng(0)
        sizes = np.maximum(np.abs(start), 1e-3)
        probes = start + 0.01 * sizes * random.standard_normal((_PROBES, start.size))
        # A start on the edge of the domain has its inside, as a rule, towards larger values.
        probes = np.array([start, *probes, *(start + np.abs(probes - start))])
        try:
            inside = [x for x in probes if math.isfinite(self._value(x))]
            sound = len(inside) > 1 and all(self._cut_holds(x, sizes, random) for x in inside)
        except _NO_CALCULUS:
            sound = False
        return replace(self, inner=start) if sound else ValueFunction(self.name, self.part, 1.0)

    def _cut_holds(self, x: Vector, sizes: Vector, random: np.random.Generator) -> bool:
        value, slope = self._value(x), self._slope()
        if slope is None:
            return False
        step = 1e-6 * sizes * random.standard_normal(x.size)
        slack = 1e-12 * abs(value) + 1e-6 * float(np.abs(slope) @ np.abs(step))
        return all(self._value(x + s) >= value + slope @ s - slack for s in (step, -step))

    @np.errstate(all="ignore")
    def _value(self, x: Vector) -> float:
        """Outside its domain an atom may have a finite value, as inv_pos has."""
        self.variable.save_value(x)
        if not all(np.max(limit.violation()) <= 0 for limit in self._domain):
            return math.inf
        value = float(self.expression.value)
        return math.inf if math.isnan(value) else value

    @np.errstate(all="ignore")
    def _slope(self) -> Vector | None:
        """At the point of the last value."""
        with warnings.catch_warnings(action="ignore", category=sparse.SparseEfficiencyWarning):
            found = self.expression.grad.get(self.variable, np.zeros(self.variable.size))
        if found is None:
            return None
        slope: Vector = np.ravel(found.toarray() if hasattr(found, "toarray") else found)
        return slope if slope.size == self.variable.size and np.isfinite(slope).all() else None

    @cached_property
    def _domain(self) -> list[Any]:
        return list(self.expression.domain)
