"""The simple term of the traffic dual: the conjugate of the links' costs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.core.arrays import Mask, Matrix, Vector
from problems.core.term import FEASIBILITY_TOLERANCE


@dataclass(frozen=True, eq=False)
class Congestion:
    """A link's price at flow y is base + delay (y / capacity)^power; with no delay it is fixed.

    h(u) = Σ power / (power + 1) (u - base) y(u) for u >= base, where y(u) is the flow at price u.
    Capacity and power are positive, also on a link with a fixed price.
    """

    base: Vector
    delay: Vector
    capacity: Vector
    power: Vector

    @cached_property
    def fixed(self) -> Mask:
        return np.asarray(self.delay == 0)

    def __call__(self, x: Vector) -> float:
        if self.violation(x) > FEASIBILITY_TOLERANCE:
            return math.inf
        excess = np.where(self.fixed, 0.0, np.maximum(x - self.base, 0.0))
        # Two roots, since the quotient can overflow: published delays go down to 1e-70.
        flows = self._flow_at_unit_excess * excess ** (1 / self.power)
        return float((self.power / (self.power + 1) * excess) @ flows)

    def violation(self, x: Vector) -> float:
        breach = np.where(self.fixed, np.abs(x - self.base), self.base - x)
        return float((breach / np.maximum(1.0, self.base)).max(initial=0.0))

    def prox(self, x: Vector, step: float) -> Vector:
        return self.base + self._prox_excess(x, step)

    def prox_derivative(self, x: Vector, step: float, directions: Matrix) -> Matrix:
        excess = self._prox_excess(x, step)
        total = x - self.base + (self.power - 1) * excess
        rates = np.divide(self.power * excess, total, out=np.zeros(x.size), where=excess > 0)
        return directions * rates

    def prices(self, flows: Vector) -> Vector:
        return self.base + self.delay * (flows / self.capacity) ** self.power

    def primal_cost(self, flows: Vector) -> float:
        """The sum of the prices' integrals, which an equilibrium minimizes."""
        return float(flows @ (self.base + (self.prices(flows) - self.base) / (self.power + 1)))

    @cached_property
    def _flow_at_unit_excess(self) -> Vector:
        return self.capacity / np.where(self.fixed, 1.0, self.delay) ** (1 / self.power)

    def _prox_excess(self, x: Vector, step: float) -> Vector:
        from problems.traffic.kernels import prox_excess

        return prox_excess(x - self.base, self.delay, step * self.capacity, self.power)
