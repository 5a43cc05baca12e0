"""Cuts for groups of a sum's components, from an answer's cuts for single ones."""

from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Matrix, SparseMatrix, Vector
from problems.core.oracle import Answer, ScenarioCuts


def scenario_count(answer: Answer) -> int:
    return 1 if answer.scenario_cuts is None else answer.scenario_cuts.values.size


def group_cuts(answer: Answer, groups: int) -> tuple[Vector, Matrix]:
    """Values and slopes that add up to the answer's. Each group has a share of f's affine part."""
    parts = answer.scenario_cuts
    if parts is None:
        return np.array([answer.value]), answer.slope[None]
    values, rows = summed_groups(parts, groups)
    slopes = rows if isinstance(rows, np.ndarray) else rows.toarray()
    return (
        values + (answer.value - values.sum()) / groups,
        slopes + (answer.slope - slopes.sum(axis=0)) / groups,
    )


def summed_groups(parts: ScenarioCuts, groups: int) -> tuple[Vector, Matrix | SparseMatrix]:
    """The sums of neighbouring components' cuts. Sparse slopes stay sparse."""
    if (count := parts.values.size) <= groups:
        return parts.values, parts.rows
    edges = np.arange(groups + 1) * count // groups
    # Several times as fast as `np.add.reduceat` over rows.
    members = sparse.csr_array((np.ones(count), np.arange(count), edges), (groups, count))
    rows: Any = parts.rows
    return np.asarray(members @ parts.values), members @ rows


def higher_than(known: Vector, values: Vector) -> Indices:
    """The groups whose new cut adds to what their model knew, by more than rounding."""
    return np.flatnonzero(values > known + 1e-13 * np.abs(values).sum())
