"""The subproblems of the commitment dual: each generator makes the most of the prices."""

import numpy as np

from problems.commitment.model import PowerSystem
from problems.commitment.tables import tabulate, workspace
from problems.core.arrays import Indices, Vector
from problems.decomposition.subproblems import Batch, Cuts, Subproblems


class Schedules(Subproblems):
    """f_i is the greatest profit of all copies of unit i.

    After the units comes one subproblem for each period in which renewable power can be curtailed.
    """

    def __init__(self, system: PowerSystem) -> None:
        self._system, self._tables = system, tabulate(system.units, system.copies)
        self._windy = system.curtailable_periods
        self._spare = (system.renewable_maximum - system.renewable_minimum)[self._windy]
        self._capacities = system.copies * [unit.maximum for unit in system.units]
        self.count = len(system.units) + self._windy.size
        self.linear = -system.requirements
        units = self._tables.units
        may_idle = ~units["must_run"] & (~units["initial_on"] | units["may_stop_at_once"])
        self.floors = np.append(np.where(may_idle, 0.0, -np.inf), np.zeros(self._windy.size))

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        from problems.commitment.kernels import schedule_units

        system, sizes = self._system, batch.ends - batch.firsts
        heads = np.cumsum(sizes) - sizes
        members = np.repeat(batch.firsts - heads, sizes) + np.arange(sizes.sum())
        costs, supplies = np.zeros(members.size), np.zeros((members.size, x.size))
        space = workspace(self._tables, system.periods)
        schedule_units(self._tables, members, x.reshape(2, -1), space, costs, supplies)
        rows = np.flatnonzero(members >= len(system.units))
        places = members[rows] - len(system.units)
        periods = self._windy[places]
        supplies[rows, periods] = self._spare[places] * (x[periods] > 0)
        # Unlike a matrix product, this sums each row alike, whichever thread has it.
        profits = np.einsum("ij,j->i", supplies, x) - costs
        if sizes.max() == 1:
            return Cuts(profits, supplies)
        return Cuts(np.add.reduceat(profits, heads), np.add.reduceat(supplies, heads))

    def ceilings(self, bounds: Vector, sizes: Indices, old: Vector, new: Vector) -> Vector:
        """Each MW of capacity gains at most the larger rise of a period's two prices."""
        (old_energy, old_reserve), (energy, reserve) = old.reshape(2, -1), new.reshape(2, -1)
        rise = np.maximum(energy - old_energy, np.maximum(reserve - np.maximum(old_reserve, 0), 0))
        of_wind = (np.maximum(energy, 0) - np.maximum(old_energy, 0))[self._windy]
        rises = np.append(self._capacities * rise.sum(), self._spare * of_wind)
        return bounds + np.add.reduceat(rises, np.cumsum(sizes) - sizes)

    def growth(self, direction: Vector) -> float:
        """Far out, only the revenue counts."""
        free = Schedules(self._system.without_costs())
        everything = Batch(np.array([0]), np.array([self.count]), 0.0, np.array([np.inf]), [None])
        return float(self.linear @ direction + free.solve(direction, everything).values[0])
