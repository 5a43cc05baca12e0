"""One Pyomo model as an LP, in rows and columns that all scenarios share by name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from problems.core.errors import InputError
from problems.stochastic.model import Stage

# Any other kind of component that is active, such as an SOS or a disjunction, restricts the model.
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@dataclass
class Places:
    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    first_size: int = 0


class Scenario:
    """Keeps the numbers and lets the model go, which takes far more memory."""

    def __init__(
        self, model: Any, places: Places, first_stage: Sequence[str] | None, relax_integers: bool
    ) -> None:
        self._places, self._relax_integers = places, relax_integers
        self._columns: dict[int, int] = {}
        self._bounds: dict[int, tuple[float, float]] = {}
        self._sides: dict[int, tuple[float, float]] = {}
        self._entries: list[tuple[int, int, float]] = []
        objective = _objective(model)
        self._place_first_stage(_first_stage(model, first_stage))
        self.sense = "max" if objective.sense == pyo.maximize else "min"
        sign = -1 if self.sense == "max" else 1
        self.offset, self._costs = self._linear(sign * objective.expr, objective)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            constant, terms = self._linear(constraint.body, constraint)
            row = places.rows.setdefault(constraint.name, len(places.rows))
            lower, upper = _ends(constraint)
            self._sides[row] = lower - constant, upper - constant
            self._entries += [(row, *term) for term in terms]
        chance = getattr(model, "_mpisppy_probability", "uniform")
        self.chance = None if isinstance(chance, str) and chance == "uniform" else pyo.value(chance)

    def program(self) -> Stage:
        """Once all scenarios are read. What only others have is a free row, or a column at 0."""
        height, width = len(self._places.rows), len(self._places.columns)
        cost = np.zeros(width)
        for column, value in self._costs:
            cost[column] = value
        rows, columns, values = np.array(self._entries, dtype=float).reshape(-1, 3).T
        matrix = sparse.csr_array(
            (values, (rows.astype(int), columns.astype(int))), (height, width)
        )
        sides = [self._sides.get(row, (-math.inf, math.inf)) for row in range(height)]
        row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T
        lower, upper = np.array([self._bounds.get(j, (0.0, 0.0)) for j in range(width)], float).T
        return Stage(cost, matrix, row_lower, row_upper, lower, upper)

    def _place_first_stage(self, variables: list[Any]) -> None:
        places, names = self._places, dict.fromkeys(variable.name for variable in variables)
        if not names:
            raise InputError("the first stage has no variables")
        if not places.first_size:
            places.first_size = len(names)
            places.columns = {name: column for column, name in enumerate(names)}
        if odd := names.keys() ^ list(places.columns)[: places.first_size]:
            raise InputError(f"{min(odd)} is in the first stage of some scenarios only")
        for variable in variables:
            self._column(variable)

    def _linear(self, expression: Any, owner: Any) -> tuple[float, list[tuple[int, float]]]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name} is not linear; convex models can be given in CVXPY")
        if not np.isfinite([form.constant, *form.linear_coefs]).all():
            raise InputError(f"{owner.name} has a coefficient that is not a finite number")
        columns = map(self._column, form.linear_vars)
        return float(form.constant), list(zip(columns, form.linear_coefs, strict=True))

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            if not (variable.is_continuous() or variable.fixed or self._relax_integers):
                raise InputError(
                    f"{variable.name} is an integer variable; pass relax_integers=True to solve "
                    "the continuous relaxation"
                )
            columns = self._places.columns
            column = self._columns[id(variable)] = columns.setdefault(variable.name, len(columns))
            self._bounds[column] = (pyo.value(variable),) * 2 if variable.fixed else _ends(variable)
        return self._columns[id(variable)]


def _objective(model: Any) -> Any:
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"scenario_creator must return a ConcreteModel, not {model!r:.60}")
    for component in model.component_objects(active=True):
        if hasattr(component, "deactivate") and component.ctype not in _UNDERSTOOD:
            raise InputError(f"{component.name} is a {component.ctype.__name__}, which no LP has")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model must have one active objective, not {len(objectives)}")
    return objectives[0]


def _first_stage(model: Any, names: Sequence[str] | None) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", [])
    if len(nodes) > 1:
        raise InputError(f"the model has {len(nodes) + 1} stages, and only two are supported")
    if names is None:
        if not nodes:
            raise InputError("no first stage: use mpi-sppy's attach_root_node, or pass first_stage")
        return list(nodes[0].nonant_vardata_list)
    variables: list[Any] = []
    for name in [names] if isinstance(names, str) else names:
        found = model.find_component(name)
        if getattr(found, "ctype", None) is not pyo.Var:
            raise InputError(f"first_stage names {name!r}, which is no variable of the model")
        variables += found.values() if found.is_indexed() else [found]
    return variables


def _ends(bounded: Any) -> tuple[float, float]:
    lower, upper = bounded.lb, bounded.ub
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
