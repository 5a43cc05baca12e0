"""The scenarios as the oracle works with them: without duplicates, and in batches."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, Matrix, SparseMatrix, Vector
from problems.stochastic.model import (
    RandomEntries,
    Randomness,
    TwoStageModel,
    fixed_part,
    realized_table,
)

_MOST_NEIGHBOURS = 512
_DENSE_ROWS = 256


class ScenarioTable:
    """A model with identical scenarios merged, and with random column bounds turned into rows.

    If q and W are fixed as well, a dual solution of one scenario is feasible for all of them:
    `shares_duals` says so.
    """

    def __init__(self, model: TwoStageModel) -> None:
        self.model = _with_bounds_as_rows(_merged(model))
        self.count = self.model.scenario_count
        self.probabilities = self.model.probabilities
        self.row_count = self.model.second.row_lower.size
        random = self.model.random
        self.shares_duals = (
            not (random.cost or random.recourse)
            and bool(np.isfinite(random.row_lower.values).all())
            and bool(np.isfinite(random.row_upper.values).all())
        )
        self._technology = fixed_part(self.model.technology, random.technology)
        self._transposed = sparse.csr_array(self._technology.T)
        self._magnitudes = abs(self._transposed)
        self.linking_rows = np.union1d(self._technology.nonzero()[0], random.technology.index)
        self.moving_rows = np.unique(
            np.concatenate([self.linking_rows, random.row_lower.index, random.row_upper.index])
        )
        self._features = np.clip(_features(self.model), -1e20, 1e20)

    def row_bounds(self, numbers: Indices, x: Vector) -> tuple[Matrix, Matrix]:
        """The bounds on W y at x, with a row for each of these scenarios."""
        second, random = self.model.second, self.model.random
        shift = self.shifts(numbers, x)
        return (
            realized_table(second.row_lower, random.row_lower, numbers) - shift,
            realized_table(second.row_upper, random.row_upper, numbers) - shift,
        )

    def shifts(self, numbers: Indices, x: Vector) -> Matrix:
        """T x for each of these scenarios; a single row if T is the same for all."""
        entries = self.model.random.technology
        shift = np.atleast_2d(np.asarray(self._technology @ x))
        if entries:
            shift = np.tile(shift, (numbers.size, 1))
            np.add.at(shift.T, entries.index, (entries.values[numbers] * x[entries.columns]).T)
        return shift

    def slopes(self, numbers: Indices, duals: Matrix) -> Matrix:
        """The slope -T'π of each scenario's cut."""
        entries = self.model.random.technology
        products = np.asarray(self._transposed @ duals.T)
        if entries:
            terms = entries.values[numbers] * duals[:, entries.index]
            np.add.at(products, entries.columns, terms.T)
        return np.asarray(np.negative(products.T, order="C"))

    def slope_magnitudes(self, duals: Matrix) -> Vector:
        """The sum of the magnitudes of the terms in the expected slope of all scenarios' cuts."""
        entries, sizes = self.model.random.technology, np.abs(duals)
        magnitudes = np.asarray(self._magnitudes @ (self.probabilities @ sizes))
        if entries:
            terms = self.probabilities @ (np.abs(entries.values) * sizes[:, entries.index])
            np.add.at(magnitudes, entries.columns, terms)
        return magnitudes

    def sparse_slopes(self, numbers: Indices, duals: SparseMatrix) -> Matrix:
        """As `slopes`, for duals that would be too large all at once as a dense matrix."""
        parts = (slice(first, first + _DENSE_ROWS) for first in range(0, numbers.size, _DENSE_ROWS))
        return np.vstack([self.slopes(numbers[part], duals[part].toarray()) for part in parts])

    def waves(
        self, visited: Mask, numbers: Indices, places: Indices
    ) -> Iterator[tuple[Indices, Indices]]:
        """Groups of these places in `numbers`, each with the scenarios whose bases it borrows.

        Visited scenarios come first, and keep their own bases. New ones follow in groups of growing
        size, borrow from the nearest visited scenario, and are marked as visited.
        """
        known = visited[numbers[places]]
        if known.any():
            yield places[known], places[:0]
        new = places[~known]
        while new.size:
            lenders = np.flatnonzero(visited)
            wave, new = np.split(new, [max(1, 2 * lenders.size)])
            yield wave, self.nearest(numbers[wave], lenders) if lenders.size else lenders
            visited[numbers[wave]] = True

    def nearest(self, numbers: Indices, candidates: Indices) -> Indices:
        """For each of these scenarios, a candidate whose data is close to its own."""
        candidates = candidates[:_MOST_NEIGHBOURS]
        theirs = self._features[candidates]
        distances = (theirs**2).sum(axis=1) - 2 * self._features[numbers] @ theirs.T
        return np.asarray(candidates[distances.argmin(axis=1)])

    def best_lenders(
        self, numbers: Indices, candidates: Indices, values: Vector, duals: Matrix
    ) -> Indices:
        """For each of these scenarios, a candidate whose basis is a good start for it.

        Given the candidates' solutions at x, that is the one whose duals bound it highest, and so
        leave the dual simplex least to do. Where duals do not carry over, it is the nearest.
        """
        random, known = self.model.random, np.flatnonzero(np.isfinite(values))[:_MOST_NEIGHBOURS]
        if not (self.shares_duals and known.size) or random.technology:
            return self.nearest(numbers, candidates)
        candidates, duals = candidates[known], duals[known]
        bounds = np.tile(values[known], (numbers.size, 1))
        for entries, side in ((random.row_lower, np.maximum), (random.row_upper, np.minimum)):
            if entries:
                prices = side(duals[:, entries.index], 0)
                own_terms = (entries.values[candidates] * prices).sum(axis=1)
                bounds += entries.values[numbers] @ prices.T - own_terms
        return np.asarray(candidates[bounds.argmax(axis=1)])


def _parts(model: TwoStageModel) -> dict[str, RandomEntries]:
    parts = {part.name: getattr(model.random, part.name) for part in dataclasses.fields(Randomness)}
    return {name: entries for name, entries in parts.items() if entries}


def _features(model: TwoStageModel) -> Matrix:
    nothing = np.zeros((model.scenario_count, 1))
    return np.hstack([nothing, *(entries.values for entries in _parts(model).values())])


def _merged(model: TwoStageModel) -> TwoStageModel:
    first_seen: dict[bytes, int] = {}
    owners = [first_seen.setdefault(row.tobytes(), s) for s, row in enumerate(_features(model))]
    kept = np.array(list(first_seen.values()))
    if kept.size == model.scenario_count:
        return model
    parts = {
        name: dataclasses.replace(entries, values=entries.values[kept])
        for name, entries in _parts(model).items()
    }
    probabilities = np.bincount(owners, weights=model.probabilities)[kept].astype(float)
    return dataclasses.replace(model, probabilities=probabilities, random=Randomness(**parts))


def _with_bounds_as_rows(model: TwoStageModel) -> TwoStageModel:
    second, random = model.second, model.random
    columns = np.union1d(random.lower.index, random.upper.index)
    if not columns.size:
        return model

    def extended(of_rows: RandomEntries, of_columns: RandomEntries) -> RandomEntries:
        if not of_columns:
            return of_rows
        new_rows = second.row_lower.size + np.searchsorted(columns, of_columns.index)
        tables = [entries.values for entries in (of_rows, of_columns) if entries]
        return RandomEntries(np.concatenate([of_rows.index, new_rows]), np.hstack(tables))

    lower, upper = second.lower.copy(), second.upper.copy()
    lower[columns], upper[columns] = -np.inf, np.inf
    selection = sparse.eye_array(second.cost.size, format="csr")[columns]
    untouched = sparse.csr_array((columns.size, model.first.cost.size))
    return dataclasses.replace(
        model,
        second=dataclasses.replace(
            second,
            matrix=sparse.csr_array(sparse.vstack([second.matrix, selection])),
            row_lower=np.concatenate([second.row_lower, second.lower[columns]]),
            row_upper=np.concatenate([second.row_upper, second.upper[columns]]),
            lower=lower,
            upper=upper,
        ),
        technology=sparse.csr_array(sparse.vstack([model.technology, untouched])),
        random=dataclasses.replace(
            random,
            row_lower=extended(random.row_lower, random.lower),
            row_upper=extended(random.row_upper, random.upper),
            lower=RandomEntries(),
            upper=RandomEntries(),
        ),
    )
