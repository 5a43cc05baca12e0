"""An equilibrated model's oracle and first-stage set, for points in the units of its file."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from problems.core.oracle import Answer, Halfspaces, Oracle
from problems.terms.polyhedron import Polyhedron
from problems.whole.program import scaled


class OracleInFileUnits:
    def __init__(self, oracle: Oracle, units: Vector) -> None:
        self._oracle, self._units = oracle, units

    def __call__(self, x: Vector, target: float = math.inf, tolerance: float = 0.0) -> Answer:
        units = self._units
        answer = self._oracle(x / units, target, tolerance)
        if (parts := answer.scenario_cuts) is not None:
            parts = replace(parts, slopes=parts.slopes / units)
        if (cuts := answer.feasibility_cuts) is not None:
            normals = cuts.normals / units
            lengths = np.linalg.norm(normals, axis=1)
            cuts = Halfspaces(normals / lengths[:, None], cuts.offsets / lengths)
        slope = answer.slope / units
        return replace(answer, slope=slope, feasibility_cuts=cuts, scenario_cuts=parts)

    def __getattr__(self, name: str) -> Any:
        """Whatever else the oracle offers, such as `close`."""
        return getattr(self._oracle, name)


@dataclass(frozen=True, eq=False)
class PolyhedronInFileUnits(Polyhedron):
    """Membership is judged in the equilibrated units, in which a tolerance means something."""

    equilibrated: Polyhedron
    natural_units: Vector

    @classmethod
    def of(cls, inner: Polyhedron, units: Vector) -> "PolyhedronInFileUnits":
        rows = scaled(inner.rows, np.ones(inner.row_lower.size), 1 / units)
        bounds = inner.lower * units, inner.upper * units
        return cls(*bounds, rows, inner.row_lower, inner.row_upper, inner, units)

    def violation(self, x: Vector) -> float:
        return self.equilibrated.violation(x / self.natural_units)

    def rescaled(self, units: Vector) -> Polyhedron:
        """The set of z for which units * z is in this one."""
        left = self.natural_units / units
        return self.equilibrated if (left == 1).all() else self.of(self.equilibrated, left)

    def require_nonempty(self) -> None:
        self.equilibrated.require_nonempty()
