"""Settings and problems on which a method once made almost no progress."""

import pytest

from harness import Budget, run
from problems.assignment.problem import assignment_problem
from problems.catalog import public_problem
from problems.held_karp.problem import held_karp_problem
from problems.minimax.classic import maxquad
from problems.textbook.scalable import maxq
from solvers import APL, DoublyStabilized, ProximalBundle, ProximalLevel


def gap(record):
    return abs(record.objective - record.reference) / max(1, abs(record.reference))


@pytest.mark.parametrize(
    "solver",
    [
        DoublyStabilized(t_start=4.21, kappa=0.0289, share=0.34, stretch=2.95, growth=9.38),
        DoublyStabilized(share=0.2, stretch=1.5),
        ProximalLevel(share=0.25, stretch=3.0),
    ],
)
def test_steps_can_grow_whatever_the_share_and_the_stretch(solver):
    record = run(assignment_problem(agents=4, jobs=24, seed=2), solver, budget=Budget(calls=200))
    assert record.status == "converged"
    assert gap(record) < 1e-6


@pytest.mark.parametrize("method", [ProximalBundle, ProximalLevel, DoublyStabilized])
def test_steps_grow_though_none_achieves_much_of_its_prediction(method):
    record = run(maxq(300), method(), budget=Budget(calls=1500), reference="skip")
    assert record.objective < 1  # From 90,000.


def test_the_depth_grows_once_its_steps_have_passed_a_level():
    record = run(maxq(1000), ProximalLevel(), budget=Budget(calls=1400), reference="skip")
    assert record.objective < 6e4  # From 1e6. If only a steady t may grow, it is 1e5.


@pytest.mark.parametrize("method", [ProximalLevel, DoublyStabilized])
def test_steps_settle_at_a_useful_length_on_a_large_dual(method, data_folder):
    problem = held_karp_problem(path=data_folder / "tsplib" / "pcb442.tsp")
    record = run(problem, method(), budget=Budget(calls=600), reference="skip")
    assert record.objective == pytest.approx(-50499.5, rel=1e-6)


@pytest.mark.parametrize("method", [ProximalBundle, ProximalLevel, DoublyStabilized])
@pytest.mark.parametrize("t_scale", [0.01, 0.035, 0.07, 0.4])
def test_one_steep_piece_at_the_start_does_not_pass_for_poor_units(method, t_scale):
    record = run(maxquad(), method(t_scale=t_scale), budget=Budget(calls=130))
    assert record.status == "converged"  # It takes 300 calls in the units of that piece.


def test_apl_converges_with_fewer_cuts_than_its_projections_need():
    record = run(assignment_problem(seed=1), APL(max_cuts=20), budget=Budget(calls=650))
    assert record.counters["crowded_phases"] > 0
    assert gap(record) < 1e-5  # With a fixed β it is 1e-3.


def test_apl_with_30_cuts_reaches_the_papers_value_on_20_term(data_folder):
    problem = public_problem(
        "splib/wright/20term/20.cor", "splib/wright/20term/20.tim", "lan/Term20_scenario100.m"
    )
    record = run(problem, APL(max_cuts=30, max_iterations=500, scaling=False), reference="skip")
    assert record.status == "converged"
    assert record.objective <= 253287.6
