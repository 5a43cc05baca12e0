"""Column generation beside a big M, against LPs over listed solutions."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from harness import run
from problems import assignment_problem, smps_dual_problem
from problems.assignment.model import Assignment, random_assignment
from problems.assignment.problem import AssignmentDual
from problems.core.errors import UnboundedError
from solvers import GALBM, MulticutBundle
from tests.smps_samples import stoch_of, write

PLANT = """NAME PLANT
ROWS
 N OBJ
 L K0
 L K1
 L C0
 L C1
 G D
COLUMNS
 Z0 OBJ 16 K0 -BIG
 Z1 OBJ 32 K1 -BIG
 X0 OBJ 3 K0 1
 X0 C0 -1
 X1 OBJ 1 K1 1
 X1 C1 -1
 W OBJ 5 D 1
 Y0 OBJ 2 C0 4
 Y0 D 4
 Y1 OBJ 2 C1 4
 Y1 D 4
 U OBJ 29 D 1
RHS
 RHS D 1
BOUNDS
 BV B Z0
 BV B Z1
 UI B Y0 100
 UI B Y1 100
ENDATA
"""
PERIODS = "TIME PLANT\nPERIODS\n Z0 K0 T1\n Y0 C0 T2\nENDATA\n"
DEMANDS = stoch_of("INDEP DISCRETE", " RHS D 26 T2 0.25", " RHS D 12 T2 0.35", " RHS D 5 T2 0.4")


def listed_bound(model, allowed):
    """Infinite if no mix of the knapsacks with allowed jobs does every job."""
    subsets = np.array(list(itertools.product([0, 1], repeat=model.costs.shape[1])))
    fitting = [
        subsets[(subsets @ weights <= room) & (subsets @ ~own == 0)]
        for weights, room, own in zip(model.weights, model.capacities, allowed, strict=True)
    ]
    costs = [own @ cost for own, cost in zip(fitting, model.costs, strict=True)]
    sums = sparse.block_diag([np.ones((1, len(own))) for own in fitting]).toarray()
    rows = np.vstack([np.vstack(fitting).T, sums])
    found = linprog(np.concatenate(costs), A_eq=rows, b_eq=np.ones(len(rows)))
    return found.fun if found.success else np.inf


@pytest.mark.parametrize("solver", [GALBM(), MulticutBundle()])
def test_a_forbidden_pair_does_not_make_a_right_method_look_wrong(tmp_path, solver):
    (path := tmp_path / "m.gap").write_text("2 3\n10 12 14\n13 11 1e20\n5 6 7\n6 5 8\n12 13\n")
    record = run(assignment_problem(path), solver)
    assert record.reference_status == "confirmed"
    assert (record.objective, record.reference) == pytest.approx((-35, -35))


@pytest.mark.parametrize("big", [1e6, 1e10, 1e15, 1e20, 1e100])
@pytest.mark.parametrize("seed", range(4))
def test_a_big_cost_forbids_its_pair_or_else_is_paid(big, seed):
    model = random_assignment(3, 7, "d", seed)
    allowed = np.random.default_rng(seed).random((3, 7)) < 0.7
    costly = Assignment(np.where(allowed, model.costs, big), model.weights, model.capacities)
    solution = AssignmentDual(costly).solve_whole()
    assert solution.confirmed
    if (bound := listed_bound(model, allowed)) < np.inf:
        assert -solution.value == pytest.approx(bound, rel=1e-8)
    else:
        counted = Assignment(1.0 * ~allowed, model.weights, model.capacities)
        paid = listed_bound(counted, np.ones_like(allowed))
        assert -solution.value == pytest.approx(big * paid, abs=1000, rel=1e-8)


def test_knapsacks_that_cannot_cover_the_jobs_are_told_from_a_big_cost():
    model = Assignment(np.arange(6.0).reshape(2, 3), np.full((2, 3), 2), np.array([3, 3]))
    with pytest.raises(UnboundedError, match="cannot do all the jobs"):
        AssignmentDual(model).solve_whole()


@pytest.mark.parametrize("big", ["1e3", "1e4", "1e5", "1e6"])
def test_the_gap_closes_where_a_big_m_links_the_first_stage(tmp_path, big):
    paths = write(tmp_path, core=PLANT.replace("BIG", big), time=PERIODS, stoch=DEMANDS)
    solution = smps_dual_problem(*paths).solve_whole()
    assert solution.confirmed
    assert -solution.value == pytest.approx(67.2, rel=1e-7)


def test_a_tiny_reduced_cost_counts_beside_a_big_m(tmp_path):
    """77.8 is the integer optimum, which no bound may exceed."""
    core = PLANT.replace("BIG", "1e9").replace("OBJ 32", "OBJ 26").replace("OBJ 16", "OBJ 38")
    lines = " RHS D 36 T2 0.25", " RHS D 24.25 T2 0.35", " RHS D 31.5 T2 0.4"
    stoch = stoch_of("INDEP DISCRETE", *lines)
    paths = write(tmp_path, core=core.replace("W OBJ 5", "W OBJ 6"), time=PERIODS, stoch=stoch)
    assert -smps_dual_problem(*paths).solve_whole().value == pytest.approx(77.8, rel=1e-7)
