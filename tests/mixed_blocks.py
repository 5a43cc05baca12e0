"""Small random MIPs with every kind of bound and row, and their duals' bounds by enumeration."""

import itertools

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from problems.numerics import highs

LINKS = 3


class MixedBlocks:
    """Each block has two integer columns and a continuous one. The last columns are in no block."""

    def __init__(self, seed):
        self._rng = rng = np.random.default_rng(seed)
        self.sense, self.offset = ("min", "max")[seed % 2], float(rng.integers(-9, 9))
        kinds = [self._block() for _ in range(2)]
        # The third block repeats the first, in half of the models with other linking entries.
        self.blocks = [*kinds, kinds[0]]
        loose = self._columns(np.array([True, False, False]))
        parts = [*(block[0] for block in self.blocks), loose]
        self.cost, self.lower, self.upper, integer, inside = np.hstack(parts)
        self.integer = integer > 0
        links = rng.integers(-3, 4, (LINKS, 12)) * (rng.random((LINKS, 12)) < 0.6)
        links[:, 0] = rng.choice([-1, 2], LINKS)
        if rng.random() < 0.5:
            links[:, 6:9] = links[:, :3]
        own = sparse.block_diag([*(block[1] for block in self.blocks), np.zeros((0, 3))])
        self.matrix = np.vstack([own.toarray(), links])
        sides = [*(block[2] for block in self.blocks), self._sides(links @ inside)]
        self.row_lower, self.row_upper = np.hstack(sides)

    def write(self, path):
        """By HiGHS, whose writers owe nothing to our readers. The linking rows are `link*`."""
        sides = self.row_lower, self.row_upper, self.lower, self.upper
        model = highs.linear_program(self.cost, self.matrix, *sides)
        model.changeColsIntegrality(12, np.arange(12), self.integer.astype(np.uint8))
        model.changeObjectiveOffset(self.offset)
        if self.sense == "max":
            model.changeObjectiveSense(highspy.ObjSense.kMaximize)
        for row in range(6 + LINKS):
            model.passRowName(row, f"own{row}_" if row < 6 else f"link{row - 6}_")
        model.writeModel(str(path))
        return path

    def bound(self, shift=0.0):
        """The best value over the blocks' convex hulls, by Balas's formulation; None if unbounded.

        `shift` moves the sides of the linking rows.
        """
        points, rows, lower, upper, shares = [], [], [], [], []
        for number, (columns, matrix, sides) in enumerate(self.blocks):
            least, most = columns[1:3]
            ranges = (np.arange(np.ceil(least[j]), np.floor(most[j]) + 1) for j in (0, 1))
            for whole in itertools.product(*ranges):
                # Its columns are the share of this assignment, and the continuous part.
                lift = np.zeros((12, 2))
                lift[3 * number : 3 * number + 3] = [[whole[0], 0], [whole[1], 0], [0, 1]]
                held = np.vstack([matrix, [0, 0, 1]]) @ lift[3 * number : 3 * number + 3]
                ends = np.hstack([sides, [[least[2]], [most[2]]]])
                limits = [
                    sign * (row - [end, 0])
                    for sign, side in zip((1, -1), ends, strict=True)
                    for row, end in zip(held, side, strict=True)
                    if np.isfinite(end)
                ]
                points.append(lift)
                rows.append(np.array(limits))
                shares.append(np.outer(np.eye(3)[number], [1, 0]))
                lower += [0, -np.inf]
                upper += [1, np.inf]
        lift = np.hstack([*points, np.eye(12)[:, 9:]])
        lower += [np.ceil(self.lower[9]), *self.lower[10:]]
        upper += [np.floor(self.upper[9]), *self.upper[10:]]
        sides = self.row_lower[6:] + shift, self.row_upper[6:] + shift
        constraints = [
            LinearConstraint(sparse.block_diag([*rows, np.zeros((0, 3))]), 0),
            LinearConstraint(np.hstack([*shares, np.zeros((3, 3))]), 1, 1),
            LinearConstraint(self.matrix[6:] @ lift, *sides),
        ]
        sign = 1 if self.sense == "min" else -1
        found = milp(sign * self.cost @ lift, constraints=constraints, bounds=(lower, upper))
        if found.status == 2:
            return sign * np.inf
        return self.offset + sign * found.fun if found.success else None

    def _block(self):
        columns = self._columns(np.array([True, True, False]))
        matrix = self._rng.integers(-4, 5, (2, 3)) * (self._rng.random((2, 3)) < 0.8)
        matrix[:, 0] = self._rng.choice([-3, 2], 2)
        return columns, matrix, self._sides(matrix @ columns[4])

    def _columns(self, integer):
        """Costs, bounds, integrality and a point within the bounds."""
        rng = self._rng
        inside = rng.integers(-3, 3, 3)
        room = rng.choice([0, 1, 1.5], (2, 3))
        room[(rng.random((2, 3)) < 0.35) & ~integer] = np.inf
        cost = rng.integers(-9, 10, 3)
        return np.array([cost, inside - room[0], inside + room[1], integer, inside], dtype=float)

    def _sides(self, values):
        """Equations, ranges and inequalities of either kind."""
        kinds = np.array([(0, 0), (0.7, 1.6), (np.inf, 1.3), (2.4, np.inf), (np.inf, 0.5)])
        below, above = self._rng.choice(kinds, values.size).T
        return np.array([values - below, values + above])
