"""Clarabel often stalls on a power cone of more than three entries, and sometimes aborts."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.whole.program import Cone, Program


def with_small_power_cones(program: Program) -> Program:
    """Π uᵢ^αᵢ >= |z| becomes a chain of cones (uᵢ, tᵢ, tᵢ₋₁), with t₀ = z and new columns t."""
    if all(name != "GenPowerConeT" for name, _ in program.cones):
        return program
    height, first, added = program.row_upper.size, program.linear_rows, 0
    rows = list(range(first))
    cones: list[tuple[Cone, int]] = []
    for cone, size in zip(program.cones, program.cone_sizes, strict=True):
        if cone[0] == "GenPowerConeT":
            powers, count = np.array(cone[1][0]), size - 2
            links = [first + size - 1, *range(height + added, height + added + count - 1)]
            links.append(first + count)
            for i in range(count):
                rows += [first + i, links[i + 1], links[i]]
                cones.append((("PowerConeT", (float(powers[i] / powers[i:].sum()),)), 3))
            added += count - 1
        else:
            rows += range(first, first + size)
            cones.append((cone, size))
        first += size
    matrix = sparse.block_diag([program.matrix, -sparse.eye_array(added)])
    free, hessian = np.full(added, np.inf), program.hessian
    if hessian is not None:
        hessian = sparse.csr_array(sparse.block_diag([hessian, sparse.csr_array((added, added))]))
    return replace(
        program,
        cost=np.r_[program.cost, np.zeros(added)],
        matrix=sparse.csr_array(matrix)[rows],
        row_lower=np.r_[program.row_lower, -free][rows],
        row_upper=np.r_[program.row_upper, np.zeros(added)][rows],
        lower=np.r_[program.lower, -free],
        upper=np.r_[program.upper, free],
        hessian=hessian,
        cones=tuple(cone for cone, _ in cones),
        cone_sizes=tuple(size for _, size in cones),
    )
