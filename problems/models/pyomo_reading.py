"""Reading the objective, rows and columns of a linear Pyomo model, and relaxing some of its rows.

Only the listed kinds of components are accepted.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from problems.core.errors import InputError, SettingError
from problems.formats.files import warn_of_data
from problems.lagrangian.dual import LagrangianDual
from problems.lagrangian.problem import lagrangian_of
from problems.models.arguments import CROSSING_TOLERANCE, as_input_error, distinct, uncrossed
from problems.models.checked import TranslatedLagrangian, evenly_spaced, verified
from problems.models.pyomo_check import MOST_ENTRIES, Evaluator, RelaxedSource

# The kinds of components that are read, or that impose no constraint by themselves.
_UNDERSTOOD = {
    *("Block", "Constraint", "Objective", "Var", "Param", "Expression", "Suffix"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BooleanVar", "Port", "ExternalFunction"),
    *("BuildAction", "BuildCheck", "Connector", "DerivativeVar", "Integral"),
}
# The suffixes that declare special ordered sets, and those that are only hints to a solver.
_SOS = "sos", "sosno", "sosref", "ref"
_HINTS = "dual", "rc", "slack", "scaling_factor", "priority", "direction", "ipopt_", "sstatus"
# A row's bound and its constant cancel exactly if they agree to this relative tolerance.
_CANCELLED = 1e-14


class Linear(NamedTuple):
    constant: float
    variables: tuple[Any, ...]
    coefficients: tuple[float, ...]


def objective_of(model: Any) -> tuple[str, Linear]:
    """Check that the model has only supported components, and return its sense and objective."""
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind not in _UNDERSTOOD and _has_active_members(component):
            raise InputError(f"{component.name} is a {kind}, which no linear program has")
        is_sent = kind == "Suffix" and component.export_enabled() and len(component)
        if is_sent and component.local_name in _SOS:
            raise InputError(
                f"the suffix {component.name} could change the model; deactivate it if it does not"
            )
        if is_sent and not component.local_name.startswith(_HINTS):
            warn_of_data(f"the suffix {component.name} is ignored, though a solver might act on it")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model must have one active objective, not {len(objectives)}")
    (objective,) = objectives
    with _naming(objective):
        form = _linear(objective.expr, objective)
    return "max" if objective.sense == pyo.maximize else "min", form


class _Row(NamedTuple):
    constraint: Any
    form: Linear
    lower: float
    upper: float


def rows_of(model: Any) -> Iterator[_Row]:
    """Yield the active constraints, with their constants moved into their bounds."""
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        with _naming(constraint):
            form, sides = _linear(constraint.body, constraint), _ends(constraint)
        lower, upper = (
            0.0 if math.isclose(side, form.constant, rel_tol=_CANCELLED) else side - form.constant
            for side in sides
        )
        yield _Row(constraint, form, lower, upper)


def column_of(variable: Any, relax_integers: bool) -> tuple[float, float, bool]:
    """Return the variable's bounds, and whether it is an integer variable."""
    with _naming(variable):
        if variable.fixed:
            if variable.value is None or not math.isfinite(variable.value):
                raise InputError(f"{variable.name} is fixed, but not at a number")
            return float(variable.value), float(variable.value), False
        if variable.is_continuous() or (relax_integers and variable.domain.isdiscrete()):
            return *_ends(variable), False
        if not variable.is_integer():
            raise InputError(
                f"the domain of {variable.name} is neither an interval nor a range of integers"
            )
        return *_ends(variable), True


def relaxed(model: Any, relax: Any) -> LagrangianDual:
    """Return the Lagrangian dual of a Pyomo model, with the constraints in `relax` relaxed."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise InputError(f"the Pyomo model must be a ConcreteModel, not {model!r:.60}")
    sense, objective = objective_of(model)
    rows = list(rows_of(model))
    forms = [objective, *(row.form for row in rows)]
    variables = list({id(each): each for form in forms for each in form.variables}.values())
    if not rows or not variables:
        raise InputError(
            "the model must have an active constraint and a variable that is not fixed"
        )
    matrix = _coefficients(forms, variables)
    lower, upper, integer = np.array([column_of(each, False) for each in variables]).T
    lower, upper = uncrossed(lower, upper)
    sides = np.array([(row.lower, row.upper) for row in rows])
    # A constraint on fixed variables alone may hold only up to rounding.
    sides[(np.diff(matrix.indptr)[1:, None] == 0) & (np.abs(sides) <= CROSSING_TOLERANCE)] = 0.0
    dual = lagrangian_of(
        matrix[[0]].toarray()[0],
        matrix[1:],
        *uncrossed(sides[:, 0], sides[:, 1]),
        list(_chosen(relax, {id(row.constraint): place for place, row in enumerate(rows)})),
        lower=lower,
        upper=upper,
        integer=integer > 0,
        offset=objective.constant,
        sense=sense,
        row_names=distinct([row.constraint.name for row in rows]),
        column_names=distinct([each.name for each in variables]),
    )
    count = max(1, len(rows) * MOST_ENTRIES // max(matrix.nnz, MOST_ENTRIES))
    checked = {place: rows[place].constraint for place in evenly_spaced(len(rows), count)}
    source = RelaxedSource(Evaluator(model, checked, dict(enumerate(variables))))
    return verified(TranslatedLagrangian(dual, source))


def _has_active_members(component: Any) -> bool:
    members = component.values() if component.is_indexed() else [component]
    return any(getattr(member, "active", True) for member in members)


def _naming(component: Any) -> AbstractContextManager[None]:
    """Name the component in Pyomo's errors, such as the one for a parameter without a value."""
    kinds = ValueError, TypeError, ArithmeticError
    return as_input_error(lambda: f"{component.name} cannot be evaluated", *kinds)


def _linear(expression: Any, owner: Any) -> Linear:
    """Return the expression's linear form, in which fixed variables count as constants."""
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise InputError(f"{owner.name} is not linear; convex models can be given in CVXPY")
    for variable in form.linear_vars:
        if variable.ctype is not pyo.Var:
            kind = variable.ctype.__name__
            raise InputError(
                f"{owner.name} has the {kind} {variable.name}; transform the model first"
            )
    numbers = np.array([form.constant, *form.linear_coefs])
    if np.iscomplexobj(numbers) or not np.isfinite(numbers.astype(float)).all():
        raise InputError(f"{owner.name} has a coefficient that is not a finite real number")
    return Linear(float(form.constant), tuple(form.linear_vars), tuple(form.linear_coefs))


def _ends(bounded: Any) -> tuple[float, float]:
    lower, upper = bounded.lb, bounded.ub
    ends = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    if any(map(math.isnan, ends)):
        raise InputError(f"{bounded.name} has a bound that is not a number")
    return ends


def _coefficients(forms: list[Linear], variables: list[Any]) -> sparse.csr_array:
    places = {id(each): column for column, each in enumerate(variables)}
    values = np.array([each for form in forms for each in form.coefficients], dtype=float)
    columns = np.array([places[id(each)] for form in forms for each in form.variables])
    firsts = np.cumsum([0, *(len(form.variables) for form in forms)])
    return sparse.csr_array((values, columns, firsts), (len(forms), len(variables)))


def _chosen(relax: Any, places: dict[int, int]) -> Iterator[int | str]:
    """Yield the positions of the constraints in `relax`, and pass its globs through."""
    kind = relax.ctype if isinstance(relax, Component | ComponentData) else None
    if isinstance(relax, str):
        yield relax
    elif kind is pyo.Constraint or kind is pyo.Block:
        members = list(relax.values()) if relax.is_indexed() else [relax]
        if kind is pyo.Block:
            members = [c for each in members for c in each.component_data_objects(pyo.Constraint)]
        if not (found := [places[id(each)] for each in members if id(each) in places]):
            raise SettingError("relax", f"has {relax.name}, which is not active in the model")
        yield from found
    elif isinstance(relax, Iterable) and kind is None:
        for each in relax:
            yield from _chosen(each, places)
    else:
        name = relax.name if kind else f"{relax!r:.60}"
        raise SettingError("relax", f"must list constraints, blocks or globs of names, not {name}")
