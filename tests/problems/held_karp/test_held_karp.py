from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from problems import held_karp_problem
from problems.held_karp.model import Cities
from problems.held_karp.problem import HeldKarpBound


def random_problem(seed):
    """Lengths of any sign and unit, with ties, and fixed edges in every other one."""
    random = np.random.default_rng(seed)
    count = 3 + seed % 8
    lengths = np.triu(random.integers(-2, 20, (count, count)), 1) * 10.0 ** random.integers(-6, 7)
    path = random.permutation(count)[: seed % 2 * random.integers(2, 5)]
    fixed = np.sort(np.column_stack([path[:-1], path[1:]]))
    return HeldKarpBound(Cities(lengths + lengths.T, fixed))


def bound_from_all_subtour_constraints(cities):
    edges = np.array(list(combinations(range(cities.count), 2)))
    sides = np.arange(1, 2 ** (cities.count - 1))[:, None] >> np.arange(cities.count) & 1
    crossing = sides[:, edges[:, 0]] != sides[:, edges[:, 1]]
    degrees = (edges == np.arange(cities.count)[:, None, None]).any(axis=2)
    bounds = [(edge in cities.fixed.tolist(), 1) for edge in edges.tolist()]
    unit = np.abs(cities.lengths).max()
    sides = np.full(len(crossing), -2), np.full(cities.count, 2)
    cost = cities.lengths[*edges.T] / unit
    return unit * linprog(cost, -1.0 * crossing, sides[0], degrees, sides[1], bounds).fun


@pytest.mark.parametrize("seed", range(32))
def test_the_bound_is_that_of_the_full_subtour_lp(seed):
    problem = random_problem(seed)
    whole, unit = problem.solve_whole(), np.abs(problem.cities.lengths).max()
    expected = pytest.approx(-bound_from_all_subtour_constraints(problem.cities), abs=1e-9 * unit)
    assert whole.value == expected
    assert whole.lower_bound == expected


@pytest.mark.parametrize("seed", range(32))
def test_the_one_tree_is_as_light_as_scipys(seed):
    problem = random_problem(seed)
    unit = np.abs(problem.cities.lengths).max()
    noise = np.random.default_rng(seed).standard_normal(problem.start.size)
    for x in (problem.start, unit * noise):
        answer = problem.oracle()(x)
        assert answer.value == pytest.approx(problem.independent_oracle()(x).value, abs=1e-9 * unit)
        assert answer.slope.sum() == answer.slope[0] == 0


def test_the_subtour_lp_finds_the_edges_between_distant_clusters():
    points = np.random.default_rng(0).random((60, 2)) + 50 * (np.arange(60)[:, None] % [5, 2])
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    assert HeldKarpBound(Cities(lengths)).solve_whole().confirmed


def test_the_generator_follows_its_seed():
    first, again, other = (held_karp_problem(seed=seed).fingerprint() for seed in (1, 1, 2))
    assert first == again != other
