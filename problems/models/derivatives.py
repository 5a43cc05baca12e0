"""A component of f whose value and subgradient come from a tape, without a conic solve."""

import math
from dataclasses import dataclass, field

from problems.core.arrays import Vector
from problems.models.calculus.tape import Tape
from problems.models.value_function import OutsideError, ValueFunction

_NUDGE = 1e-11


@dataclass(frozen=True, eq=False)
class Differentiated(ValueFunction):
    tape: Tape = field(kw_only=True)

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        value, slope = self.tape(x)
        if slope is not None:
            return value, slope
        # On the edge of a domain an atom may have no finite derivative, though f has one.
        if self.inner is not None:
            beside = x + _NUDGE * (self.inner - x)
            near, slope = self.tape(beside)
            if slope is not None:
                rise = float(slope @ (x - beside))
                if abs(rise) <= 1e-8 * max(1.0, abs(near)):
                    return near + rise, slope
        raise OutsideError

    def can_start_at(self, x: Vector) -> bool:
        return self.tape(x)[1] is not None

    def with_inner_point(self, inner: Vector) -> ValueFunction:
        """A domain without an interior, where the tape gives no subgradient, needs the duals."""
        value, slope = self.tape(inner)
        if slope is None and value < math.inf:
            return ValueFunction(self.name, self.part, self.weight, inner)
        return super().with_inner_point(inner)
