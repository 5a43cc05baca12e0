"""A two-stage stochastic LP as a problem: f is the expected cost, h the first stage's set."""

import importlib
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import SettingError
from problems.core.fingerprint import fingerprint
from problems.core.oracle import Answer, Halfspaces, Oracle
from problems.core.problem import Solution
from problems.core.settings import require_choice
from problems.stochastic.extensive import solve_extensive_form
from problems.stochastic.model import TwoStageModel
from problems.stochastic.oracle import ENGINES, ScenarioOracle, uses_kernel
from problems.stochastic.scaling import Equilibrated, equilibrated, model_units
from problems.terms.polyhedron import Polyhedron
from problems.whole.program import Units, scaled


class OracleInFileUnits:
    """The oracle of the equilibrated model, with points and cuts in the original units."""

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

    builtin = True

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


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    """`variable_names` has a name for each first-stage column, if the model has names."""

    model: TwoStageModel = field(repr=False)
    sense: str = "min"
    engine: str = field(default="auto", compare=False)
    variable_names: Sequence[str] | None = field(default=None, compare=False, repr=False)

    family = "stochastic"
    builtin = True
    floor = -math.inf

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        names, size = self.variable_names, self.model.first.cost.size
        if names is not None and len(names) != size:
            raise SettingError("variable_names", f"must have {size} names, not {len(names)}")

    @cached_property
    def equilibrated(self) -> Equilibrated:
        """The model as LP solvers get it. Points and slopes are always in the file's units."""
        return equilibrated(self.model, self._units)

    @cached_property
    def term(self) -> Polyhedron:
        model, units = self.equilibrated
        return self._set if model is self.model else PolyhedronInFileUnits.of(self._set, units)

    @cached_property
    def start(self) -> Vector:
        """The first-stage point nearest to the origin, whatever the costs."""
        units = self.equilibrated.units
        return units * self._set.prox(np.zeros(units.size), 1.0)

    @property
    def full_work(self) -> int:
        return self.model.scenario_count

    def oracle(self, threads: int = 1) -> ScenarioOracle | OracleInFileUnits:
        return self._oracle(threads, engine=self.engine)

    component_oracle = oracle

    def independent_oracle(self, threads: int = 1) -> ScenarioOracle | OracleInFileUnits:
        return self._oracle(threads, engine="highs")

    def prepare(self, access: str) -> None:
        if uses_kernel(self.engine, self.model):
            from problems.stochastic.simplex.kernel import prepare

            prepare()
        if access == "prox":
            importlib.import_module("osqp")

    def tolerance_oracle(self, threads: int = 1) -> ScenarioOracle | OracleInFileUnits:
        """An oracle that takes its tolerance as the LP solver's, which bounds no error in f."""
        return self._oracle(threads, lp_tolerance=True)

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        solution = solve_extensive_form(self.model, method, threads, seconds, self._units)
        if solution.confirmed:
            return solution
        # Without duals to confirm it, the recourse that was found may not be the best at x.
        with closing(ScenarioOracle(self.equilibrated.model, threads, engine="highs")) as oracle:
            exact = oracle(solution.point / self.equilibrated.units).value
        return replace(solution, value=min(exact, solution.value))

    def fingerprint(self) -> str:
        return fingerprint(self.model)

    def _oracle(self, threads: int, **options: Any) -> ScenarioOracle | OracleInFileUnits:
        model, units = self.equilibrated
        oracle = ScenarioOracle(model, threads, **options)
        return oracle if model is self.model else OracleInFileUnits(oracle, units)

    @cached_property
    def _units(self) -> Units:
        return model_units(self.model)

    @cached_property
    def _set(self) -> Polyhedron:
        first = self.equilibrated.model.first
        return Polyhedron(first.lower, first.upper, first.matrix, first.row_lower, first.row_upper)
