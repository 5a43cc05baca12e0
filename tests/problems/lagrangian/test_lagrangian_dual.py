"""The dual against LPs over listed solutions, and against optima found by hand."""

import dataclasses
import pickle

import numpy as np
import pytest

from harness import check_oracle, run
from harness.conformance.solvers import POLICIES
from problems.core.errors import DataNote, InfeasibleError, InputError, UnboundedError
from problems.lagrangian.problem import lagrangian_of, lagrangian_problem
from solvers import GALBM, MulticutBundle, ProximalBundle
from tests.listed_blocks import ListedBlocks

pytestmark = pytest.mark.filterwarnings("ignore::problems.core.errors.DataNote")


@pytest.mark.parametrize("seed", range(8))
def test_column_generation_confirms_the_bound_in_either_sense(seed):
    listed, sense = ListedBlocks(seed), ("min", "max")[seed % 2]
    problem = listed.dual(sense=sense)
    solution, sign = problem.solve_whole(threads=1 + seed // 6), 1 if sense == "min" else -1
    assert solution.confirmed
    assert problem.sense != sense
    assert -solution.value == pytest.approx(listed.bound(), rel=1e-8)
    at_start = -problem.oracle()(problem.start).value
    assert sign * problem.relaxation_bound - 1e-7 <= at_start <= listed.bound() + 1e-7
    assert sorted(piece.copies for piece in problem.pieces)[-1] >= 2


@pytest.mark.parametrize(
    "units",
    [
        {"money": 1e-8},
        {"money": 1e9},
        {"rows": np.logspace(-7, 7, 7)},
        {"rows": 1e-9, "loose_unit": 1e8},
    ],
)
def test_other_units_give_the_same_bound(units):
    listed = ListedBlocks(1)
    solution = listed.dual(**units).solve_whole()
    assert -solution.value / units.get("money", 1) == pytest.approx(listed.bound(), rel=1e-7)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_policy_passes_the_audit_and_reaches_the_bound(policy):
    listed, audited = ListedBlocks(2), dataclasses.replace(POLICIES[policy], audit=True)
    record = run(listed.dual(), ProximalBundle(), audited, reference="skip")
    assert (record.status, record.sense, record.use.audited_breaches) == ("converged", "max", 0)
    assert -record.objective == pytest.approx(listed.bound(), abs=2e-3 if policy == "ie" else 1e-4)


def test_the_generated_dual_conforms_and_beats_the_relaxation():
    with pytest.warns(DataNote, match=r"LP relaxation's bound is \d.*blocks: 2, distinct"):
        problem = lagrangian_problem(items=2, periods=4)
    assert check_oracle(problem, points=3) == []
    record = run(pickle.loads(pickle.dumps(problem)), MulticutBundle())
    assert record.reference_status == "confirmed"
    assert record.objective == pytest.approx(record.reference, rel=1e-6)
    assert -record.objective > 1.05 * problem.relaxation_bound
    assert problem.variable_names == [f"capacity[{period}]" for period in (1, 2, 3, 4)]
    seeds = {lagrangian_problem(items=2, periods=4, seed=s).fingerprint() for s in (0, 1)}
    assert problem.fingerprint() in seeds
    assert len(seeds) == 2


@pytest.mark.parametrize("sense", ["min", "max"])
def test_named_multipliers_are_subgradients_of_the_bound_in_the_right_hand_sides(sense):
    listed = ListedBlocks(3)
    problem = listed.dual(sense=sense)
    named = problem.named_point(problem.solve_whole().point)
    assert list(named) == [f"row[{row}]" for row in (3, 4, 5, 6)]
    assert problem.variable_names[-2:] == ["row[6] (lower)", "row[6] (upper)"]
    duals = np.array(list(named.values())) * (1 if sense == "min" else -1)
    assert duals.any()
    for shift in 0.05 * np.vstack([np.eye(4), -np.eye(4)]):
        assert listed.bound(shift) >= listed.bound() + duals @ shift - 1e-7


@pytest.mark.parametrize("solver", [ProximalBundle(), MulticutBundle(), GALBM()])
def test_an_unbounded_block_gives_feasibility_cuts(solver):
    """min a + b over whole numbers with |a - b| <= 1.5, relaxing a >= 7.5: 7.5 + 6.5."""
    rows = [[1, -1], [1, 0]]
    problem = lagrangian_of([1, 1], rows, [-1.5, 7.5], [1.5, np.inf], [1], integer=True)
    cuts = problem.oracle()(np.array([3.0])).feasibility_cuts
    assert cuts.offsets / cuts.normals[0] == pytest.approx([2])
    record = run(problem, solver)
    assert (record.objective, record.reference) == pytest.approx((-14, -14))


def test_an_lp_with_all_rows_relaxed_has_an_affine_f():
    problem = lagrangian_of(
        [2, 3, 0], [[1, 2, 1], [3, 1, 0]], [4, 6], relax=[0, 1], upper=[1e30, 1e30, 0]
    )
    assert problem.relaxation_bound == pytest.approx(6.8)
    assert problem.solve_whole().value == pytest.approx(-6.8)
    assert run(problem, ProximalBundle()).objective == pytest.approx(-6.8)


def test_a_penalty_does_not_hide_the_prices_of_its_block():
    """The block takes one of two free items, or both for 1e10. The rest is bought for 1 and 2."""
    rows = [[2, 2, -1, 0, 0], [1, 0, 0, 1, 0], [0, 1, 0, 0, 1]]
    sides = [-np.inf, 1, 1], [3, np.inf, np.inf]
    problem = lagrangian_of([0, 0, 1e10, 1, 2], rows, *sides, [1, 2], upper=1, integer=True)
    for prices in ([1.0, 2.0], [2.0, 1.0], [0.5, 0.7]):
        bound = min(prices) + min(1 - prices[0], 0) + min(2 - prices[1], 0)
        assert -problem.oracle()(np.array(prices)).value == pytest.approx(bound)
    assert -problem.solve_whole().value == pytest.approx(1)


def test_a_fixed_column_joins_no_blocks():
    rows = [[2, 2, 0, 0, 1], [0, 0, 2, 3, 1], [1, 1, 1, 1, 1]]
    bounds = {"lower": [0, 0, 0, 0, 1], "upper": 1, "integer": True}
    problem = lagrangian_of([3, 2, 1, 1, 5], rows, -np.inf, [4, 4, 2.5], [2], sense="max", **bounds)
    assert problem.full_work == 2
    assert problem.solve_whole().value == pytest.approx(8.5)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"row_lower": [1, 1], "row_upper": [1, 9]}, InfeasibleError, r"row 'row\[0\]'.* no sol"),
        ({"row_lower": [0, 3]}, InfeasibleError, "no convex combination of the blocks"),
        ({"row_lower": [0, 1.4]}, InfeasibleError, "no convex combination of the blocks"),
        ({"lower": [0.2, 0], "upper": 0.8}, InfeasibleError, r"column 'column\[0\]'"),
        ({"lower": 1}, InfeasibleError, r"row 'row\[0\]' cannot hold"),
        ({"lower": -np.inf, "row_lower": -np.inf}, UnboundedError, "no multipliers give"),
        ({"cost": [1, 2, 3]}, InputError, "cost must have 2 entries"),
        ({"cost": [1, np.nan]}, InputError, "cost holds NaN"),
        ({"matrix": [1, 2]}, InputError, "matrix must have rows and columns"),
        ({"upper": -np.inf}, InputError, "upper is -inf"),
        ({"integer": [0, 2]}, InputError, "integer must be a mask"),
        ({"relax": [5]}, InputError, "positions of rows below 2"),
        ({"relax": [True]}, InputError, "mask of 1 rows, not of 2"),
        ({"relax": []}, InputError, "no row with a bound is relaxed"),
        ({"relax": None}, InputError, "relax must say"),
        ({"row_names": ["a", "a"]}, InputError, "row_names must be 2 different"),
        ({"costs": [1, 2]}, InputError, "costs is not a setting"),
    ],
)
def test_bad_arrays_are_refused_by_their_cause(changes, error, message):
    given = {"cost": [1, 1], "matrix": [[2, 2], [1, 1]], "row_lower": [0, 1], "row_upper": [3, 9]}
    given |= {"relax": [1], "upper": 1, "integer": True}
    with pytest.raises(error, match=message):
        lagrangian_problem(**given | changes).solve_whole()


def test_a_size_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("problems.lagrangian.dual.MOST_ENTRIES", 10)
    with pytest.raises(InputError, match="entries of the matrix exceed the limit of 10"):
        lagrangian_problem()
