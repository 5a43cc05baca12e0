"""Keeping large programs away from an overflow in the ordering that PIQP takes from Eigen.

That ordering adds up the indices of a variable's or row's neighbours in 32 bits, and uses the sum
as an index. When it overflows, PIQP hangs or crashes, as on 2,000 scenarios of SSN. It leaves out
whatever has over 10 √size neighbours, so those at risk are given that many.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, SparseMatrix
from problems.whole.program import Program

_LARGEST_SUM = 2**31


def safe_to_order(program: Program) -> Program:
    """The same program, with idle variables after its own if it needs them. They end at zero."""
    height, width = program.matrix.shape
    idle = math.ceil(10 * math.sqrt(height + width)) + 101
    most = _LARGEST_SUM // (height + width + idle)
    if idle < most:
        return program
    matrix = sparse.coo_array(program.matrix)
    hessian = sparse.coo_array((width, width) if program.hessian is None else program.hessian)
    rows = np.flatnonzero(np.bincount(matrix.row) >= most)
    columns = np.flatnonzero(np.bincount(np.append(matrix.col, hessian.col)) >= most)
    if not rows.size and not columns.size:
        return program
    links = _zeros_in(columns, width, idle)
    return replace(
        program,
        cost=np.pad(program.cost, (0, idle)),
        matrix=sparse.block_array([[matrix, _zeros_in(rows, height, idle)]], format="csr"),
        lower=np.pad(program.lower, (0, idle), constant_values=-np.inf),
        upper=np.pad(program.upper, (0, idle), constant_values=np.inf),
        hessian=sparse.block_array(
            [[hessian, links], [links.T, sparse.eye_array(idle)]], format="csr"
        ),
    )


def _zeros_in(rows: Indices, height: int, width: int) -> SparseMatrix:
    """A matrix that stores these rows, as zeros."""
    places = np.repeat(rows, width), np.tile(np.arange(width), rows.size)
    zeros: SparseMatrix = sparse.csr_array((np.zeros(rows.size * width), places), (height, width))
    return zeros
