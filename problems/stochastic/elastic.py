"""The phase-one LP of a scenario, and the many Farkas rays that its optimal basis holds."""

import dataclasses

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from problems.core.arrays import SparseMatrix, Vector
from problems.core.errors import InfeasibleError
from problems.numerics import highs
from problems.stochastic.farkas import product, reduced_costs
from problems.stochastic.recourse import RecourseLp
from problems.stochastic.table import ScenarioTable

NO_RECOURSE = "the model is infeasible: a scenario has no recourse at any x"
# Rows of the basis inverse with more entries in all cost more than their cuts save.
_MOST_ENTRIES = 5_000_000


class ElasticLp(RecourseLp):
    """The least total violation of the rows that hold x: zero just where a scenario is feasible.

    The other rows stay as they are. If a demand could give way, it would hide all the capacities
    that fall short of it.
    """

    def __init__(self, table: ScenarioTable) -> None:
        second = table.model.second
        slacks = sparse.eye_array(table.row_count, format="csc")[:, table.linking_rows]
        count = 2 * table.linking_rows.size
        elastic = dataclasses.replace(
            second,
            cost=np.concatenate([np.zeros(second.cost.size), np.ones(count)]),
            matrix=sparse.csr_array(sparse.hstack([second.matrix, slacks, -slacks])),
            lower=np.concatenate([second.lower, np.zeros(count)]),
            upper=np.concatenate([second.upper, np.full(count, np.inf)]),
        )
        super().__init__(table, elastic)

    def rays(self, matrix: SparseMatrix, row_lower: Vector, row_upper: Vector) -> SparseMatrix:
        """Parts of the last solve's duals, one a row, for the W and the bounds that it had.

        The duals are the sum of the rows of the basis inverse that belong to violations. One such
        row alone is no ray if some move shifts its violation to others, but it is with them.
        """
        second, solution = self._table.model.second, self.highs.getSolution()
        if (parts := self._inverse_rows()).shape[0] < 2:
            return parts
        values = np.append(solution.col_value[: second.cost.size], solution.row_value)
        near = 1e-9 * (1 + np.abs(values))
        rises = values + near < np.append(second.upper, row_upper)
        falls = values - near > np.append(second.lower, row_lower)
        rates = sparse.hstack([reduced_costs(parts, matrix), parts], format="csc")
        moves = sparse.hstack([rates[:, rises], -rates[:, falls]], format="csc")
        return product(_closed_sets(sparse.csc_array(moves)), parts)

    def _inverse_rows(self) -> SparseMatrix:
        """Those of the basic violations; none if they are too many or HiGHS has no basis."""
        size = self._table.row_count
        nothing = sparse.csr_array((0, size))
        if not self.highs.getBasis().valid:
            return nothing
        status, basic = self.highs.getBasicVariables()
        highs.check(status, "list the basic variables")
        starts, places, values = [0], [np.empty(0, dtype=np.intp)], [np.empty(0)]
        for position in np.flatnonzero(basic >= self._table.model.second.cost.size):
            status, row = self.highs.getBasisInverseRow(position)
            highs.check(status, "give a row of the basis inverse")
            places.append(np.flatnonzero(row))
            values.append(row[places[-1]])
            starts.append(starts[-1] + places[-1].size)
            if starts[-1] > _MOST_ENTRIES:
                return nothing
        entries = np.concatenate(values), np.concatenate(places), starts
        return sparse.csr_array(entries, shape=(len(starts) - 1, size))

    def _run(self, basis: highs.Basis) -> highs.Outcome:
        if super()._run(basis) != "optimal":
            raise InfeasibleError(NO_RECOURSE)
        return "optimal"


def _closed_sets(moves: "sparse.csc_array[np.float64]") -> SparseMatrix:
    """Sets of violations whose sum no move lowers, as the rows of a matrix of zeros and ones.

    `moves` has the rate at which each move changes each violation, and no column's sum is negative.
    So a set will do if, with a violation that a move lowers, it has all that this move raises.
    These are the least such set around each violation, and each connected group of violations.
    """
    count = moves.shape[0]
    moves = moves[:, (moves < 0).sum(axis=0) > 0]
    graph = sparse.block_array(
        [[None, moves < 0], [(moves > 0).T, None]], format="csr", dtype=float
    )
    cycles, groups = (
        connected_components(graph, connection=kind)[1][:count] for kind in ("strong", "weak")
    )
    sets = {tuple(np.flatnonzero(groups == group)) for group in np.unique(groups)}
    for first in np.unique(cycles, return_index=True)[1]:
        reached = np.array([first])
        if graph.indptr[first] < graph.indptr[first + 1]:
            reached = breadth_first_order(graph, first, return_predecessors=False)
        sets.add(tuple(np.sort(reached[reached < count])))
    members = sorted(sets)
    starts = np.cumsum([0, *map(len, members)])
    return sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(members), starts), shape=(len(members), count)
    )
