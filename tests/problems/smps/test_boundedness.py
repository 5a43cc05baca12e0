"""The test for a ray of descent, against SciPy's verdict on the extensive form."""

import numpy as np
import pytest
from scipy import optimize, sparse

from problems.smps.boundedness import has_descent_ray
from problems.stochastic.extensive import extensive_form
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel


def random_model(seed, part):
    """The origin is feasible, so the model is either solvable or unbounded."""
    random = np.random.default_rng(seed)

    def stage(height, width):
        matrix = sparse.csr_array(random.normal(size=(height, width)))
        sides = np.full(height, -np.inf), np.ones(height)
        return Stage(random.normal(size=width), matrix, *sides, np.zeros(width), upper[:width])

    upper, first = np.full(3, np.inf), np.zeros(1, np.intp)
    values = random.normal(size=(3, 1)) if part in ("cost", "recourse") else [[np.inf], [1], [2]]
    entries = RandomEntries(first, np.array(values), first if part == "recourse" else first[:0])
    technology = sparse.csr_array(random.normal(size=(3, 2)))
    chances = np.array([0.2, 0.3, 0.5])
    return TwoStageModel(
        stage(1, 2), stage(3, 3), technology, chances, Randomness(**{part: entries})
    )


@pytest.mark.parametrize("part", ["row_upper", "upper", "cost", "recourse"])
def test_a_ray_is_found_only_in_unbounded_models(part):
    verdicts = set()
    for seed in range(15):
        whole = extensive_form(model := random_model(seed, part))
        solved = optimize.milp(
            whole.cost,
            bounds=(whole.lower, whole.upper),
            constraints=(whole.matrix, whole.row_lower, whole.row_upper),
        )
        verdicts.add((has_descent_ray(model), not solved.success))
    assert (True, False) not in verdicts
    assert {(True, True), (False, False)} <= verdicts
    assert (False, True) not in verdicts or part.endswith("upper")
