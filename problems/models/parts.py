"""Conic programs whose first columns are x, and their sums and common constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import sparse

from problems.core.arrays import Mask, SparseMatrix
from problems.models.scenarios import intersection, with_rows
from problems.stochastic.model import Stage
from problems.terms import Polyhedron
from problems.whole.program import Program


@dataclass(frozen=True, eq=False)
class Part:
    """The function of x given by `offset` plus the program's minimum over its other columns."""

    program: Program
    offset: float
    size: int

    @classmethod
    def of(cls, program: Program, offset: float, place: slice) -> Self:
        """Build a part from a program without variable bounds, in which x is at `place`."""
        columns = np.arange(program.cost.size)
        order = np.concatenate([columns[place], np.delete(columns, place)])
        hessian = None if program.hessian is None else program.hessian[order][:, order]
        matrix = program.matrix[:, order]
        matrix.eliminate_zeros()
        program = replace(program, cost=program.cost[order], matrix=matrix, hessian=hessian)
        return cls(program, offset, place.stop - place.start)

    @property
    def own_rows(self) -> Mask:
        """The mask of the linear rows that involve x alone."""
        own = np.diff(self.program.matrix[:, self.size :].indptr) == 0
        own[self.program.linear_rows :] = False
        return np.asarray(own)

    def with_rows(self, kept: Mask) -> Self:
        return replace(self, program=with_rows(self.program, kept))

    def stage(self, width: int | None = None) -> Stage:
        """Return the first `width` columns of a linear part."""
        p = self.program
        matrix, lower, upper = p.matrix[:, :width], p.lower[:width], p.upper[:width]
        return Stage(p.cost[:width], matrix, p.row_lower, p.row_upper, lower, upper)


def polyhedron_of(parts: Sequence[Part]) -> Polyhedron:
    """Return the polyhedron of all the parts' rows that involve x alone."""
    whole = intersection([part.with_rows(part.own_rows).stage(part.size) for part in parts])
    return Polyhedron(whole.lower, whole.upper, whole.matrix, whole.row_lower, whole.row_upper)


def summed(parts: Sequence[Part]) -> Part:
    """Return the sum as one program, in which the parts share x but not their other columns."""
    size, programs = parts[0].size, [part.program for part in parts]
    firsts = np.cumsum([size, *(program.cost.size - size for program in programs)])
    columns = np.concatenate([np.r_[:size, first:end] for first, end in pairwise(firsts)])
    sharing = sparse.csr_array((np.ones(columns.size), (np.arange(columns.size), columns)))
    conic = np.concatenate([np.arange(p.row_lower.size) >= p.linear_rows for p in programs])
    rows = np.argsort(conic, kind="stable")
    hessian = _diagonal(
        [sparse.csr_array((p.cost.size,) * 2) if p.hessian is None else p.hessian for p in programs]
    )
    free = np.full(firsts[-1], np.inf)
    program = Program(
        cost=np.asarray(np.concatenate([program.cost for program in programs]) @ sharing),
        matrix=sparse.csr_array(_diagonal([p.matrix for p in programs]) @ sharing)[rows],
        row_lower=np.concatenate([program.row_lower for program in programs])[rows],
        row_upper=np.concatenate([program.row_upper for program in programs])[rows],
        lower=-free,
        upper=free,
        hessian=sparse.csr_array(sharing.T @ hessian @ sharing) if hessian.nnz else None,
        cones=tuple(cone for program in programs for cone in program.cones),
        cone_sizes=tuple(size for program in programs for size in program.cone_sizes),
    )
    return Part(program, sum(part.offset for part in parts), size)


def _diagonal(blocks: list[SparseMatrix]) -> SparseMatrix:
    return sparse.csr_array(sparse.block_diag(blocks))
