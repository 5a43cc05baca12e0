"""Models with every kind of bound and row, from HiGHS's files to the named multipliers."""

import numpy as np
import pytest

from harness import load_solution, run
from problems.core.errors import UnboundedError
from problems.lagrangian.problem import lagrangian_problem
from solvers import MulticutBundle
from tests.mixed_blocks import LINKS, MixedBlocks

pytestmark = pytest.mark.filterwarnings("ignore::problems.core.errors.DataWarning")


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_is_that_of_the_convex_hulls(tmp_path, seed):
    model = MixedBlocks(seed)
    path = model.write(tmp_path / ("model.lp" if seed % 4 < 2 else "model.mps"))
    if (bound := model.bound()) is None:
        with pytest.raises(UnboundedError):
            lagrangian_problem(path, relax="link*")
        return
    solution = lagrangian_problem(path, relax="link*").solve_whole()
    assert solution.confirmed
    assert solution.value == pytest.approx(bound if model.sense == "max" else -bound, abs=1e-7)


@pytest.mark.parametrize("seed", [0, 1, 2, 7])
def test_a_solution_shows_the_bound_and_its_rates_in_the_sign_of_the_model(tmp_path, seed):
    model = MixedBlocks(seed)
    problem = lagrangian_problem(model.write(tmp_path / "model.mps"), relax="link*")
    shown = load_solution(run(problem, MulticutBundle()), names_from=problem)
    assert list(shown.index) == ["link0_", "link1_", "link2_"]
    bound = model.bound()
    assert shown.attrs["value"] == pytest.approx(bound, rel=1e-5)
    rates = [(model.bound(shift) - bound) / 1e-3 for shift in 1e-3 * np.eye(LINKS)]
    assert min(rates) < 0 < max(rates)
    assert list(shown) == pytest.approx(rates, abs=1e-2)
