"""`budget.gap` and `start_noise`."""

import subprocess
import sys
import threading

import numpy as np
import pytest

from harness import Budget, Store, cases, paired_tests, run
from harness.analysis.matching import comparisons
from harness.analysis.means import median_curve
from harness.analysis.runs import Outcome, Run
from harness.analysis.study import read_study
from harness.config.declarations import path_settings
from harness.report.tables.accounts import troubles
from harness.storage.optima import Optimum
from problems.core.errors import InputError
from problems.terms.sets import Box

GAP = 0.01


class Distance:
    """|x|₁, from (1, 1)."""

    start, optimum = np.ones(2), 0.0

    def __init__(self, **members):
        vars(self).update(members)

    def __call__(self, x):
        return np.abs(x).sum(), np.sign(x)


def scripted(values):
    def solver(task):
        for value in values:
            task.oracle(point := np.array([value, 0.0]))
            yield point

    return solver


def shrinking(rate):
    return scripted(rate ** np.arange(150))


def cost(record):
    judged = Run.of(record)
    judged.optimum = Optimum.of(record)
    return judged.cost("calls", GAP)


def with_and_without(solver):
    return [run(Distance(), solver, budget=Budget(gap=gap)) for gap in (GAP, None)]


def test_a_steady_solver_ends_soon_at_the_same_cost():
    ended, whole = with_and_without(shrinking(0.5))
    assert (ended.status, ended.use.calls, whole.use.calls) == ("budget", 12, 150)
    assert ended.ending == "gap"
    assert cost(ended) == cost(whole) == 8


def test_an_earlier_child_of_the_process_changes_nothing():
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as child:
        ended = run(Distance(), shrinking(0.5), budget=Budget(gap=GAP))
        child.communicate(b"\n")
    assert ended.use.calls == 12


@pytest.mark.parametrize("hold", [1, 8])
@pytest.mark.parametrize("luck", [0.1, 0.5])
def test_a_guessing_solver_gains_nothing(luck, hold):
    for seed in range(5):
        guesses = np.random.default_rng(seed).uniform(0, GAP / luck, 120 // hold)
        ended, whole = with_and_without(scripted(np.repeat(guesses, hold)))
        assert ended.trace.objective == whole.trace.objective
        assert cost(ended) == cost(whole)


def test_passing_through_the_optimum_ends_no_run():
    ended, _ = with_and_without(scripted(np.linspace(-0.5, 0.5, 201)))
    assert (ended.use.calls, cost(ended)) == (201, np.inf)


def test_a_jumping_solver_ends_once_it_has_settled():
    ended, _ = with_and_without(scripted([1, 0, 2, 0, 3, *[0] * 100]))
    assert (ended.use.calls, cost(ended)) == (55, 6)


def test_a_solver_with_a_thread_of_its_own_is_ended_too():
    def solver(task):
        done = threading.Event()
        threading.Thread(target=done.wait).start()
        try:
            yield from shrinking(0.5)(task)
        finally:
            done.set()

    ended = run(Distance(), solver, budget=Budget(gap=GAP))
    assert (ended.use.calls, cost(ended)) == (16, 8)


def test_a_solver_that_ignores_the_end_adds_nothing():
    def solver(task):
        try:
            for k in range(100):
                task.report(np.full(2, 0.5**k))
        except BaseException:  # noqa: BLE001
            return np.zeros(2)

    assert run(Distance(), solver, budget=Budget(gap=GAP)).objective == 2 * 0.5**12


@pytest.mark.filterwarnings("ignore:.*the reference")
def test_a_beaten_reference_ends_no_run():
    record = run(Distance(), shrinking(0.5), budget=Budget(gap=GAP), reference=0.2)
    assert record.use.calls == 150


def test_runs_are_not_judged_at_a_tighter_gap(tmp_path):
    for size in (1.0, 2.0):
        for rate in (0.1, 0.7):
            problem = Distance(start=np.full(2, size))
            ended = run(problem, shrinking(rate), budget=Budget(gap=1e-3), solver_label=str(rate))
            Store(tmp_path).save(ended)
    study = read_study([tmp_path])
    (found,) = comparisons(study.runs)
    assert found.gaps == (1e-2, 1e-3)
    assert [found.solved(solver, found.summary_gap) for solver in found.solvers] == [2, 2]
    assert found.outcomes("0.7", 1e-6) == [Outcome.STOPPED] * 2
    assert not list(troubles(study.runs))
    with pytest.raises(InputError, match=r"ended at budget.gap=0.001"):
        paired_tests(tmp_path, gap=1e-4)


def test_a_run_that_ended_by_a_wrong_reference_is_no_miss(tmp_path):
    stalling = scripted(0.5 + 0.5 ** np.arange(40))
    Store(tmp_path).save(run(Distance(), stalling, budget=Budget(gap=GAP), reference=0.5))
    Store(tmp_path).save(run(Distance(), shrinking(0.5), solver_label="other"))
    assert [each.solver for each in read_study([tmp_path]).runs if each.is_ranked] == ["other"]


def halving(task):
    for k in range(30):
        task.oracle(point := task.start * 0.5**k)
        yield point


def start_of(problem, seed, noise=0.5):
    return np.array(run(problem, lambda task: task.start, seed=seed, start_noise=noise).point)


def test_starts_follow_the_seed_and_stay_in_the_domain_of_h():
    boxed = Distance(term=Box(np.zeros(2), np.full(2, 1.1)))
    starts = np.array([start_of(boxed, seed) for seed in range(8)])
    assert np.array_equal(start_of(boxed, 3), starts[3])
    assert starts.min() >= 0
    assert starts.max() == 1.1
    assert len(np.unique(starts, axis=0)) > 4
    assert np.array_equal(start_of(boxed, 3, 0), [1, 1])


def test_starts_stay_in_the_domain_of_f():
    class Barrier(Distance):
        def __call__(self, x):
            return (x - np.log(x)).sum() - 2, 1 - 1 / x

    starts = np.array([start_of(Barrier(), seed, 20) for seed in range(6)])
    assert starts.min() > 0
    assert not np.any(starts == 1)


def test_starts_are_repeats_of_their_instance(tmp_path):
    for seed in range(5):
        for label in "ab":
            record = run(Distance(), halving, seed=seed, start_noise=2, solver_label=label)
            Store(tmp_path).save(record)
    Store(tmp_path).save(run(Distance(), halving, solver_label="a"))
    noisy, plain = comparisons(read_study([tmp_path]).runs)
    assert noisy.instances == plain.instances
    assert [len(repeats) for repeats in noisy.cells.values()] == [5, 5]
    band = median_curve([noisy.cells[noisy.instances[0], "a"]], "calls")
    assert np.all(band.low < band.high)
    assert paired_tests(tmp_path).instances.tolist() == [1]


def test_a_sweep_of_starts_on_one_generated_instance(command, stored_rows):
    words = "problem=minimax problem.seed=0 seed=0,1 start_noise=0.1 budget.gap=1e-2"
    assert "2 ended by budget.gap" in command(*words.split())
    first, second = stored_rows()
    assert (first["problem"], first["budget_gap"], first["start_noise"]) == ("minimax", 1e-2, 0.1)
    assert all(first[key] == second[key] for key in ("problem", "instance", "reference"))
    assert first["objective"] != second["objective"]


def test_unused_keys_stay_out_of_the_config():
    (case,) = cases("problem=cb2", "start_noise=0", "budget.gap=null")
    for config in (case.config, run(Distance(), halving).config):
        assert "start_noise" not in config
        assert list(config["budget"]) == ["seconds", "calls", "gigabytes"]


@pytest.mark.parametrize(
    "words", ["budget.gap=0", "budget.gap=x", "start_noise=-1", "budget.gap=0.1 reference=skip"]
)
def test_bad_values_are_refused(words):
    with pytest.raises(InputError, match=words.partition("=")[0]):
        cases(*words.split())


def test_path_settings_come_from_the_builder():
    (case,) = cases("problem=lagrangian", "problem.path=model", "problem.blocks=parts")
    assert path_settings(case.config["problem"]) == {"path", "blocks"}
    assert path_settings({"_target_": "theirs.make", "data": "a/b", "engine": "fast"}) == {"data"}
