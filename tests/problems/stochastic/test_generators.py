import math

import numpy as np
import pytest

from problems.core.errors import SettingError
from problems.stochastic.fleet import random_fleet
from problems.stochastic.network import random_network

both = pytest.mark.parametrize("generate", [random_network, random_fleet])


@both
@pytest.mark.parametrize("sizes", [(2, 1), (3, 4), (8, 3)])
def test_every_first_stage_has_a_recourse(generate, sizes):
    for seed in range(3):
        problem = generate(*sizes, scenarios=3, seed=seed)
        oracle, random = problem.oracle(), np.random.default_rng(seed)
        for scale in (0, 1, 100):
            x = problem.term.prox(scale * random.normal(size=problem.start.size), 1.0)
            assert 0 < oracle(x).value < math.inf


@both
def test_the_uncertainty_matters(generate):
    problem = generate(scenarios=10)
    best, oracle = problem.solve_whole(), problem.oracle()
    plan_for_one = problem.term.prox(generate(scenarios=1).solve_whole().point, 1.0)
    assert oracle(best.point).value == pytest.approx(best.value, rel=1e-8)
    assert oracle(plan_for_one).value > 1.01 * best.value
    assert oracle(0 * best.point).value > 1.1 * best.value


@both
@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_cost_scale_scales_the_optimum(generate, scale):
    plain, scaled = (generate(scenarios=5, cost_scale=s).solve_whole().value for s in (1, scale))
    assert scaled == pytest.approx(scale * plain, rel=1e-8)


@both
def test_the_seed_fixes_the_instance(generate):
    first, again, other = (generate(scenarios=2, seed=seed).fingerprint() for seed in (0, 0, 1))
    assert first == again != other


@both
def test_more_scenarios_extend_the_sample(generate):
    few, many = (generate(scenarios=count).model.random.row_lower.values for count in (3, 7))
    assert np.array_equal(few, many[:3])


@both
@pytest.mark.parametrize(("key", "value"), [("scenarios", 0), ("cost_scale", 0), ("seed", "a")])
def test_a_wrong_setting_is_named(generate, key, value):
    with pytest.raises(SettingError, match=f"^{key} "):
        generate(**{key: value})
