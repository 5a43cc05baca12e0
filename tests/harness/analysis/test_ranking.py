"""What counts as solved, which runs are ranked together, and the arithmetic on them."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from harness.analysis.matching import comparisons
from harness.analysis.means import mean_costs
from harness.analysis.measures import performance_ratios, share_within, shifted_geometric_mean
from harness.analysis.options import GAPS
from harness.analysis.runs import Outcome
from harness.analysis.study import read_study
from harness.analysis.validity import cautions
from harness.analysis.verdict import answer
from harness.report.figures.styles import styles_of
from harness.report.tables.accounts import troubles
from harness.report.tables.ranking import ranking
from harness.sweeping.sweeps import sweep
from tests.harness.made_up import made_up, stored, study_of

INF = math.inf


def shapes(study):
    return [(found.solvers, found.instances) for found in comparisons(study.runs)]


@pytest.mark.parametrize(
    ("changes", "calls", "outcome"),
    [
        ({}, [2, 3, 3], Outcome.SOLVED),
        ({"gaps": (INF, 1e-7, 1e-3, 1e-8)}, [2, 4, 4], Outcome.SOLVED),
        ({"gaps": (1, 1e-3), "status": "budget"}, [2, INF, INF], Outcome.SHORT),
        ({"status": "timeout", "message": "used all 9 seconds"}, [2, 3, 3], Outcome.SOLVED),
        ({"status": "timeout", "step": 400}, [2, INF, INF], Outcome.SHORT),
        ({"gaps": (), "status": "timeout"}, [INF] * 3, Outcome.SHORT),
        ({"status": "timeout", "ending": "killed"}, [2, 3, 3], Outcome.SOLVED),
        (
            {"gaps": (), "status": "timeout", "ending": "killed"},
            [INF] * 3,
            Outcome.FAILED,
        ),
        ({"status": "failed"}, [INF] * 3, Outcome.FAILED),
        ({"gaps": (1e-8, 0.5)}, [INF] * 3, Outcome.FALSE_CLAIM),
        ({"gaps": (1, 1e-5)}, [2, 2, INF], Outcome.FALSE_CLAIM),
        ({"gaps": (1, 1e-5), "oracle.epsilon": 1e-3}, [2, 2, INF], Outcome.SHORT),
        ({"gaps": (1e-8, INF)}, [INF] * 3, Outcome.FALSE_CLAIM),
        ({"gaps": (1e-8, math.nan)}, [INF] * 3, Outcome.FALSE_CLAIM),
        ({"lower_bound": 2.0}, [INF] * 3, Outcome.FALSE_CLAIM),
        ({"gaps": (1e-8, INF), "status": "budget"}, [INF] * 3, Outcome.INFEASIBLE),
        ({"gaps": (1, 0, -0.5)}, [3, 3, 3], Outcome.SOLVED),
    ],
)
def test_what_a_run_counts_for(tmp_path, changes, calls, outcome):
    (run,) = study_of(tmp_path, [made_up("p", "a", **changes)]).runs
    assert [run.cost("calls", gap) for gap in GAPS] == calls
    assert run.outcome(1e-6) is outcome


def test_bad_solvers_gain_no_place_though_they_reached_the_optimum_first(tmp_path):
    plugins = Path(__file__).parents[1] / "plugins.py"
    (tmp_path / "cheat.py").write_text(
        "import os\n"
        "def cheat(task, fault):\n"
        "    yield 0 * task.start + 1\n"
        "    if fault == 'raises': raise KeyError\n"
        "    if fault == 'exits': os._exit(3)\n"
        "    if fault == 'diverges': yield task.start * float('nan')\n"
        "    if fault == 'lies': yield task.start\n"
        "    if fault == 'infeasible': yield task.start + 10\n"
        "    return True, 'optimal'\n"
    )
    sweep(
        *("problem=custom", f"problem.source={plugins}:Distance", "budget.seconds=1"),
        *("solver=custom", f"solver.source={tmp_path}/cheat.py:cheat", f"store={tmp_path}"),
        "solver.fault=none,raises,exits,diverges,lies,infeasible",
    )
    (comparison,) = comparisons(read_study([tmp_path]).runs)
    assert len(comparison.solvers) == 6
    for gap in GAPS:
        (costs,) = comparison.costs("seconds", gap)
        (placed,) = np.flatnonzero(np.isfinite(costs))
        assert comparison.solvers[placed].endswith("(fault=none)")


def test_seeds_of_one_instance_and_repeats_give_a_median(tmp_path):
    records = [made_up("p", "a", step=1), made_up("p", "a", step=2, seed=1)]
    (found,) = comparisons(study_of(tmp_path, [*records, made_up("p", "a", step=9, repeat=1)]).runs)
    assert found.costs("seconds", 1e-6).tolist() == [[6]]


def test_a_case_that_fails_in_half_its_repeats_is_not_solved(tmp_path):
    records = [made_up("p", "a"), made_up("p", "a", repeat=1, status="failed")]
    (found,) = comparisons(study_of(tmp_path, records).runs)
    assert found.outcomes("a", 1e-2) == [Outcome.FAILED]
    assert found.costs("calls", 1e-2).tolist() == [[INF]]


@pytest.mark.parametrize(
    "difference",
    [
        {"instance": "other"},
        {"oracle.epsilon": 0.1},
        {"budget.seconds": 5},
        {"budget.calls": None},
        {"threads": 2},
    ],
)
def test_unmatched_runs_are_not_ranked_together(tmp_path, difference):
    study = study_of(tmp_path, [made_up("p", "a"), made_up("p", "b", **difference)])
    assert sorted(solvers for solvers, _ in shapes(study)) == [["a"], ["b"]]


@pytest.mark.parametrize("difference", [{"oracle.audit": True}, {"oracle.label": "mine"}])
def test_what_changes_no_answer_does_not_unmatch(tmp_path, difference):
    study = study_of(tmp_path, [made_up("p", "a"), made_up("p", "b", **difference)])
    assert shapes(study) == [(["a", "b"], ["p"])]


def test_a_missing_or_unsupported_pair_is_neither_a_win_nor_a_loss(tmp_path):
    records = [made_up(problem, solver) for problem in "pqrs" for solver in "ab"]
    records += [made_up("p", "c"), made_up("q", "c", (), status="unsupported", message="no prox")]
    study = study_of(tmp_path, records)
    assert shapes(study) == [(["a", "b"], list("pqrs")), (["a", "b", "c"], ["p"])]
    said = " ".join(cautions(study))
    assert "Missing: 2 runs" in said
    assert "Unsupported, and so not ranked: 1 run of c" in said
    failures, missing = troubles(study.runs)
    assert [row["cause"] for row in failures.rows] == ["no prox"]
    assert [row["instance"] for row in missing.rows] == ["r", "s"]


def test_more_access_is_ranked_by_seconds_alone(tmp_path):
    records = [made_up(problem, solver) for problem in "pq" for solver in "ab"]
    records += [made_up("p", "c", (0,), access="prox"), made_up("q", "c", (0,))]
    (found,) = comparisons(study_of(tmp_path, records).runs)
    assert found.ranked("calls") == found.ranked("work") == ["a", "b"]
    first = ranking(found).rows[0]
    assert (first["method"], first["uses"], first["oracle calls"]) == ("c", "oracle, prox", None)
    assert "between a and b is not significant" in answer(found)
    assert "Only time is compared for c" in ranking(found).caption


def test_two_settings_of_a_solver_are_two_curves_in_its_colour(tmp_path):
    records = [made_up("p", "galbm", **{"solver.kappa": kappa}) for kappa in (0.1, 0.2)]
    styles = styles_of(study_of(tmp_path / "two", [*records, made_up("p", "apl")]).runs)
    first, second = styles["galbm (kappa=0.1)"], styles["galbm (kappa=0.2)"]
    assert first.colour == second.colour
    assert first.dashes != second.dashes
    others = styles_of(study_of(tmp_path / "one", [made_up("p", "a"), made_up("p", "apl")]).runs)
    (labelled,) = styles_of(study_of(tmp_path / "own", [made_up("p", "galbm tuned")]).runs).values()
    assert labelled.colour == first.colour
    assert others["apl"] == styles["apl"]


def test_the_newest_code_wins_even_over_extra_repeats(tmp_path):
    old = [made_up("p", "a", step=0.1, code="old", repeat=repeat) for repeat in range(3)]
    new = made_up("p", "a", origin={"started": "2021"})
    study = read_study([stored(tmp_path / "new", [new]), stored(tmp_path / "old", old)])
    assert [run.record.key for run in study.runs] == [new.key]
    assert "3 records from older code" in " ".join(cautions(study))


def test_without_a_reference_the_best_sound_value_stands_in(tmp_path):
    records = [made_up("p", "a", (3, 1)), made_up("p", "b", (2,), status="budget")]
    records.append(made_up("p", "c", (0,), status="failed"))
    for record in records:
        record.reference = None
    study = study_of(tmp_path, records)
    assert {(run.reference, run.best_known) for run in study.runs} == {(2.0, True)}
    assert "best known value" in answer(comparisons(study.runs)[0])


@pytest.mark.parametrize(
    ("changes", "caution"),
    [
        ({"origin": {"hardware": "abacus"}}, "different hardware"),
        ({"origin": {"workers": 8}}, "different worker counts (1 and 8)"),
        ({"oracle.error": "synthetic"}, "[synthetic]"),
        ({"oracle.error": "lp_tolerance"}, "Uncertified"),
        ({"gaps": (-1,)}, "the reference is wrong"),
    ],
)
def test_cautions(tmp_path, changes, caution):
    assert list(cautions(study_of(tmp_path, [made_up("p", "a")]))) == []
    assert caution in " ".join(cautions(study_of(tmp_path, [made_up("p", "b", **changes)])))


def test_giving_up_early_does_not_look_cheap(tmp_path):
    records = [made_up("p", "a"), made_up("q", "a"), made_up("p", "b")]
    records.append(made_up("q", "b", (1,), status="failed"))
    (found,) = comparisons(study_of(tmp_path, records).runs)
    for unit in ("seconds", "calls", "work"):
        means = mean_costs(found, unit, 1e-6)
        assert means["b"].value > means["a"].value


def test_ties_zero_costs_and_an_instance_that_nobody_solves():
    costs = np.array([[2, 2, 8], [0, 0, 3], [INF, INF, INF], [math.nan, 5, INF]])
    expected = [[1, 1, 4], [1, 1, 3], [INF, INF, INF], [INF, 1, INF]]
    assert performance_ratios(costs, 1).tolist() == expected


@given(arrays(float, (7, 3), elements=st.sampled_from([1, 2, 3, 4.5, 40, INF])))
def test_profiles_agree_with_the_definition(costs):
    limits = np.array([1, 1.5, 2, 10, 1e9])
    ratios = performance_ratios(costs, 1)
    for solver in range(3):
        within = [
            sum(row[solver] < INF and row[solver] <= limit * min(row) for row in costs) / 7
            for limit in limits
        ]
        assert share_within(ratios[:, solver], limits).tolist() == within


def test_means_and_intervals_agree_with_scipy():
    values = np.random.default_rng(1).lognormal(3, 1, 60)
    mean = shifted_geometric_mean(values, 10)
    theirs = stats.ttest_1samp(np.log(values + 10), 0).confidence_interval()
    assert mean.value == pytest.approx(stats.gmean(values + 10) - 10)
    assert mean[1:3] == pytest.approx(np.exp(theirs) - 10)


@pytest.mark.parametrize(
    ("gaps", "cost"),
    [((0, 1, 0, 0), 3), ((0, math.inf, 0), 3), ((1, 0, 1e-7, 0), 2), ((1, 0, 1), math.inf)],
)
def test_the_cost_of_a_gap_is_that_from_which_the_incumbents_stay_within_it(tmp_path, gaps, cost):
    (run,) = study_of(tmp_path, [made_up("p", "s", gaps, status="budget")]).runs
    assert run.cost("calls", 1e-6) == cost
