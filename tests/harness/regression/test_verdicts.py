"""What `compare` calls a regression, on made-up records."""

import json
import math
import re

import numpy as np
import pytest

from harness import compare_stores
from problems.core.errors import InputError
from tests.harness.made_up import HOSTILE, made_up, stored


def run(calls=100, gap=1e-8, problem="p", solver="a", origin=(), **changes):
    """The gap falls geometrically from 1."""
    gaps = tuple(np.geomspace(1, gap, calls)) if isinstance(calls, int) else calls
    changes.setdefault("status", "converged" if gap <= 1e-6 else "budget")
    return made_up(problem, solver, gaps, origin={"hardware": "one", **dict(origin)}, **changes)


def timed(times, **changes):
    return [run(4, step=time / 4, repeat=repeat, **changes) for repeat, time in enumerate(times)]


@pytest.fixture
def compared(tmp_path_factory):
    def compare(old, new, **options):
        sides = ([side] if hasattr(side, "key") else side for side in (old, new))
        return compare_stores(*(stored(tmp_path_factory.mktemp("s"), s) for s in sides), **options)

    return compare


def suite(*calls, solver="a"):
    return [run(count, problem=f"p{i}", solver=solver) for i, count in enumerate(calls)]


@pytest.mark.parametrize(
    ("calls", "found"),
    [
        ([104] * 6, []),
        ([105] * 6, ["a: 5% more calls in the geometric mean of 6 cases."]),
        ([120] + [100] * 5, []),
        ([125] + [90] * 5, ["p0 / a / exact: 25% more calls."]),
    ],
)
def test_counts_have_a_threshold_for_the_mean_and_one_for_a_case(compared, calls, found):
    assert compared(suite(*[100] * 6), suite(*calls)).regressions == found


def test_unchanged_baselines_do_not_dilute_the_mean(compared):
    others = [record for name in "bcd" for record in suite(100, 100, solver=name)]
    sides = others + suite(100, 100), others + suite(115, 115)
    assert compared(*sides).regressions == ["a: 15% more calls in the geometric mean of 2 cases."]
    assert not compared(*sides, solver="b,c").regressions
    assert not compared(*sides, mean_threshold="20%").regressions


STEPS = tuple(np.geomspace(1, 1e-8, 100))
SLOW = tuple(np.geomspace(1, 0.1, 100))
FAULT = {"oracle_fault": "a cut exceeds f"}


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        (run(), run(50, 1e-5), "regression: no longer reaches 1e-06"),
        (run(), run(50, 1e-5, status="converged"), "regression: false claim of .* 1.0e-05$"),
        (run(gap=0.1), run(gap=0.1, status="converged"), "regression: false claim of convergence"),
        (run(status="failed"), run(gap=0.1, status="converged"), "regression: false claim"),
        (run(gap=0.1, status="converged"), run(gap=0.1, status="converged"), "ok"),
        (run(), run(lower_bound=1.0), "ok"),
        (run(), run(lower_bound=1.5), "regression: false lower bound: 1.5 is above the optimal"),
        (run(lower_bound=1.00001), run(lower_bound=1.5), "regression: false lower bound"),
        (run(lower_bound=1.5), run(lower_bound=1.5), "ok"),
        (
            run(gap=0.1, status="converged", sense="max"),
            run(gap=0.1, status="converged", sense="max", lower_bound=1.05),
            "regression: false upper bound: -1.05 is below the optimal value -1$",
        ),
        (run(), run(status="failed"), "regression: now fails"),
        (run(), run((), status="unsupported"), "regression: now unsupported"),
        (run(STEPS[:63], 1e-5), run(), "improvement: now reaches 1e-06"),
        (run(status="failed"), run(), "improvement: now runs"),
        (run(status="failed"), run(status="failed"), "not judged"),
        (run(), run(STEPS + STEPS[-1:] * 30), "regression: 30% more calls$"),
        # Neither side reaches any of the gaps.
        (run(gap=0.1), run(gap=0.1), "ok"),
        (run(gap=0.1), run(gap=0.15), "regression: 2.% more calls to the target"),
        (run(gap=0.1), run(SLOW[:20], 0.1), "regression: less accurate"),
        (run(gap=0.1), run(150, 0.02), "improvement: more accurate"),
        (run(gap=0.1), run((math.inf,) * 9, 0.1), "regression: less accurate"),
        (run(SLOW[:75], 0.1), run(SLOW, 0.1, **{"budget.calls": 100}), "ok"),
        # Both sides are held to one reference, the better one.
        (run(reference=0.9, reference_status="unchecked"), run(), "ok"),
        (run(), run(reference=0.9, reference_status="unchecked"), "ok"),
        (run(reference=None), run(gap=1e-3, reference=None), "regression: no longer reaches"),
        (run(**FAULT), run(200, **FAULT), "not judged: the oracle was wrong"),
        (run(), run(**FAULT), "not judged: the oracle is wrong"),
        (run(), run(instance="edited", **FAULT), "regression: the oracle is now wrong"),
        (run(family="svm"), run(family="svm", **FAULT), "regression: the oracle is now wrong"),
        # A fixed oracle error of 1e-3 excuses any gap below it.
        (
            run(**{"oracle.epsilon": 1e-3}),
            run(STEPS[:40] + STEPS[39:40] * 60, 7e-4, **{"oracle.epsilon": 1e-3}),
            "ok",
        ),
    ],
)
def test_what_becomes_of_a_case(compared, old, new, verdict):
    changes = compared(old, new)
    (row,) = changes.cases.to_dict("records")
    assert re.match(verdict, f"{row['verdict']}: {row['reason']}"), changes
    assert bool(changes.regressions) == (row["verdict"] == "regression")


def stopped(gaps):
    """At the end of its 1000 seconds."""
    return run(gaps, status="timeout", step=1000 / (len(gaps) + 0.5))


def test_how_far_a_run_gets_in_its_time_is_no_regression(compared):
    bouncing = (*STEPS[:40], 1.0, *STEPS[41:])
    for gaps in (STEPS, bouncing):
        for old, new in [(95, 40), (40, 95), (41, 39), (39, 41)]:
            assert not compared(stopped(gaps[:old]), stopped(gaps[:new])).regressions
    by_the_clock = (run(STEPS[:calls], 1, step=990 / calls) for calls in (50, 60))
    assert not compared(*by_the_clock).regressions
    assert not compared(run(step=9.9), stopped(STEPS[:70])).regressions


def test_a_false_claim_is_not_new_if_the_old_run_had_no_time_to_make_it(compared):
    assert not compared(stopped(SLOW[:60]), run(SLOW, status="converged", step=9)).regressions
    assert compared(stopped(SLOW[:60]), run(SLOW[:50], status="converged", step=9)).regressions


def test_unchanged_baselines_do_not_pass_for_a_solver_that_was_not_judged(compared):
    def side(code, status):
        return [run(), run((), solver="mine", status=status, code=code)]

    changes = compared(side("old", "failed"), side("new", "failed"))
    assert changes.exit_code == 2 and "newest runs of mine could not be judged" in str(changes)
    assert compared(side("old", "failed"), side("old", "failed")).exit_code == 0
    assert compared(side("old", "unsupported"), side("new", "unsupported")).exit_code == 0


def test_running_out_of_time_does_not_hide_a_regression(compared):
    doubled = tuple(np.repeat(STEPS, 2))
    assert compared(stopped(STEPS[:60]), stopped(doubled[:60])).regressions
    for new in (stopped(STEPS[:70]), stopped(()), stopped(STEPS + STEPS[-1:])):
        assert compared(run(step=0.1), new).regressions
    assert compared(run(SLOW, 0.1, step=0.1), stopped(SLOW[:5])).regressions
    assert compared(stopped(STEPS[:20] + STEPS[19:20] * 80), stopped(STEPS[:3])).regressions


def test_repeats_that_differ(compared):
    def repeats(*calls):
        return [run(count, repeat=repeat, step=1 / count) for repeat, count in enumerate(calls)]

    assert not compared(repeats(90, 100, 140), repeats(110, 135, 150)).regressions
    assert compared(repeats(90, 100, 110), repeats(120, 135, 150)).regressions
    flaky = [*repeats(100, 100), run(repeat=2, status="failed")]
    assert "fails in 1 of 3" in compared(repeats(100, 100, 100), flaky).regressions[0]


OLD, TWICE = (1.0, 1.1, 1.05), (2.1, 2.0, 2.2)


@pytest.mark.parametrize(
    ("new", "note"),
    [
        (timed(TWICE[:1]), "needs repeats"),
        (timed(TWICE, origin={"hardware": "two"}), "hardware differs"),
        (timed(TWICE, origin={"workers": 2}), "workers differ"),
        (timed((1.5, 9, 1.6)), "not significantly"),
        (timed((1.3, 1.43, 1.36)), None),
    ],
)
def test_time_is_judged_only_on_evidence(compared, new, note):
    changes = compared(timed(OLD), new)
    assert not changes.regressions
    assert note is None or note in " ".join(changes.notes)


def test_a_slowdown_counts_but_a_wait_for_the_cpu_does_not(compared):
    old = timed(OLD, cpu_seconds=1.0, queued_seconds=0.0)
    assert compared(timed(OLD), timed([2 * time for time in OLD])).regressions
    asleep = timed(TWICE, cpu_seconds=1.0, queued_seconds=0.0)
    assert "100% more time" in compared(old, asleep).regressions[0]
    assert not compared(old, timed(TWICE, cpu_seconds=1.0, queued_seconds=1.0)).regressions
    assert not compared(old, timed(TWICE, cpu_seconds=1.0)).regressions
    assert compared(old, timed(TWICE, cpu_seconds=2.0)).regressions


@pytest.mark.parametrize(
    ("seconds", "factor", "cases", "is_slower"),
    [
        (0.04, 1.55, 1, False),
        (0.04, 3, 1, True),
        (0.04, 2, 8, True),
        (0.5, 1.35, 1, False),
        (0.5, 1.5, 1, True),
    ],
)
def test_a_slow_spell_may_cover_all_repeats_of_a_short_case(
    compared, seconds, factor, cases, is_slower
):
    def side(time):
        return [record for i in range(cases) for record in timed([time] * 5, problem=f"p{i}")]

    assert bool(compared(side(seconds), side(factor * seconds)).regressions) == is_slower


def test_noise_alone_is_seldom_a_regression(compared):
    random = np.random.default_rng(0)

    def side():
        noise = 1 + random.exponential(0.4, (3, 3))
        return [record for i, times in enumerate(noise) for record in timed(times, problem=f"p{i}")]

    assert sum(bool(compared(side(), side()).regressions) for _ in range(20)) <= 1


def variant(step, path="/old/mine.py", code="old", **changes):
    record = run(code=code, **{"solver.step": step, "solver.source": f"{path}:a"}, **changes)
    record.config["solver"] |= {"default": code} if code != "old" else {}
    return record


def test_cases_match_although_path_code_and_defaults_changed(compared):
    old = [variant(0.1, calls=50), variant(0.5, calls=100)]
    new = [variant(s, "/new/mine.py", "new", calls=calls) for s, calls in ((0.5, 100), (0.1, 70))]
    assert compared(old, new).regressions == ["p / a (step=0.1) / exact: 40% more calls."]
    assert compared(old, [new[0], variant(0.7)]).cases.verdict.tolist() == [
        "regression",
        "ok",
        "new",
    ]
    assert "solver.step from 0.1 to 0.7" in str(compared(variant(0.1), variant(0.7)))


def test_seeds_and_budgets_are_cases_of_their_own(compared):
    old = [run(), run(seed=1), run(50, **{"budget.calls": 60})]
    (found,) = compared(old, old[1:]).regressions
    assert found.startswith("p, seed 0 / a / exact (budget 1000 s and 5,000 calls")


def test_only_the_newest_code_in_a_store_counts(compared):
    stale = run(300, code="old", repeat=1, origin={"started": "2019"})
    assert compared(run(), [stale, run()]).cases.new_calls.tolist() == [100]


def test_an_edited_problem_matches_only_while_its_optimum_stays(compared):
    other = run(problem="q")
    assert not compared(run(), run(instance="edited")).regressions
    (found,) = compared([run(), other], [run(instance="edited", reference=0.5), other]).regressions
    assert "the problem of this name has changed" in found
    assert compared([run(), other], other).regressions == ["p / a / exact: missing."]
    assert not compared(other, [run(), other]).regressions
    for new in (other, run(instance="edited", family="svm", reference=None), run(seed=1)):
        with pytest.raises(InputError, match="no case in common"):
            compared(run(), new)


@pytest.mark.parametrize("threshold", [5, "1.25", -0.1, "x", "nan", None, True])
def test_a_doubtful_threshold_is_refused(compared, threshold):
    with pytest.raises(InputError, match="case threshold"):
        compared(run(), run(), case_threshold=threshold)


def test_labels_stay_text(compared):
    labels = (*HOSTILE, "a|b", "a\\|b", "`x`` @you #1 {0}")
    changes = compared(*([run(calls, solver=label) for label in labels] for calls in (10, 20)))
    assert {case["solver"] for case in json.loads(changes.to_json())["cases"]} == set(labels)
    assert "\x07" not in str(changes)
    rows = [line for line in changes.to_markdown().splitlines() if line.startswith("|")]
    assert len(rows) == len(labels) + 2
    assert {len(re.findall(r"(?<!\\)\|", row)) for row in rows} == {10}
    outside = re.sub(r"(`+)(?!`).*?(?<!`)\1(?!`)", "", changes.to_markdown())
    assert not set(outside) & set("<>@#$[]`\\")
