"""What the generated two-stage problems share: places on a map, and demand between them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from problems.core.arrays import Indices, Matrix, SparseMatrix, Vector
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel


def random_links(
    random: np.random.Generator, places: int, neighbours: int
) -> tuple[Indices, Indices, Vector]:
    """The two ends and the length of each link of a connected map. The mean length is 1."""
    positions = random.uniform(size=(places, 2))
    distances = cdist(positions, positions)
    linked = minimum_spanning_tree(distances).toarray() > 0
    nearest = np.argsort(distances, axis=1)[:, 1 : neighbours + 1]
    linked[np.arange(places)[:, None], nearest] = True
    tails, heads = np.nonzero(np.triu(linked | linked.T, 1))
    return tails, heads, distances[tails, heads] / distances[tails, heads].mean()


def random_demands(
    random: np.random.Generator, origins: Indices, destinations: Indices, scenarios: int
) -> Matrix:
    """A row for each scenario, with a mean of about 10. Flows to and from one place rise together.

    More scenarios from the same state of `random` extend the same sample.
    """
    places = int(max(origins.max(), destinations.max())) + 1
    sizes = random.lognormal(sigma=0.4, size=places)
    shocks = random.normal(size=(scenarios, places + origins.size))
    regional = 0.3 * (shocks[:, origins] + shocks[:, destinations])
    demands: Matrix = (
        sizes[origins] * sizes[destinations] * np.exp(regional + shocks[:, places:] / 3)
    )
    return 7 * demands


def incidence(rows: Indices, row_count: int) -> SparseMatrix:
    """The matrix whose column j has a single 1, in row `rows[j]`."""
    entries = (np.ones(rows.size), (rows, np.arange(rows.size)))
    return sparse.csr_array(entries, shape=(row_count, rows.size))


def nonnegative_stage(cost: Vector, matrix: SparseMatrix, lower: Vector, upper: Vector) -> Stage:
    """min cost @ x with lower <= matrix @ x <= upper and x >= 0."""
    return Stage(cost, matrix, lower, upper, np.zeros(cost.size), np.full(cost.size, np.inf))


def model_with_demands(
    first: Stage, second: Stage, technology: SparseMatrix, demands: Matrix
) -> TwoStageModel:
    """Equally likely scenarios, in which the leading rows of the second stage equal the demands."""
    scenarios, count = demands.shape
    entries = RandomEntries(np.arange(count), demands)
    randomness = Randomness(row_lower=entries, row_upper=entries)
    return TwoStageModel(first, second, technology, np.full(scenarios, 1 / scenarios), randomness)
