"""A two-stage stochastic LP as a problem: f is the expected cost, h the first stage's set."""

import importlib
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from problems.core.arrays import Vector
from problems.core.errors import SettingError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.settings import require_choice
from problems.stochastic.engines import ENGINES, uses_kernel
from problems.stochastic.extensive import solve_extensive_form
from problems.stochastic.file_units import OracleInFileUnits, PolyhedronInFileUnits
from problems.stochastic.model import TwoStageModel
from problems.stochastic.oracle import ScenarioOracle, prepare_kernel
from problems.stochastic.scaling import Equilibrated, equilibrated, model_units
from problems.terms.polyhedron import Polyhedron
from problems.whole.program import Units

AnyOracle: TypeAlias = ScenarioOracle | OracleInFileUnits


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    """`variable_names` has a name for each first-stage column, if the model has names."""

    model: TwoStageModel = field(repr=False)
    sense: str = "min"
    engine: str = field(default="auto", compare=False)
    variable_names: Sequence[str] | None = field(default=None, compare=False, repr=False)

    family = "stochastic"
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
        """The first-stage point nearest to the origin, which knows nothing of the costs."""
        units = self.equilibrated.units
        return units * self._set.prox(np.zeros(units.size), 1.0)

    @property
    def full_work(self) -> int:
        return self.model.scenario_count

    def oracle(self, threads: int = 1) -> AnyOracle:
        return self._oracle(threads, engine=self.engine)

    component_oracle = oracle

    def independent_oracle(self, threads: int = 1) -> AnyOracle:
        return self._oracle(threads, engine="highs")

    def prepare(self, access: str) -> None:
        if uses_kernel(self.engine, self.model):
            prepare_kernel()
        if access == "prox":
            importlib.import_module("osqp")

    def tolerance_oracle(self, threads: int = 1) -> AnyOracle:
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

    def _oracle(self, threads: int, **options: Any) -> AnyOracle:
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
