"""Small random MIPs with linking rows, whose dual is an LP over the blocks' listed solutions."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from problems.lagrangian.problem import lagrangian_of


class ListedBlocks:
    """Blocks of three integers, two of them identical, and three continuous columns in no block.

    The four linking rows are an equation, an upper and a lower limit, and a range.
    """

    def __init__(self, seed, count=3):
        random = np.random.default_rng(seed)
        kinds = [0, *range(count - 1)]
        weights = random.integers(1, 6, (count, 1, 3)).astype(float)[kinds]
        self.room = random.integers(4, 9, count).astype(float)[kinds]
        self.blocks = sparse.block_diag(list(weights)).toarray()
        links = np.hstack(random.integers(-2, 4, (count, 4, 3))[kinds])
        loose = random.integers(-1, 2, (4, 3)) * (random.random((4, 3)) < 0.6)
        self.links = np.hstack([links, loose]).astype(float)
        costs = random.integers(-9, 5, (count, 3))[kinds]
        self.cost = np.append(costs, [random.integers(-3, 4), 7, 6]).astype(float)
        self.upper = np.append(np.full(3 * count, 2.0), [1.5, np.inf, np.inf])
        grid = np.array(list(itertools.product(range(3), repeat=3)), dtype=float)
        self.solutions = [grid[grid @ w[0] <= b] for w, b in zip(weights, self.room, strict=True)]
        feasible = np.append([random.choice(own) for own in self.solutions], random.random(3))
        sides = self.links @ feasible
        self.sides = sides - [0, np.inf, 0.5, 1], sides + np.array([0, 0.5, np.inf, 0.3])

    def dual(self, rows=1.0, money=1.0, sense="min", loose_unit=1.0):
        count, sign = self.room.size, -1.0 if sense == "max" else 1.0
        matrix = np.vstack([np.pad(self.blocks, ((0, 0), (0, 3))), self.links])
        factors = rows * np.ones(count + 4)
        units = np.append(np.ones(3 * count), np.full(3, loose_unit))
        return lagrangian_of(
            sign * money * self.cost * units,
            factors[:, None] * matrix * units,
            factors * np.append(np.full(count, -np.inf), self.sides[0]),
            factors * np.append(self.room, self.sides[1]),
            relax=range(count, count + 4),
            upper=self.upper / units,
            integer=np.arange(self.cost.size) < 3 * count,
            offset=sign * money * 100,
            sense=sense,
        )

    def bound(self, shift=0.0):
        """`shift` moves the sides of the linking rows."""
        points = sparse.block_diag([*(own.T for own in self.solutions), np.eye(3)]).toarray()
        sums = sparse.block_diag([np.ones((1, len(own))) for own in self.solutions]).toarray()
        rows = [
            LinearConstraint(self.links @ points, self.sides[0] + shift, self.sides[1] + shift),
            LinearConstraint(np.pad(sums, ((0, 0), (0, 3))), 1, 1),
        ]
        upper = np.append(np.ones(sums.shape[1]), self.upper[-3:])
        found = milp(self.cost @ points, constraints=rows, bounds=Bounds(0, upper))
        return 100 + found.fun if found.success else np.inf
