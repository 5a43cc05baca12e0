"""The linear parts of a Pyomo model. Whatever is not on a list here is refused."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from problems.core.errors import DataWarning, InputError

# Kinds of components that are read, and those that by themselves restrict nothing.
_UNDERSTOOD = {
    *("Block", "Constraint", "Objective", "Var", "Param", "Expression", "Suffix"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BooleanVar", "Port", "ExternalFunction"),
    *("BuildAction", "BuildCheck", "Connector", "DerivativeVar", "Integral"),
}
# Suffixes for a solver that leave the model as it is, and those that declare special ordered sets.
_SOS = "sos", "sosno", "sosref", "ref"
_HINTS = "dual", "rc", "slack", "scaling_factor", "priority", "direction", "ipopt_", "sstatus"
# What is left when two numbers agree to so many digits is rounding.
_CANCELLED = 1e-14


class Linear(NamedTuple):
    constant: float
    variables: tuple[Any, ...]
    coefficients: tuple[float, ...]


class Row(NamedTuple):
    constraint: Any
    form: Linear
    lower: float
    upper: float


def objective_of(model: Any) -> tuple[str, Linear]:
    """The sense and the objective, once the model is seen to hold nothing unknown."""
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
            remark = f"the suffix {component.name} is ignored, though a solver might act on it"
            warnings.warn(remark, DataWarning, stacklevel=2)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model must have one active objective, not {len(objectives)}")
    (objective,) = objectives
    with _naming(objective):
        form = _linear(objective.expr, objective)
    return "max" if objective.sense == pyo.maximize else "min", form


def rows_of(model: Any) -> Iterator[Row]:
    """The active constraints of the active blocks, with their constants moved to the sides."""
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        with _naming(constraint):
            form, sides = _linear(constraint.body, constraint), _ends(constraint)
        lower, upper = (
            0.0 if math.isclose(side, form.constant, rel_tol=_CANCELLED) else side - form.constant
            for side in sides
        )
        yield Row(constraint, form, lower, upper)


def column_of(variable: Any, relax_integers: bool) -> tuple[float, float, bool]:
    """The variable's bounds, and whether it must be whole."""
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


def _has_active_members(component: Any) -> bool:
    members = component.values() if component.is_indexed() else [component]
    return any(getattr(member, "active", True) for member in members)


def _linear(expression: Any, owner: Any) -> Linear:
    """A fixed variable counts as a constant."""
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


@contextmanager
def _naming(component: Any) -> Iterator[None]:
    """Pyomo's own errors, such as that of a parameter without a value."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{component.name} cannot be evaluated: {reason}") from error
