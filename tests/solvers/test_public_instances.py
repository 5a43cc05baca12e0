"""Defaults on other people's instances, against their known optima."""

import statistics
from functools import cache

import pytest

from harness import cases, run
from harness.config.building import Builder
from problems.core.policy import Policy
from solvers.apl import APL
from solvers.galbm import GALBM
from solvers.lshaped import LShaped
from solvers.multicut_bundle import MulticutBundle
from solvers.proximal_bundle import ProximalBundle

pytestmark = pytest.mark.filterwarnings("ignore:.*used as written")

SMALL = ["lands", "airlift_first", "assets_small", "cargo_16", "chem", "env_15", "phone_1"]
SMALL += ["fxm_6", "pltexp_6", "storm_8", "bl42", "dakota"]


@cache
def instance(name):
    (case,) = cases(f"problem={name}")
    return Builder().problem(case.config["problem"])


def solved(name, solver, policy=Policy()):  # noqa: B008 - frozen
    optimum = instance(name).optimum
    record = run(instance(name), solver, policy, reference=optimum)
    assert record.status == "converged", record.message
    assert record.objective == pytest.approx(optimum, rel=1e-6)
    assert record.lower_bound <= optimum + 1e-8 * abs(optimum)
    return record


@pytest.mark.parametrize("method", [GALBM, ProximalBundle, APL, MulticutBundle, LShaped])
@pytest.mark.parametrize("name", SMALL)
def test_defaults_solve_a_small_instance(data_folder, method, name):
    solved(name, method())


def test_galbm_keeps_to_the_papers_counts_and_pi_saves_solves(data_folder):
    shares = []
    for name, published in {"ssn50": 105, "term20_50": 132}.items():
        exact = solved(name, GALBM())
        partial = solved(name, GALBM(), Policy(partial=True))
        assert exact.use.calls <= 1.25 * published
        shares.append(partial.use.work / exact.use.work)
    assert statistics.geometric_mean(shares) <= 0.7
