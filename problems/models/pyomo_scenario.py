"""Reading one scenario's Pyomo model as an LP, with row and column indices that scenarios share."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from problems.core.errors import InputError
from problems.models.checked import evenly_spaced
from problems.models.pyomo_check import MOST_ENTRIES, Evaluator
from problems.models.pyomo_reading import Linear, column_of, objective_of, rows_of
from problems.stochastic.model import Stage

_MOST_CHECKED = 10


class FirstStage:
    """Finds each scenario's first-stage variables, in the order of the first scenario."""

    def __init__(self, given: Sequence[str] | None) -> None:
        self._given = [given] if isinstance(given, str) else given
        self.names: list[str] = []
        self._addresses: list[Hashable] = []

    def variables_of(self, model: Any) -> list[Any]:
        """Return the variables, matched by component and index, or else by name."""
        variables = list({id(each): each for each in self._marked(model)}.values())
        if not variables:
            raise InputError("the first stage has no variables")
        names, addresses = [each.name for each in variables], list(map(_address, variables))
        if not self.names:
            self.names, self._addresses = names, addresses
        for own, wanted in ((addresses, self._addresses), (names, self.names)):
            by_key: dict[Hashable, Any] = dict(zip(own, variables, strict=True))
            if len(by_key) == len(own) == len(wanted) and by_key.keys() == set(wanted):
                return [by_key[key] for key in wanted]
        if odd := set(names) ^ set(self.names):
            raise InputError(f"{min(odd)} is in the first stage of some scenarios only")
        twice = next(name for name in names if max(names.count(name), self.names.count(name)) > 1)
        raise InputError(
            f"several first-stage variables are called {twice}, and their indices differ between "
            "scenarios, so they cannot be matched"
        )

    def _marked(self, model: Any) -> list[Any]:
        nodes = getattr(model, "_mpisppy_node_list", [])
        if len(nodes) > 1:
            raise InputError(f"the model has {len(nodes) + 1} stages, and only two are supported")
        if self._given is not None:
            return [each for name in self._given for each in _named(model, name)]
        if not nodes:
            raise InputError("no first stage: use mpi-sppy's attach_root_node, or pass first_stage")
        (root,) = nodes
        if (root.name, root.stage, root.cond_prob) != ("ROOT", 1, 1):
            raise InputError(f"the node {root.name} is not ROOT, of stage 1 and probability 1")
        # As in mpi-sppy's extensive form, surrogate variables may differ between scenarios.
        surrogates = getattr(root, "surrogate_vardatas", ())
        marked = [each for each in root.nonant_vardata_list if each not in surrogates]
        marked += getattr(root, "nonant_ef_suppl_vardata_list", [])
        for each in marked:
            if each.ctype is not pyo.Var:
                raise InputError(f"the root node lists {each.name}, which is not a variable")
        return marked


@dataclass
class Places:
    """The indices of the rows and second-stage columns. `integers` names the integer columns."""

    first: FirstStage
    rows: dict[Hashable, int] = field(default_factory=dict)
    columns: dict[Hashable, int] = field(default_factory=dict)
    integers: dict[int, str] = field(default_factory=dict)
    # Variables that belong to other models, by id(). They are kept alive so that ids are not
    # reused.
    outsiders: dict[int, Any] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.first.names) + len(self.columns)


class Scenario:
    """The numbers of one scenario.

    The Pyomo model takes far more memory. It is kept, in `evaluator`, only if it `is_checked`.
    """

    def __init__(self, model: Any, places: Places, relax_integers: bool, is_checked: bool) -> None:
        if not isinstance(model, pyo.Block) or not model.is_constructed():
            raise InputError(f"scenario_creator must return a ConcreteModel, not {model!r:.60}")
        self._places, self._relax_integers = places, relax_integers
        self._columns: dict[int, int] = {}
        self._bounds: dict[int, tuple[float, float]] = {}
        self._sides: dict[int, tuple[float, float]] = {}
        self._entries: list[tuple[int, int, float]] = []
        self._uses: Counter[Hashable] = Counter()
        self._variables: dict[int, Any] = {}
        self.sense, objective = objective_of(model)
        for column, variable in enumerate(places.first.variables_of(model)):
            self._add(variable, column)
        self._sign = -1 if self.sense == "max" else 1
        self.offset, self._costs = self._sign * objective.constant, self._terms(objective, model)
        constraints = {}
        for constraint, form, lower, upper in rows_of(model):
            row = self._place(places.rows, constraint.name)
            self._sides[row], constraints[row] = (lower, upper), constraint
            self._entries += [(row, *term) for term in self._terms(form, model)]
        chance = getattr(model, "_mpisppy_probability", "uniform")
        if isinstance(chance, str) and chance != "uniform":
            raise InputError(f'_mpisppy_probability must be a number or "uniform", not {chance!r}')
        self.chance = None if isinstance(chance, str) else pyo.value(chance)
        self.evaluator = Evaluator(model, constraints, self._variables) if is_checked else None
        self._variables.clear()

    def sample(self, count: int) -> list[int]:
        """Return the numbers of the scenarios to check, among this many of the same size."""
        size = len(self._entries) + len(self._columns)
        return evenly_spaced(count, min(_MOST_CHECKED, max(1, MOST_ENTRIES // size)))

    def program(self) -> Stage:
        """Return the LP, once all scenarios have been read.

        A row that only other scenarios have is free, and such a column is fixed at 0.
        """
        height, width = len(self._places.rows), self._places.width
        cost = np.zeros(width)
        for column, value in self._costs:
            cost[column] = self._sign * value
        rows, columns, values = np.array(self._entries, dtype=float).reshape(-1, 3).T
        matrix = sparse.csr_array(
            (values, (rows.astype(int), columns.astype(int))), (height, width)
        )
        sides = [self._sides.get(row, (-math.inf, math.inf)) for row in range(height)]
        row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T
        lower, upper = np.array([self._bounds.get(j, (0.0, 0.0)) for j in range(width)], float).T
        return Stage(cost, matrix, row_lower, row_upper, lower, upper)

    def _terms(self, form: Linear, model: Any) -> list[tuple[int, float]]:
        for variable in form.variables:
            if id(variable) not in self._columns:
                if id(variable) in self._places.outsiders:
                    raise InputError(
                        f"{variable.name} is a variable of another model that scenarios share"
                    )
                if variable.model() is not model.model():
                    self._places.outsiders[id(variable)] = variable
                self._add(variable)
        columns = [self._columns[id(variable)] for variable in form.variables]
        return list(zip(columns, form.coefficients, strict=True))

    def _add(self, variable: Any, column: int | None = None) -> None:
        lower, upper, is_integer = column_of(variable, self._relax_integers)
        places = self._places
        if column is None:
            key = variable.name, is_integer
            column = len(places.first.names) + self._place(places.columns, key)
        self._columns[id(variable)], self._bounds[column] = column, (lower, upper)
        self._variables[column] = variable
        if is_integer:
            places.integers.setdefault(column, variable.name)

    def _place(self, places: dict[Hashable, int], key: Hashable) -> int:
        """Return the shared index of a name. A name that recurs in a scenario gets a new index."""
        self._uses[key] += 1
        return places.setdefault((key, self._uses[key]), len(places))


def _address(component: Any) -> Hashable:
    block = component.parent_block()
    if block is None:
        return None
    return _address(block), component.parent_component().local_name, component.index()


def _named(model: Any, name: str) -> list[Any]:
    found = model.find_component(name)
    if getattr(found, "ctype", None) is not pyo.Var:
        raise InputError(f"first_stage names {name!r}, which is not a variable of the model")
    return list(found.values()) if found.is_indexed() else [found]
