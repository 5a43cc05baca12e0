"""Each unit as a MIP on HiGHS, in pglib-uc's formulation. It checks the dynamic program."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from problems.commitment.model import PowerSystem, Unit
from problems.core.arrays import Mask, SparseMatrix
from problems.decomposition.mips import Block, Mip, MipSum
from problems.whole.program import Program


class MipSchedules(MipSum):
    """A block for each distinct unit, and a last one for the renewable power."""

    def __init__(self, system: PowerSystem) -> None:
        self._system = system
        widths = sum(4 + len(unit.startups) + len(unit.curve) for unit in system.units)
        needs = np.append(system.demand, system.reserve)
        super().__init__(len(system.units) + 1, -needs, (widths + 1) * system.periods)
        self.slope_tolerance = system.tolerances

    def block(self, number: int) -> Block:
        system, periods = self._system, self._system.periods
        if number < len(system.units):
            program, integer, supply = unit_mip(unit := system.units[number], periods)
            mip = Mip(program, integer, f"a generator of {unit.maximum:g} MW")
            return Block(mip, sparse.csr_array(-supply.T), float(system.copies[number]))
        power = sparse.eye_array(periods, format="csr")
        bounds = system.renewable_minimum, system.renewable_maximum
        program = Program(np.zeros(periods), power, *bounds, *bounds)
        mip = Mip(program, np.zeros(periods, bool), "the renewable power")
        return Block(mip, -sparse.eye_array(periods, 2 * periods, format="csr"))


def unit_mip(unit: Unit, periods: int) -> tuple[Program, Mask, SparseMatrix]:
    """The program, its integers, and the matrix that gives a solution's power and reserve.

    Each variable has an entry for every period. The binaries are `on`, `start`, `stop` and one for
    each start-up category. The others are the reserve, and the weights of the cost curve's points.
    """
    binaries, (power, cost) = 3 + len(unit.startups), np.array(unit.curve).T
    size = (binaries + 1 + power.size) * periods
    # A variable is the matrix that picks it out, so a row reads like its formula.
    picks = sparse.eye_array(size, format="csr")
    variables: list[Any] = [picks[first : first + periods] for first in range(0, size, periods)]
    on, start, stop, *categories = variables[:binaries]
    reserve, *weights = variables[binaries:]
    output: Any = sum((mw - power[0]) * weight for mw, weight in zip(power, weights, strict=True))

    def earlier(least: int, most: int) -> sparse.csr_array:
        """Sums a variable over the periods that are `least` to `most` before each one."""
        ago = np.subtract.outer(np.arange(periods), np.arange(periods))
        return sparse.csr_array(((least <= ago) & (ago <= most)).astype(float))

    before, first = earlier(1, 1), np.eye(1, periods)[0]
    was_on, excess = unit.initial_on * first, unit.initial_excess * first
    start_cut = max(unit.maximum - unit.startup_limit, 0.0)
    stop_cut = max(unit.maximum - unit.shutdown_limit, 0.0)
    equations = [
        (on - before @ on - start + stop, was_on),
        (start - sum(categories), 0.0),
        (on - sum(weights), 0.0),
    ]
    at_most = [
        (earlier(0, unit.least_up - 1) @ start - on, 0.0),
        (earlier(0, unit.least_down - 1) @ stop + on, 1.0),
        (output + reserve - unit.span * on + start_cut * start, 0.0),
        (output + reserve - unit.span * on + stop_cut * (before.T @ stop), 0.0),
        (stop_cut * stop[:1], unit.span - unit.initial_excess),
        (output + reserve - before @ output, unit.ramp_up + excess),
        (before @ output - output, unit.ramp_down - excess),
    ]
    lower, upper = np.zeros((size // periods, periods)), np.ones((size // periods, periods))
    lower[0], upper[binaries] = unit.must_run, np.inf
    if unit.initial_on:
        lower[0, : max(unit.least_up - unit.initial_up, 0)] = 1
    else:
        upper[0, : max(unit.least_down - unit.initial_down, 0)] = 0
    for number, ((lag, _), (next_lag, _)) in enumerate(pairwise(unit.startups)):
        late = max(next_lag - 1, 0)
        at_most.append(((categories[number] - earlier(lag, next_lag - 1) @ stop)[late:], 0.0))
        upper[3 + number, max(next_lag - unit.initial_down, 0) : late] = 0

    rows = sparse.csr_array(sparse.vstack([matrix for matrix, _ in equations + at_most]))
    rows.data[np.abs(rows.data) <= unit.slack] = 0.0
    sides = np.concatenate([np.broadcast_to(b, a.shape[0]) for a, b in equations + at_most])
    floors = np.where(np.arange(sides.size) < len(equations) * periods, sides, -np.inf)
    costs = np.repeat([0, 0, 0, *(fee for _, fee in unit.startups), 0, *cost], periods)
    supply = sparse.csr_array(sparse.vstack([unit.minimum * on + output, reserve]))
    program = Program(costs, rows, floors, sides, lower.ravel(), upper.ravel())
    return program, np.arange(size) < binaries * periods, supply
