"""Cuts with sparse slopes, for a sum whose components each depend on few of many variables."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, SparseMatrix, Vector
from problems.core.oracle import Answer
from solvers.common.groups import summed_groups


@dataclass(frozen=True)
class CutRows:
    """Cut j is intercepts[j] + slopes[j] @ z, and belongs to groups[j]."""

    slopes: SparseMatrix
    intercepts: Vector
    groups: Indices

    @classmethod
    def of(cls, x: Vector, answer: Answer, groups: int) -> Self:
        """One more group holds f's affine part, since a share of that would fill every row."""
        assert answer.scenario_cuts is not None
        values, rows = summed_groups(answer.scenario_cuts, groups)
        rest = sparse.csr_array((answer.slope - rows.sum(axis=0))[None])
        slopes = sparse.csr_array(sparse.vstack([sparse.csr_array(rows), rest], format="csr"))
        values = np.append(values, answer.value - values.sum())
        return cls(slopes, values - slopes @ x, np.arange(groups + 1))

    def __getitem__(self, kept: Mask | Indices) -> Self:
        return type(self)(*(getattr(self, field.name)[kept] for field in fields(self)))

    def joined(self, other: Self) -> Self:
        return type(self)(
            sparse.csr_array(sparse.vstack([self.slopes, other.slopes], format="csr")),
            np.append(self.intercepts, other.intercepts),
            np.append(self.groups, other.groups),
        )

    def values(self, x: Vector) -> Vector:
        return np.asarray(self.intercepts + self.slopes @ x)

    def maxima(self, values: Vector) -> Vector:
        """The largest of `values` in each group."""
        return values[self.leaders(values)]

    def leaders(self, values: Vector) -> Indices:
        """The cut with the largest of `values` in each group."""
        order = np.argsort(values, kind="stable")
        leaders = np.empty(self.groups.max() + 1, dtype=np.intp)
        leaders[self.groups[order]] = order
        return leaders

    def on_simplex(self, multipliers: Vector) -> Vector:
        """Clipped and rescaled, multipliers give a valid cut whatever the QP's error."""
        weights = np.maximum(multipliers, 1e-300)
        return np.asarray(weights / np.bincount(self.groups, weights)[self.groups])
