import math
import time
from dataclasses import replace

import numpy as np
import pytest

from harness import Budget, run
from harness.conformance.solvers import small_problems
from problems.core.errors import InfeasibleError, InputError, UnboundedError
from problems.core.oracle import Answer
from problems.core.policy import Policy
from problems.core.term import SimpleTerm
from solvers.direct import Direct
from tests.harness.plugins import Distance, descent

SMALL = small_problems()


class Spy(Distance):
    """Keeps what each of its oracles was asked."""

    function = None

    def __init__(self):
        super().__init__()
        self.oracles = []

    def fingerprint(self):
        return "spy"

    def oracle(self, threads):
        class Oracle(list):
            closed = False

            def __call__(self, x, target, tolerance):
                self.append((target, tolerance))
                return Distance().function(x)

            def close(self):
                self.closed = True

        self.oracles.append(Oracle())
        return self.oracles[-1]


class Constant(SimpleTerm):
    def __call__(self, x):
        return 5.0

    def prox(self, x, step):
        return x


def test_the_trace_holds_exact_values_and_cumulative_costs():
    problem, points = Distance(), []

    def solver(task):
        for x in descent(task, 5):
            points.append(x)
            yield x, -1.0
        return True, "enough"

    record = run(problem, solver)
    assert record.trace.objective == [np.abs(x - 1).sum() for x in points]
    assert record.trace.calls == record.trace.work == [1, 2, 3, 4, 5]
    assert (record.status, record.message, record.lower_bound) == ("converged", "enough", -1)
    assert record.point == points[-1].tolist()
    assert 0 < record.oracle_seconds < record.seconds


@pytest.mark.parametrize(
    ("policy", "asked"),
    [
        (Policy(), (math.inf, 0)),
        (Policy(partial=True), (2, 0)),
        (Policy(epsilon=0.3), (math.inf, 0.3)),
        (Policy(partial=True, epsilon=1, kappa_epsilon=0.5), (2, 0.25)),
    ],
)
def test_the_policy_turns_wishes_about_the_objective_into_an_accuracy_on_f(policy, asked):
    problem = Spy()
    problem.term = Constant()

    def solver(task):
        task.oracle(task.start, target=7, progress=0.5)
        yield task.start

    run(problem, solver, policy)
    assert problem.oracles == [[asked], [(math.inf, 0)]]
    assert all(oracle.closed for oracle in problem.oracles)


def test_only_a_changed_incumbent_is_scored_even_if_it_changed_in_place():
    problem = Spy()

    def solver(task):
        x = task.start
        yield x
        yield x
        x[:] = 1
        yield x

    record = run(problem, solver)
    assert [len(oracle) for oracle in problem.oracles] == [2]
    assert record.trace.objective[1] > record.trace.objective[2] == 0
    assert (problem.start < 0).all()


def test_scoring_and_auditing_are_off_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    class Slow(Distance):
        def function(self, x):
            now[0] += 1
            return super().function(x)

    record = run(Slow(), descent, Policy(audit=True), budget=Budget(seconds=3.5))
    assert record.trace.seconds == [1, 2, 3, 4]
    assert (record.status, record.seconds, record.oracle_seconds) == ("timeout", 4, 4)


def test_a_solver_cannot_catch_the_end_of_its_budget():
    def stubborn(task):
        yield task.start
        for _ in range(50):
            try:
                task.oracle(task.start)
            except Exception:  # noqa: BLE001
                continue
        return True, "done"

    record = run(Distance(), stubborn, budget=Budget(calls=7))
    assert (record.status, record.use.calls) == ("budget", 7)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ((math.nan, np.zeros(3)), "NaN as the value"),
        ((1.0, np.full(3, math.nan)), "subgradient with NaN"),
        ((1.0, np.zeros(2)), "shape (2,), not (3,)"),
        (1.0, "must return (value, subgradient)"),
    ],
)
def test_a_bad_answer_is_a_failure_with_its_cause(returned, cause):
    record = run((lambda x: returned, None, np.zeros(3)), descent)
    assert record.status == "failed"
    assert cause in record.message


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        (lambda task: iter([]), "without yielding"),
        (lambda task: 3.0, "must return a point"),
        (lambda task: iter([np.zeros(2)]), "shape (2,), not (3,)"),
        (lambda task: iter([(task.start, math.nan)]), "NaN as its lower bound"),
        (lambda task: task.oracle(task.start * math.nan), "asked about a point with NaN"),
    ],
)
def test_a_bad_solver_is_a_failure_with_its_cause(solver, cause):
    record = run(Distance(), solver)
    assert record.status == "failed"
    assert cause in record.message


def test_a_pair_of_numbers_is_a_point():
    assert run(Distance(size=2), lambda task: iter([(1.0, 1.0)])).objective == 0


@pytest.mark.parametrize("error", [InfeasibleError, UnboundedError])
@pytest.mark.parametrize("place", ["function", "solve_whole"])
def test_a_problem_without_an_optimum_is_reported_as_that(error, place):
    def refuse(*arguments, **settings):
        raise error("see")

    problem = Distance()
    setattr(problem, place, refuse)
    record = run(problem, descent)
    assert record.status == "failed"
    assert record.message == error.__name__.removesuffix("Error").lower() + ": see"


def test_a_point_outside_the_domain_of_f_is_infeasible():
    record = run((lambda x: (math.inf, x), None, np.zeros(2)), lambda task: iter([task.start]))
    assert record.objective == record.violation == math.inf


def test_scenario_cuts_must_be_declared():
    seen = []

    def solver(task):
        seen.append(task.oracle(task.start).scenario_cuts)
        task.declare("scenario cuts")
        seen.append(task.oracle(task.start).scenario_cuts)
        yield task.start

    assert run(SMALL["stochastic"], solver, reference="skip").access == "scenario cuts"
    assert seen[0] is None
    assert seen[1].values.size == SMALL["stochastic"].full_work
    assert "does not offer" in run(Distance(), solver).message


def test_pairs_that_make_no_sense_are_unsupported():
    assert run(SMALL["stochastic"], Direct(), Policy(partial=True)).status == "unsupported"
    assert run(SMALL["stochastic"], Direct(), Policy(audit=True)).status == "converged"
    assert run(Distance(), Direct()).status == "unsupported"
    loose = Policy(epsilon=1e-3, error="lp_tolerance")
    assert "no LPs" in run(Distance(), descent, loose).message
    assert run(SMALL["stochastic"], descent, loose).use.error_source == "lp_tolerance"


def test_the_audit_measures_a_synthetic_error_which_the_seed_fixes():
    policy = Policy(epsilon=0.1, error="synthetic", audit=True)
    first, again, other = (run(Distance(), descent, policy, seed=seed).use for seed in (1, 1, 2))
    assert first == again != other
    assert 0.05 < first.audited_error <= first.largest_error_bound == 0.1
    assert (first.audited_breaches, first.inexact_calls) == (0, 20)


@pytest.mark.parametrize("shift", [-0.5, 0.5])
def test_the_audit_catches_a_broken_contract(shift):
    class Lying(Spy):
        def oracle(self, threads):
            def answer(x, target, tolerance):
                exact = Answer(*Distance().function(x))
                return replace(exact, value=exact.value + shift) if tolerance else exact

            return answer

    assert run(Lying(), descent, Policy(epsilon=0.1, audit=True)).use.audited_breaches == 20


@pytest.mark.parametrize("name", SMALL)
def test_the_same_seed_gives_the_same_trace(name):
    policy = Policy(partial=True, epsilon=0.1)
    first, second = (run(SMALL[name], descent, policy, reference="skip") for _ in range(2))
    assert replace(first.trace, seconds=[]) == replace(second.trace, seconds=[])
    assert first.key == second.key


@pytest.mark.parametrize(
    "problem", [object(), (abs, None, [math.nan]), (abs, abs, [0]), (abs, Distance.term, [9])]
)
def test_an_incomplete_problem_is_refused(problem):
    with pytest.raises(InputError, match="a problem"):
        run(problem, descent)


@pytest.mark.parametrize("reference", [math.nan, math.inf])
def test_a_given_reference_must_be_finite(reference):
    with pytest.raises(ValueError, match="reference must be a finite number"):
        run((lambda x: (0.0, x), None, np.zeros(2)), lambda task: iter(()), reference=reference)
