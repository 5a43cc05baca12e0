"""The subproblems: f(u) = -offset - Σ p_s min {(c + u_s / w_s) @ x + q_s @ y in scenario s}."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from problems.decomposition.mip import Mip
from problems.decomposition.mips import Block, MipSum
from problems.smps_dual.model import MixedModel


class Scenarios(MipSum):
    """`sizes` are those of the slopes where each first-stage column is at its unit."""

    def __init__(self, model: MixedModel) -> None:
        self._model, (count, width) = model, model.shape
        super().__init__(count, np.zeros(count * width), count * model.integer.size)
        self.constant = -model.relaxation.offset
        self.support = np.arange(count * width).reshape(count, width)
        shares = (model.relaxation.probabilities / model.weights)[:, None]
        self.slope_range = -shares * model.box[1], -shares * model.box[0]
        self.sizes = (shares * model.units.columns[:width]).ravel()

    def block(self, number: int) -> Block:
        model, width = self._model, self._model.shape[1]
        program, probabilities = model.both_stages(number), model.relaxation.probabilities
        # Probabilities may miss 1, and c still counts once.
        cost = np.append(program.cost[:width] / probabilities.sum(), program.cost[width:])
        mip = Mip(replace(program, cost=cost), model.integer, f"scenario {number + 1}")
        places = np.arange(width)
        entries = model.units.columns[:width] / model.weights[number], (places, places)
        prices = sparse.csr_array(entries, shape=(cost.size, width))
        return Block(mip, prices, float(probabilities[number]))

    def unbounded_part(self, number: int) -> str:
        return f"the second stage of scenario {number + 1}"
