"""A two-stage stochastic MIP, split into one MIP a scenario."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Mask, Vector
from problems.decomposition.rays import implied_bounds
from problems.stochastic.model import TwoStageModel
from problems.stochastic.scaling import model_units
from problems.stochastic.scenario import scenario
from problems.whole.program import Program, Units
from problems.whole.units import is_mild


@dataclass(frozen=True, eq=False)
class MixedModel:
    """`integer` marks columns of `relaxation`: the first stage's, and then the second's.

    Scenario s pays c + λ_s for its own copy of x, where Σ p_s λ_s = 0. The dual's variables are
    u_s = w_s λ_s, with w_s² in proportion to p_s. Their Euclidean norm is then that of progressive
    hedging, in which a step moves the prices of rare and of likely scenarios alike.
    """

    relaxation: TwoStageModel
    integer: Mask

    @property
    def shape(self) -> tuple[int, int]:
        """Of the multipliers: scenarios by first-stage columns."""
        return self.relaxation.scenario_count, self.relaxation.first.cost.size

    @cached_property
    def weights(self) -> Vector:
        """w, which is 1 for equally likely scenarios."""
        probabilities = self.relaxation.probabilities
        return np.asarray(np.sqrt(probabilities / probabilities.mean()))

    @cached_property
    def units(self) -> Units:
        """In which HiGHS gets each scenario. An integer column has to keep its own."""
        units = model_units(self.relaxation)
        if is_mild(units):
            return Units(np.ones(units.rows.size), np.ones(units.columns.size), 1.0)
        return Units(units.rows, np.where(self.integer, 1.0, units.columns), 1.0)

    @cached_property
    def box(self) -> tuple[Vector, Vector]:
        """Bounds of x, which are infinite only where the first stage's set is unbounded."""
        first, (rows, columns, _) = self.relaxation.first, self.units
        units = Units(rows[: first.row_lower.size], columns[: first.cost.size], 1.0)
        lower, upper = implied_bounds(Program(**vars(first)).in_units(units))
        return lower * units.columns, upper * units.columns

    def both_stages(self, number: int) -> Program:
        """One scenario's LP in x and y, in `units`."""
        first, (second, technology) = self.relaxation.first, scenario(self.relaxation, number)
        nothing = sparse.csr_array((first.row_lower.size, second.cost.size))
        blocks = [[first.matrix, nothing], [technology, second.matrix]]
        vectors: dict[str, Any] = {
            name: np.concatenate([getattr(first, name), getattr(second, name)])
            for name in ("cost", "row_lower", "row_upper", "lower", "upper")
        }
        matrix = sparse.csr_array(sparse.block_array(blocks, format="csr"))
        return Program(matrix=matrix, **vectors).in_units(self.units)
