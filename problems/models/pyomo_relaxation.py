"""A Pyomo model as arrays, with the rows of the constraints to relax."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from scipy import sparse

from problems.core.errors import InputError, SettingError
from problems.lagrangian.dual import LagrangianDual
from problems.lagrangian.problem import lagrangian_of
from problems.models.arguments import ROUNDING, distinct, uncrossed
from problems.models.pyomo_reading import Linear, column_of, objective_of, rows_of


def relaxed(model: Any, relax: Any) -> LagrangianDual:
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
    sides[(np.diff(matrix.indptr)[1:, None] == 0) & (np.abs(sides) <= ROUNDING)] = 0.0
    return lagrangian_of(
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


def _coefficients(forms: list[Linear], variables: list[Any]) -> sparse.csr_array:
    places = {id(each): column for column, each in enumerate(variables)}
    values = np.array([each for form in forms for each in form.coefficients], dtype=float)
    columns = np.array([places[id(each)] for form in forms for each in form.variables])
    firsts = np.cumsum([0, *(len(form.variables) for form in forms)])
    return sparse.csr_array((values, columns, firsts), (len(forms), len(variables)))


def _chosen(relax: Any, places: dict[int, int]) -> Iterator[int | str]:
    """The positions of the constraints, and the globs as they are."""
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
