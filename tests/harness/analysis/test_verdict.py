"""Winners in `paired_tests`, in the table of pairs and in the first paragraph."""

import math

import numpy as np
import pytest
from scipy import stats

from harness import paired_tests, sweep
from harness.analysis.factors import contrast_omissions, policy_contrasts
from harness.analysis.matching import comparisons
from harness.analysis.options import Options
from harness.analysis.study import read_study
from harness.analysis.validity import cautions
from harness.analysis.verdict import answer
from harness.report.tables.ranking import pair_tables, ranking
from harness.storage.record import Code
from problems.core.errors import InputError
from tests.harness.made_up import made_up, stored

BASE = [40, 52, 66, 30, 84, 46, 58, 72, 36, 90]
HALF = [21, 25, 35, 14, 40, 24, 30, 33, 19, 44]
NEAR = [44, 47, 70, 33, 80, 52, 55, 81, 35, 93]


def taking(problem, solver, calls, **changes):
    """None is a miss."""
    gaps = [1] * (calls - 1) + [0] if calls else [1]
    return made_up(problem, solver, gaps, status="budget", **changes)


def store_of(folder, **calls):
    return stored(folder, [taking(f"p{i}", s, c) for s in calls for i, c in enumerate(calls[s])])


def first_set(store, **options):
    study = read_study([store], Options(**options))
    return comparisons(study.runs, study.options)[0]


def test_half_the_calls_wins_in_the_frame_the_table_and_the_paragraph(tmp_path):
    store = store_of(tmp_path, a=BASE, b=HALF, c=NEAR)
    frame, found = paired_tests(store), first_set(store)
    assert (frame["first"] + frame["second"]).tolist() == ["ab", "ac", "bc"]
    assert frame["significant"].tolist() == [True, False, True]
    assert frame["ratio"][0] == pytest.approx(stats.gmean(BASE) / stats.gmean(HALF))
    assert frame["p_value"][1] == pytest.approx(stats.ttest_rel(np.log(BASE), np.log(NEAR)).pvalue)
    rows = pair_tables(found)[0].rows
    assert [row["first"] + row["second"] for row in rows] == ["ba", "bc", "ac"]
    assert [row["p-value"] for row in rows] == frame["p_value"][[0, 2, 1]].tolist()
    assert rows[0]["ratio"][:3] == pytest.approx(1 / frame[["ratio", "high", "low"]].values[0])
    assert answer(found).startswith(
        "b took the fewest oracle calls, significantly fewer than the next best, a "
        f"(ratio {rows[0]['ratio'].value:.3f}, "
    )


def test_a_narrow_lead_is_not_significant_and_says_what_would_settle_it(tmp_path):
    store = store_of(tmp_path, a=BASE, b=HALF, c=NEAR)
    (needed,) = paired_tests(store, solver="a,c")["instances_needed"]
    text = answer(first_set(store, selection={"solver": "a,c"}))
    assert "between a and c is not significant" in text
    assert f"would take about {float(f'{needed:.2g}'):.0f} instances" in text
    assert "took" not in text


def test_the_paragraph_allows_for_its_two_measures(tmp_path):
    calls = [37, 45, 57, 29]
    records = [taking(f"p{i}", "a", c, step=1 / c) for i, c in enumerate(calls)]
    records += [taking(f"p{i}", "b", c, step=1 / c) for i, c in enumerate(BASE[:4])]
    store = stored(tmp_path, records)
    assert 0.025 < paired_tests(store)["p_value"][0] < 0.05
    assert "not significant once we allow for testing both" in answer(first_set(store))


@pytest.mark.parametrize("field", ["repeat", "seed"])
def test_repeats_and_starts_of_an_instance_are_one_observation(tmp_path, field):
    calls = {"a": BASE, "b": HALF}
    records = [taking("p", s, c, **{field: i}) for s in calls for i, c in enumerate(calls[s])]
    (row,) = paired_tests(stored(tmp_path, records)).itertuples()
    assert (row.instances, row.significant, math.isnan(row.p_value)) == (1, False, True)
    assert row.ratio == pytest.approx(np.median(BASE) / np.median(HALF))
    assert "one instance is not significant" in answer(first_set(tmp_path))
    assert "solved the instance to a relative gap" in answer(first_set(tmp_path))


@pytest.mark.parametrize(("size", "wins"), [(3, False), (10, True)])
def test_misses_cost_the_budget_and_count_as_signs(tmp_path, size, wins):
    (row,) = paired_tests(store_of(tmp_path, a=BASE[:size], b=[None] * size)).itertuples()
    assert row.ratio == pytest.approx(stats.gmean(BASE[:size]) / 5000)
    assert (row.p_value, row.significant, row.second_solved) == (2 / 2**size, wins, 0)
    assert ("too few when some are unsolved" in answer(first_set(tmp_path))) is not wins


def test_the_paragraph_gives_no_ratio_that_only_measures_the_budget(tmp_path):
    text = answer(first_set(store_of(tmp_path / "none", a=BASE, b=[None] * 10)))
    assert "than b (10 against 0 instances solved, p = 0.0020)" in text and "ratio" not in text
    text = answer(first_set(store_of(tmp_path / "one", a=HALF, b=[None, *BASE[1:]])))
    assert "including the charge for unsolved instances" in text


@pytest.mark.parametrize("budget", [None, 200, 5000])
@pytest.mark.parametrize(("size", "misses"), [(20, 8), (20, 1), (60, 6)])
def test_a_method_never_wins_through_the_charge_for_its_misses(tmp_path, budget, size, misses):
    records = []
    for i in range(size):
        ending = {"status": "failed" if i < misses else "budget", "budget.calls": budget}
        records.append(made_up(f"p{i}", "flaky", [1] * (i % 3) + [0], **ending))
        records.append(taking(f"p{i}", "steady", 150 + i % 7, **{"budget.calls": budget}))
    found = first_set(stored(tmp_path, records))
    assert "flaky took" not in answer(found)
    assert "no winner between steady and flaky, because" in answer(found)
    (row,) = paired_tests(tmp_path).itertuples()
    assert (row.ratio < 1, row.significant, row.high) == (True, False, math.inf)
    (tested,) = pair_tables(found)[0].rows
    assert (tested["first"], tested["significant at 5%"]) == ("steady", "no")
    steady, flaky = (row["oracle calls"] for row in ranking(found).rows)
    assert (flaky.value < steady.value, flaky.mark, steady.mark) == (True, "†", "")


def test_giving_up_at_once_costs_as_much_as_trying_for_long(tmp_path):
    records, free = [], {"budget.calls": None, "status": "budget"}
    for i in range(16):
        records.append(made_up(f"p{i}", "quits", [1] if i < 8 else [1, 1, 0], **free))
        records.append(made_up(f"p{i}", "tries", [1, 1, 0] if i < 8 else [1] * 900, **free))
    (row,) = paired_tests(stored(tmp_path, records)).itertuples()
    assert (row.ratio, row.significant) == (pytest.approx(1), False)


def test_a_policy_saves_nothing_by_its_misses(tmp_path):
    partial = {"oracle.label": "pi", "oracle.partial": True}
    records = [taking(f"p{i}", "a", c) for i, c in enumerate(BASE)]
    records += [taking(f"p{i}", "a", c, **partial) for i, c in enumerate([None, *HALF[1:]])]
    runs = read_study([stored(tmp_path, records)]).runs
    contrasts = policy_contrasts(runs)
    assert contrasts[1].ratios["calls"][2:] == (math.inf, "†")
    assert [*contrast_omissions(contrasts, runs)] == [
        "1 pair of runs that reached no gap in common"
    ]


def test_a_winner_among_some_methods_is_said_to_be_so(tmp_path):
    store_of(tmp_path, a=BASE, b=HALF)
    records = [taking(f"p{i}", "c", 3, access="components") for i in range(10)]
    text = answer(found := first_set(stored(tmp_path, records)))
    assert pair_tables(found)[0].left_out.startswith("Only time is compared for c")
    assert text.startswith("Among a and b only, b took the fewest oracle calls")
    assert "Only time is compared for c" in text


def timed(folder, **seconds):
    records = [
        taking(f"p{i}", s, 1, step=time) for s in seconds for i, time in enumerate(seconds[s])
    ]
    return first_set(stored(folder, records))


def test_short_times_name_no_winner(tmp_path):
    found = timed(tmp_path, a=[c / 1000 for c in BASE], b=[c / 1000 for c in HALF])
    assert "took" not in answer(found)
    (row,) = pair_tables(found)[1].rows
    assert (row["p-value"], row["significant at 5%"], row["ratio"].mark) == (None, "no", "‡")
    assert [(r["method"], r["fastest on"]) for r in ranking(found).rows] == [("a", 0), ("b", 0)]
    (row,) = paired_tests(tmp_path, cost="seconds").itertuples()
    assert (row.too_short, row.significant) == (True, False)


def test_a_few_short_times_are_left_out_of_the_test(tmp_path):
    found = timed(tmp_path, a=[0.09] * 9 + BASE, b=[0.001] * 9 + NEAR)
    assert "took" not in answer(found)
    assert "without 9 instances too short to rank" in answer(found)
    (row,) = paired_tests(tmp_path, cost="seconds").itertuples()
    assert row.instances == 10
    assert row.p_value == pytest.approx(stats.ttest_rel(np.log(BASE), np.log(NEAR)).pvalue)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (Code("1"), Code("2")),
        (Code("1", {"helper.py": "x"}), Code("1", {"helper.py": "y"})),
        (Code(), Code("2")),
    ],
)
def test_versions_of_a_method_are_not_pooled(tmp_path, old, new):
    records = [taking(f"p{i}", "a", c) for i, c in enumerate(BASE)]
    records += [taking(f"p{i}", "b", c) for i, c in enumerate(HALF)]
    for place, record in enumerate(records[10:]):
        record.code, record.provenance.started = {"solver": old}, f"2020-{place}"
    again = taking("p0", "b", 200, code="edited", origin={"started": "2021"})
    again.code = {"solver": new}
    stores = stored(tmp_path / "old", records), stored(tmp_path / "new", [again])
    study = read_study(stores, Options(focus="b"))
    newest, older = comparisons(study.runs)
    assert (newest.solvers, newest.instances) == (["b", "a"], ["p0"])
    assert (older.solvers, len(older.instances)) == (["a", "b (older code)"], 9)
    assert "took" not in answer(newest)
    assert "9 of 10 instances (not run by every method in this version" in answer(newest)
    assert "not pooled: 9 runs of b (older code)" in " ".join(cautions(study))


def test_a_pair_has_one_row_however_many_sets_hold_it(tmp_path):
    frame = paired_tests(store_of(tmp_path, a=BASE, b=HALF, c=NEAR[:8]))
    assert frame["instances"].tolist() == [10, 8, 8]
    assert list(paired_tests(tmp_path, solver="a")) == list(frame)


def test_the_method_in_focus_leads_and_meets_each_other_one(tmp_path):
    store = store_of(tmp_path, a=BASE, b=HALF, c=[3 * c + 1 for c in BASE], mine=NEAR)
    found = first_set(store, focus="mine", names={"mine": "Ours"})
    text = answer(found)
    assert text.startswith("Ours")
    assert "between Ours and a is not significant" in text
    assert "Ours took significantly fewer oracle calls than c (ratio 0.3" in text
    assert "Ours took significantly more oracle calls than b (ratio 2.0" in text
    assert ranking(found).rows[0]["method"] == "Ours"
    assert [row["first"] for row in pair_tables(found)[0].rows[:4]] == ["Ours"] * 3 + ["b"]
    for focus, said in (("*", "several methods"), ("mien", "no method matches")):
        with pytest.raises(InputError, match=said):
            first_set(store, focus=focus)


def test_a_policy_has_the_interval_of_the_paired_test(tmp_path):
    partial = {"oracle.label": "pi", "oracle.partial": True}
    records = [taking(f"p{i}", "a", c) for i, c in enumerate(BASE[:3])]
    records += [taking(f"p{i}", "a", c, **partial) for i, c in enumerate(NEAR[:3])]
    _, contrast = policy_contrasts(read_study([stored(tmp_path, records)]).runs)
    theirs = stats.ttest_rel(np.log(NEAR[:3]), np.log(BASE[:3])).confidence_interval()
    assert contrast.ratios.get("calls")[1:3] == pytest.approx(np.exp(theirs))


@pytest.mark.parametrize("bad", [{"cost": "time"}, {"gap": 0}, {"gap": [1e-2]}, {"solver": "x"}])
def test_bad_arguments_are_refused_by_name(tmp_path, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        paired_tests(store_of(tmp_path, a=BASE[:2]), **bad)


def test_one_randomized_method_under_two_names_has_no_winner(tmp_path):
    (tmp_path / "coin.py").write_text(
        "import numpy as np\n"
        "def bowl(seed=0):\n"
        "    c = np.random.default_rng(seed).normal(size=4)\n"
        "    function = lambda x: (np.abs(x - c).sum(), np.sign(x - c))\n"
        "    return dict(function=function, start=np.zeros(4), optimum=0.0)\n"
        "def coin(task, stream=0, seed=0):\n"
        "    rng, x = np.random.default_rng([stream, seed]), task.start\n"
        "    while (a := task.oracle(x)).value >= 1e-8:\n"
        "        x = x - rng.uniform(0.1, 1.0) * a.value * a.slope / (a.slope @ a.slope)\n"
        "        yield x\n"
    )
    sweep(
        *("problem=custom", f"problem.source={tmp_path}/coin.py:bowl", "seed=range(3)"),
        *("solver=custom", f"solver.source={tmp_path}/coin.py:coin", "solver.stream=2,3"),
        f"store={tmp_path}/runs",
    )
    (row,) = paired_tests(tmp_path / "runs").itertuples()
    assert (row.instances, row.first_solved, row.significant) == (3, 3, False)
    text = answer(first_set(tmp_path / "runs"))
    assert "not significant" in text
    assert "took" not in text
