"""A sound solver is not blamed for the faults of an oracle, or for the tolerances of a check."""

import math

import numpy as np
import pytest
from scipy import sparse

from harness import Budget, Store, check_oracle, run
from harness.analysis.matching import comparisons
from harness.analysis.runs import Outcome, Run
from harness.analysis.study import read_study
from harness.analysis.validity import cautions
from harness.cli.printing import as_table, summary
from harness.report.tables.accounts import troubles
from harness.storage.results import rows
from problems import Ball, Box, DataWarning, Policy, Polyhedron, Simplex, two_stage_problem
from problems.core.oracle import Answer, Halfspaces
from solvers import GALBM, MulticutBundle

INF = math.inf


def linear(term, start, cost):
    cost = np.array(cost, dtype=float)
    return {"function": lambda x: (cost @ (x - start), cost), "term": term, "start": start}


def stays_at(point, converged=False):
    def solver(task):
        task.oracle(np.array(point, dtype=float))
        yield point
        return converged, "done"

    return solver


class TolerantBox:
    def __call__(self, x):
        return 0.0 if x.max() <= 1000.0001 else INF

    def prox(self, x, step):
        return np.minimum(x, 1000.0)


HALF_PLANE = Polyhedron(
    np.full(2, -INF), np.full(2, INF), sparse.csr_array([[1.0, 1.0]]), np.r_[-INF], np.r_[2000.0]
)


@pytest.mark.parametrize("slack", [3e-5, 1e-7, 1e-9])
@pytest.mark.parametrize(
    "term", [Box(0, 1000), Ball(1000 * 2**0.5), Simplex(2000), HALF_PLANE, TolerantBox()]
)
def test_a_point_gains_nothing_from_the_feasibility_tolerance(term, slack):
    best = np.full(2, 1000.0)
    record = run(linear(term, best, [-1, -1]), stays_at(best + slack), reference=0.0)
    assert record.objective == pytest.approx(0, abs=2e-11)


def test_a_users_penalty_is_scored_at_the_point_itself():
    class Penalty:
        def __call__(self, x):
            return 1e4 * np.abs(x).sum()

        def prox(self, x, step):
            return x - np.clip(x, -1e4 * step, 1e4 * step)

    assert run(linear(Penalty(), np.ones(2), [0, 0]), stays_at([1, 1])).objective == 2e4


@pytest.mark.parametrize("cost", [1e3, 1e6])
def test_an_lp_tolerance_times_a_large_cost_is_no_disagreement(cost):
    problem = two_stage_problem(
        c=[1], q=[cost], T=[[1]], W=[[1]], relations=">=", h=[[0.5], [1]], x_upper=3
    )
    x = 1 - 2**-30
    record = run(problem, stays_at([x]), Policy(audit=True), reference=1.0)
    assert (record.status, record.oracle_fault, record.use.audited_breaches) == ("budget", "", 0)
    assert record.objective == pytest.approx(x + cost / 2 * (1 - x), rel=1e-9)


@pytest.mark.parametrize(("edge", "status"), [(1 - 1e-9, "budget"), (0.9, "failed")])
def test_oracles_may_differ_only_on_the_edge_of_the_domain(edge, status, recwarn):
    outside = Answer(INF, np.zeros(1), feasibility_cuts=Halfspaces(np.ones((1, 1)), np.r_[edge]))
    problem = linear(None, np.zeros(1), [-1])
    problem["independent_oracle"] = lambda threads: lambda x, *accuracy: outside
    record = run(problem, stays_at([1]))
    assert (record.status, bool(record.oracle_fault)) == (status, status == "failed")


def distance(wrong, centre=3.0, size=2):
    def function(x):
        slope = np.sign(x - centre)
        slope[0] *= wrong if x[0] > centre * 2 / 3 else 1
        return np.abs(x - centre).sum(), slope

    return {"function": function, "start": np.zeros(size), "optimum": 0.0}


@pytest.mark.parametrize(("wrong", "centre", "size"), [(-1, 3, 2), (0, 3, 2), (-1, 600, 30)])
def test_a_wrong_subgradient_far_from_the_start_is_found(wrong, centre, size):
    problem = distance(wrong, centre, size)
    with pytest.warns(DataWarning, match="the oracle is wrong"):
        record = run(problem, GALBM(), Policy(audit=True), budget=Budget(calls=300))
    assert record.oracle_fault_point[0] > centre * 2 / 3 and record.use.audited_breaches
    assert Run.of(record).outcome(1e-4) is Outcome.WRONG_ORACLE
    assert any("a cut lies above f" in fault for fault in check_oracle(problem))
    assert check_oracle(distance(1, centre, size)) == []


def test_a_wrong_oracle_is_named_and_its_instance_is_not_ranked(tmp_path, recwarn):
    records = [
        run(distance(-1), GALBM()),
        run(distance(-1), stays_at([0, 0], True), solver_label="unaware"),
    ]
    assert [bool(record.oracle_fault) for record in records] == [True, False]
    assert "the oracle is wrong, so no solver is to blame: the value" in as_table(rows(records))
    for record in records:
        Store(tmp_path).save(record)
    study = read_study([tmp_path])
    assert {each.outcome(1e-4) for each in study.runs} == {Outcome.WRONG_ORACLE}
    assert comparisons(study.runs) == []
    assert records[0].oracle_fault in next(cautions(study))
    assert {row["cause"] for row in next(troubles(study.runs)).rows} == {records[0].oracle_fault}


@pytest.mark.parametrize("seed", range(6))
def test_a_sound_oracle_leaves_a_false_claim_with_the_solver(seed):
    random = np.random.default_rng(seed)
    slopes = random.normal(size=(30, 5)) * 10 ** random.uniform(-3, 6)
    centre = random.normal(size=5) * 10 ** random.uniform(-2, 6)

    def function(x):
        values = slopes @ x - slopes @ centre
        return np.abs(values).sum(), np.sign(values) @ slopes

    def hasty(task):
        for distance in np.geomspace(1e-9, 1e3, 40):
            task.oracle(x := centre + distance * random.normal(size=5))
        yield x
        return True, "done"

    policy = Policy(epsilon=0.1, error="synthetic") if seed % 2 else Policy()
    record = run((function, None, np.zeros(5)), hasty, policy, reference=0.0)
    assert (record.status, record.oracle_fault) == ("converged", "")


def test_f_need_not_be_convex_outside_the_domain_of_h():
    def ignores_h(task):
        for x in (2.0, 1.0, -3.0):
            task.oracle(np.r_[x])
        yield [-3.0]
        return True, "done"

    record = run((lambda x: (x[0] ** 3, 3 * x**2), Box(0, 5), [2.0]), ignores_h, reference=0.0)
    assert (record.status, record.objective, record.oracle_fault) == ("converged", INF, "")
    assert "its last point violates the constraints in h by 1" in summary(rows([record]), 0)


def test_the_multicut_method_converges_under_large_penalties():
    usual = [0.9351928479213445, -0.3975356877059353, 0.5329224524746121]
    upper = np.full((4, 7), INF)
    upper[1:3, 0] = 2, 1
    problem = two_stage_problem(
        c=[1, 1, 1],
        q=[3.4688415942397857, *[1000] * 6],
        T=[
            [0, 0, -0.12629552496638644],
            [-1.6879718142820572, 0, -1.0003310423791762],
            [0.02778045142228687, 0, 0],
        ],
        W=np.c_[[1.061488372887731, 2.2907671689552984, 0.5051420010523252], np.eye(3), -np.eye(3)],
        relations=["<=", "==", ">="],
        h=[usual, [1.9966812208090754, 1.8932314812493631, 1.0380644535269372], usual, usual],
        y_lower=[-INF, *[0] * 6],
        y_upper=upper,
        x_upper=4.0,
    )
    record = run(problem, MulticutBundle())
    assert (record.status, record.oracle_fault) == ("converged", "")
    assert record.objective == pytest.approx(6.33605199, rel=1e-6)
