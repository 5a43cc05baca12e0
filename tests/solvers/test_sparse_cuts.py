"""Cuts by component that stay sparse, and what a plug-in solver sees of them."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

from harness import run
from harness.conformance.solvers import POLICIES
from problems import smps_dual_problem
from problems.core.oracle import Answer, SparseCuts
from problems.lagrangian.problem import lagrangian_of
from solvers import MulticutBundle

pytestmark = pytest.mark.filterwarnings("ignore::problems.core.errors.DataNote")


def chain(count=12):
    """Each block takes one of its two items, and each item excludes one of the next block's."""
    random, once = np.random.default_rng(0), np.eye(2 * count)
    links = 10 ** random.uniform(-2, 2, (2 * count, 1)) * (once + np.roll(once, 2, axis=1))
    rows = np.vstack([np.kron(np.eye(count), [2, 2]), links])
    limits = np.append(np.full(count, 3.0), links.max(axis=1))
    relax, profits = range(count, 3 * count), random.uniform(1, 9, 2 * count)
    return lagrangian_of(profits, rows, -np.inf, limits, relax, upper=1, integer=True, sense="max")


@pytest.mark.parametrize("policy", ["exact", "pae"])
@pytest.mark.parametrize("make", [chain, lambda: smps_dual_problem(relax_integers=True)])
def test_the_multicut_method_never_makes_sparse_slopes_dense(monkeypatch, make, policy):
    monkeypatch.setattr("solvers.multicut.sparse_model._FEWEST_VARIABLES", 1)
    monkeypatch.setattr("solvers.multicut.sparse_model._FULLEST", 1)
    monkeypatch.setattr(SparseCuts, "slopes", property(lambda cuts: pytest.fail("made dense")))
    monkeypatch.setattr("solvers.multicut_bundle._GroupModels", None)
    record = run(make(), MulticutBundle(groups=5), POLICIES[policy])
    assert (record.status, record.reference_status) == ("converged", "confirmed")
    assert record.objective == pytest.approx(record.reference, rel=1e-6)


def test_a_plug_in_solver_sees_dense_slopes():
    seen = []

    def looking(task):
        task.declare("scenario cuts")
        seen.append(task.oracle(task.start))
        yield task.start

    run(smps_dual_problem(scenarios=3), looking, reference="skip")
    cuts = seen[0].scenario_cuts
    assert isinstance(cuts, SparseCuts)
    assert (type(cuts.slopes), cuts.slopes.shape) == (np.ndarray, (3, 12))
    assert cuts.slopes.sum(axis=0) == pytest.approx(seen[0].slope)
    assert (dataclasses.replace(cuts, slopes=2 * cuts.slopes).slopes == 2 * cuts.slopes).all()


def test_a_plug_ins_own_class_of_cuts_still_serves():
    def oracle(x, *accuracy):
        parts = SimpleNamespace(values=np.abs(x - 1), slopes=np.diag(np.sign(x - 1)))
        return Answer(parts.values.sum(), np.sign(x - 1), scenario_cuts=parts)

    makers = dict.fromkeys(("oracle", "component_oracle"), lambda threads: oracle)
    record = run({"start": np.zeros(3), **makers}, MulticutBundle())
    assert record.objective == pytest.approx(0, abs=1e-6)
