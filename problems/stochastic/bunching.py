"""Settling, by matrix products alone, the scenarios for which one basis is optimal."""

import numpy as np

from problems import highs
from problems.arrays import Indices, Mask, Matrix, Vector
from problems.stochastic.recourse import RecourseLp, Solved
from problems.stochastic.table import ScenarioTable

# Past this many rows a dense solve costs more than the LPs that it could save.
MOST_ROWS = 150
_SLACK = 1e-9


class Bunching:
    """With q and W fixed, a basis that is optimal once is optimal wherever it is primal feasible.

    That pays for small LPs and many scenarios, and hardly ever otherwise, so after a call in which
    it does not pay it is left out of more and more calls.
    """

    def __init__(self, table: ScenarioTable) -> None:
        self._table = table
        self._matrix = table.model.second.matrix.toarray()
        self._pause = 0
        self._next_pause = 1

    def settle(
        self, lp: RecourseLp, numbers: Indices, x: Vector, solved: Solved
    ) -> tuple[Indices, int]:
        """Fill some of `solved`, whose bases are the starts. Return the rest, and the LPs used."""
        pending = np.arange(numbers.size)
        if self._pause > 0:
            self._pause -= 1
            return pending, 0
        lower, upper = self._table.row_bounds(numbers, x)
        tries = 0
        # A try costs as much as a few LPs, plus a little for each scenario that it tests.
        credit = 10.0 + numbers.size / 20
        while pending.size and credit > 0:
            lead, tries = pending[:1], tries + 1
            start = [solved.bases[lead[0]]]
            one = lp.solve(numbers[lead], lower[lead], upper[lead], start, with_activities=True)
            if not np.isfinite(one.values[0]):
                break
            fits, changes = self._carry_over(lp, one, lower[pending], upper[pending])
            places = pending[fits]
            solved.values[places] = one.values[0] + changes[fits] @ one.duals[0]
            solved.duals[places] = one.duals[0]
            solved.activities[places] = one.activities[0] + changes[fits]
            for place in places:
                solved.bases[place] = one.bases[0]
            credit += places.size - 3 - pending.size / 100
            pending = pending[~fits]
        paid = numbers.size - pending.size > 3 * tries
        self._pause, self._next_pause = (0, 1) if paid else (self._next_pause, 4 * self._next_pause)
        return pending, tries

    def _carry_over(
        self, lp: RecourseLp, one: Solved, lower: Matrix, upper: Matrix
    ) -> tuple[Mask, Matrix]:
        """Where the basis of the first row's LP is feasible, and how W y changes there."""
        second, activity, dual = self._table.model.second, one.activities[0], one.duals[0]
        status, basic = lp.highs.getBasicVariables()
        highs.check(status, "give its basis")
        columns = basic[basic >= 0]
        tight = np.ones(activity.size, dtype=bool)
        tight[-1 - basic[basic < 0]] = False
        nearer_lower = activity - lower[0] <= upper[0] - activity
        sides = np.where(np.where(dual == 0, nearer_lower, dual > 0), lower, upper)
        moves = np.where(np.isfinite(sides), sides - activity, 0.0)[:, tight]

        steps = moves @ np.linalg.inv(self._matrix[np.ix_(tight, columns)]).T
        changes = steps @ self._matrix[:, columns].T
        y = np.array(lp.highs.getSolution().col_value)[columns] + steps
        fits = _within(y, second.lower[columns], second.upper[columns])
        fits &= _within(activity + changes, lower, upper)
        fits[0], changes[0] = True, 0.0
        return fits, changes


def _within(values: Matrix, lower: Matrix, upper: Matrix) -> Mask:
    return np.asarray(((values >= lower - _SLACK) & (values <= upper + _SLACK)).all(axis=1))
