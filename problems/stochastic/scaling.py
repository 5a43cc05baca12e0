"""A two-stage model in units that suit LP solvers, whose tolerances are absolute."""

import warnings
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import DataWarning, InputError
from problems.numerics.highs import INFINITE, SMALLEST_ENTRY
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel, scenario
from problems.whole.program import Program, Units, fitted_units, is_mild, scaled


class Equilibrated(NamedTuple):
    """The objective of `model` at z is that of the original at x = units * z."""

    model: TwoStageModel
    units: Vector


def model_units(model: TwoStageModel) -> Units:
    """Units for the rows and columns of the first stage, followed by those of the second."""
    largest = {
        part.name: replace(entries, values=_largest(entries.values)[None])
        for part in fields(Randomness)
        if (entries := getattr(model.random, part.name))
    }
    second, technology = scenario(replace(model, random=Randomness(**largest)), 0)
    first = model.first
    both: dict[str, Any] = {
        name: np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("cost", "row_lower", "row_upper", "lower", "upper")
    }
    blocks: list[list[Any]] = [[first.matrix, None], [technology, second.matrix]]
    both["matrix"] = sparse.block_array(blocks, format="csr")
    return fitted_units(Program(**both))


def equilibrated(model: TwoStageModel, units: Units | None = None) -> Equilibrated:
    """A model that is well scaled comes back as the same object.

    The objective keeps its unit: each LP divides its own costs by `cost_unit`.
    """
    units = units or model_units(model)
    height, width = model.first.matrix.shape
    if is_mild(units):
        return Equilibrated(_checked(model), np.ones(width))
    (first_rows, rows), (x, y) = np.split(units.rows, [height]), np.split(units.columns, [width])
    random = model.random
    randomness = Randomness(
        row_lower=_bounds(random.row_lower, rows),
        row_upper=_bounds(random.row_upper, rows),
        cost=_times(random.cost, y[random.cost.index]),
        lower=_bounds(random.lower, y),
        upper=_bounds(random.upper, y),
        technology=_times(
            random.technology, x[random.technology.columns] / rows[random.technology.index]
        ),
        recourse=_times(random.recourse, y[random.recourse.columns] / rows[random.recourse.index]),
    )
    result = replace(
        model,
        first=_stage(model.first, first_rows, x),
        second=_stage(model.second, rows, y),
        technology=scaled(model.technology, 1 / rows, x),
        random=randomness,
    )
    return Equilibrated(_checked(result), x)


def _largest(values: Vector) -> Vector:
    sizes = np.abs(values)
    return np.asarray(np.where(sizes < INFINITE, sizes, 0.0).max(axis=0))


def _stage(stage: Stage, rows: Vector, columns: Vector) -> Stage:
    return Stage(
        cost=stage.cost * columns,
        matrix=scaled(stage.matrix, 1 / rows, columns),
        row_lower=_divided(stage.row_lower, rows),
        row_upper=_divided(stage.row_upper, rows),
        lower=_divided(stage.lower, columns),
        upper=_divided(stage.upper, columns),
    )


def _times(entries: RandomEntries, factors: Vector) -> RandomEntries:
    return replace(entries, values=entries.values * factors) if entries else entries


def _bounds(entries: RandomEntries, units: Vector) -> RandomEntries:
    if not entries:
        return entries
    return replace(entries, values=_divided(entries.values, units[entries.index]))


def _divided(bounds: Vector, units: Vector) -> Vector:
    """Scaling must not make a bound so large that HiGHS takes it as infinite."""
    result = bounds / units
    if (lost := (np.abs(result) >= INFINITE) & (np.abs(bounds) < INFINITE)).any():
        raise InputError(
            f"the bound {bounds[lost][0]:g} is too large beside the model's other numbers for"
            " an LP solver; leave it out if it means no bound"
        )
    return result


def _checked(model: TwoStageModel) -> TwoStageModel:
    """Warn of a coefficient that is too small for HiGHS even after scaling."""
    for name, stage in (("first", model.first), ("second", model.second)):
        entries = stage.matrix.tocoo()
        if (lost := (entries.data != 0) & (np.abs(entries.data) <= SMALLEST_ENTRY)).any():
            warnings.warn(
                f"the {name} stage's coefficient in row {entries.row[lost][0] + 1}, column"
                f" {entries.col[lost][0] + 1} is below {SMALLEST_ENTRY:g} even after scaling,"
                " and HiGHS takes it as 0; the reference is checked with it",
                DataWarning,
                stacklevel=2,
            )
    return model
