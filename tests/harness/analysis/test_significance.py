"""The paired test on arrays: against SciPy, and in seeded simulations of its level and power."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from benchmarks.false_winners import KINDS, winners
from harness.analysis.significance import Sample, differences, holm


@pytest.mark.parametrize("size", [2, 3, 20])
def test_the_t_test_is_scipys(size):
    first, second = np.random.default_rng(size).lognormal(8, 1, (2, size))
    (found,) = differences([Sample.of(first, second)])
    theirs = stats.ttest_rel(np.log(first), np.log(second))
    assert found.ratio == pytest.approx(stats.gmean(first / second))
    assert found.p_value == pytest.approx(theirs.pvalue)
    assert (found.low, found.high) == pytest.approx(np.exp(theirs.confidence_interval()))


@pytest.mark.parametrize(("size", "error"), [(2, 1e-12), (6, 1e-12), (11, 1e-12), (16, 0.02)])
def test_the_sign_flip_test_is_scipys(size, error):
    first, second = np.random.default_rng(size).integers(3, 9, (2, size))
    logs = np.log(first / second)
    theirs = stats.permutation_test((logs,), np.mean, permutation_type="samples", n_resamples=2**16)
    ours = replace(Sample.of(first, second), flips_signs=True).p_value
    assert ours == pytest.approx(theirs.pvalue, abs=error)


def test_holms_correction_of_a_worked_example():
    corrected, levels = holm([0.01, 0.04, 0.03, 0.005])
    assert corrected == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert 0.05 / levels == pytest.approx([3, 2, 2, 4])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("methods", "trials"), [(2, 600), (6, 150)])
def test_equal_methods_seldom_get_a_winner(kind, methods, trials):
    counts = [winners(kind, size, methods, trials) for size in (2, 3, 5, 20)]
    assert max(counts) <= stats.binom.ppf(0.999, trials, 0.05)
    assert sum(counts) <= stats.binom.ppf(0.99, 4 * trials, 0.05)


@pytest.mark.parametrize("methods", [2, 6])
@pytest.mark.parametrize("kind", ["lognormal", "counts", "constant"])
def test_half_the_calls_wins_on_ten_instances(kind, methods):
    assert winners(kind, 10, methods, 60, factor=0.5) >= 48


def test_an_interval_excludes_one_only_where_the_test_is_significant():
    random, seen = np.random.default_rng(0), set()
    for size in (2, 5, 6, 8, 10, 17) * 8:
        costs = np.ceil(random.lognormal([[3], [3.2], [3.6], [5]], 0.3, (4, size)))
        family = [
            Sample.of(*pair, missed=random.integers(-1, 2)) for pair in combinations(costs, 2)
        ]
        for found in differences(family):
            for each in (found, found.inverted()):
                assert each.low <= each.ratio <= each.high
                assert each.significant or each.low <= 1 <= each.high
            seen.add((found.test, found.significant))
    assert len(seen) == 4


def test_the_intervals_of_a_table_hold_together():
    random, means, tables, covered = np.random.default_rng(1), np.log(2) * np.arange(5), 300, 0
    pairs = list(combinations(range(5), 2))
    for _ in range(tables):
        costs = np.exp(9 + means[:, None] + 0.25 * random.normal(size=(5, 8)))
        found = differences([Sample.of(costs[i], costs[j]) for i, j in pairs])
        truths = (math.exp(means[i] - means[j]) for i, j in pairs)
        covered += all(d.low <= truth <= d.high for d, truth in zip(found, truths, strict=True))
    assert covered >= stats.binom.ppf(0.01, tables, 0.95)
    theirs = stats.ttest_rel(*np.log(costs[:2])).confidence_interval(1 - 0.05 / len(pairs))
    assert (found[0].low, found[0].high) == pytest.approx(np.exp(theirs))


def test_the_penalty_of_a_miss_does_not_hide_a_lead():
    first = np.arange(100, 110)
    second = [*(2 * first[:-1] + 1), 1e9]
    assert differences([Sample.of(first, second, missed=[0] * 9 + [-1])])[0].significant


def test_the_instances_needed_give_the_power_promised():
    logs = np.array([-0.4, 0.3, -0.5, 0.1, -0.2])
    (found,) = differences([Sample.of(1e6 * np.exp(logs), np.full(5, 1e6))])
    size = int(found.needed)
    shift, critical = 0.14 / logs.std(ddof=1) * math.sqrt(size), stats.t.ppf(0.975, size - 1)
    assert stats.nct.sf(critical, size - 1, shift) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("size", [2, 60])
def test_identical_costs_and_zeros_are_a_tie(size):
    (found,) = differences([Sample.of([0] * size, [0] * size)])
    assert (found.ratio, found.p_value, found.needed) == (1, 1, math.inf)


def test_an_infinite_cost_is_refused():
    with pytest.raises(ValueError, match="finite"):
        Sample.of([1, math.inf], [1, 2])
