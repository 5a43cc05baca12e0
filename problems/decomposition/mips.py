"""Subproblems that are MIPs or LPs, whose costs move with the multipliers."""

import math
import time
from abc import abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import UnboundedError
from problems.core.oracle import Halfspaces
from problems.decomposition.mip import Mip, Ray, Solved
from problems.decomposition.rays import cheapest_ray
from problems.decomposition.subproblems import Batch, Cuts, Subproblems

_MOST_KEPT, _FEWEST_KEPT = 64, 2
# So many blocks keep a HiGHS object between solves.
_MOST_WARM = 500


class Block(NamedTuple):
    """f_i(x) = -weight × min (cost + prices @ x) @ y over the MIP's solutions y.

    Where the sum has a `support`, x stands for the block's own entries.
    """

    mip: Mip
    prices: SparseMatrix
    weight: float = 1.0


class MipSum(Subproblems):
    """Any solution of a MIP gives a valid cut, and its gap bounds the cut's error."""

    one_by_one = True
    pool_entries = 2**24

    def __init__(self, count: int, linear: Vector, columns: int) -> None:
        """`columns` counts those of all MIPs together."""
        self.count, self.linear = count, linear
        self.pool_depth = max(_FEWEST_KEPT, min(_MOST_KEPT, self.pool_entries // max(columns, 1)))
        self._block = cache(self.block)

    @abstractmethod
    def block(self, number: int) -> Block:
        """It is called once for each block, when that is first solved."""

    def unbounded_part(self, number: int) -> str:
        """What to blame for a cost that has no bound at any multipliers."""
        return self._block(number).mip.name

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        size, width = batch.firsts.size, self._own(x, 0).size
        values, slopes, errors = np.zeros(size), np.zeros((size, width)), np.zeros(size)
        solutions: list[Vector | None] = [None] * size
        walls = []
        for row, (first, end) in enumerate(zip(batch.firsts, batch.ends, strict=True)):
            alone = end - first == 1
            for number in range(first, end):
                if time.monotonic() > self.deadline:
                    raise TimeoutError
                mip, prices, weight = self._block(number)
                cost = mip.program.cost + prices @ self._own(x, number)
                start, enough = (batch.starts[row], batch.enough[row]) if alone else (None, np.inf)
                found = mip.solve(cost, start, batch.gap / (end - first) / weight, -enough / weight)
                if number >= _MOST_WARM:
                    mip.shrink()
                if isinstance(found, Ray):
                    values[row] = math.inf
                    walls.append(self._wall(number, found))
                    continue
                values[row] -= weight * (cost @ found.point)
                slopes[row] -= weight * (found.point @ prices)
                errors[row] += weight * found.gap
                solutions[row] = found.point
        return Cuts(values, slopes, errors, solutions, walls)

    def batch_size(self, blocks: int, threads: int) -> int:
        return max(threads, math.ceil(blocks / 50))

    def growth(self, direction: Vector) -> float:
        total = float(self.linear @ direction)
        for number in range(self.count):
            mip, prices, weight = self._block(number)
            cost = np.asarray(prices @ self._own(direction, number))
            if cost @ cheapest_ray(mip.program, cost) < 0:
                return math.inf
            found = mip.solve(cost)
            total -= weight * float(cost @ found.point) if isinstance(found, Solved) else -math.inf
        return total

    def _own(self, x: Vector, number: int) -> Vector:
        return x if self.support is None else x[self.support[number]]

    def _wall(self, number: int, ray: Ray) -> Halfspaces:
        """The multipliers at which the ray does not lower the cost."""
        mip, prices, _ = self._block(number)
        normal = -np.asarray(ray.direction @ prices)
        if (np.abs(normal) <= 1e-9 * abs(prices).sum(axis=0)).all():
            raise UnboundedError(f"the model is unbounded: so is {self.unbounded_part(number)}")
        if self.support is not None:
            normal = np.bincount(self.support[number], normal, self.linear.size)
        length = np.linalg.norm(normal)
        offset = mip.program.cost @ ray.direction
        return Halfspaces(normal[None] / length, np.array([offset / length]))
