"""Other people's problems: in odd units, far from the origin, and not finite everywhere."""

import math
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from harness import Budget, run
from problems import L1, Ball, Box, ElasticNet, Lasso, Polyhedron, Svm, smps_problem
from problems.assignment.problem import assignment_problem
from problems.core.errors import NumericalError
from problems.minimax.generators import random_chebyshev
from problems.numerics import qp
from problems.stochastic.network import random_network
from problems.textbook.scalable import l1hilb, mxhilb
from solvers import ADMM, APL, GALBM, LShaped, ProximalBundle, Task
from solvers.interface import Stop
from solvers.scaling import ForwardingTask, RescaledTask, Steepness, WatchedTask, rescaler
from tests.solvers.awkward import ProxOnly, distance_to, given_by

METHODS = [GALBM, ProximalBundle, APL, ADMM]
BUDGET = Budget(calls=3000)


def assert_solved(record, optimum):
    assert record.status == "converged", record.message
    assert abs(record.objective - optimum) <= 1e-6 * max(1, abs(optimum))


def fit_in(units, offset=0.0, term=None):
    """1 + |A (y - y*)|₁ with x = units y + offset."""
    random = np.random.default_rng(units.size)
    matrix, solution = random.normal(size=(3 * units.size, units.size)), random.random(units.size)

    def function(x):
        residual = matrix @ ((x - offset) / units - solution)
        return 1 + np.abs(residual).sum(), np.sign(residual) @ matrix / units

    return given_by(function, np.full(units.size, offset), term)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=6)
@given(powers=st.lists(st.integers(-6, 6), min_size=2, max_size=6), boxed=st.booleans())
def test_variables_may_be_in_any_units(method, powers, boxed):
    units = 10.0 ** np.array(powers)
    problem = fit_in(units, term=Box(-units, 2 * units) if boxed else None)
    assert_solved(run(problem, method(), budget=BUDGET), 1.0)


@pytest.mark.parametrize("method", [*METHODS, partial(LShaped, groups=1)])
def test_a_run_does_not_depend_on_the_origin(method):
    near, far = (run(fit_in(np.ones(5), offset), method()) for offset in (0.0, 1024.0))
    assert_solved(far, 1.0)
    assert far.trace.objective[:6] == pytest.approx(near.trace.objective[:6], rel=1e-6)


@pytest.mark.parametrize("make", [mxhilb, l1hilb])
@pytest.mark.parametrize("spread", [0, 3])
def test_the_cutting_plane_bound_holds_far_from_the_origin(make, spread):
    problem = make(variables=20, spread=spread, offset=1000)
    record = run(problem, LShaped(groups=1), budget=BUDGET)
    assert record.lower_bound <= 1e-7 and record.objective <= 1e-6


@pytest.mark.parametrize("method", [GALBM, ProximalBundle])
def test_a_method_recovers_from_a_t_that_is_far_too_large(method):
    problem = assignment_problem(agents=5, jobs=60, kind="d")
    calm, bold = (run(problem, method(t_start=t), budget=BUDGET) for t in (1.0, 1e4))
    assert_solved(bold, calm.reference)
    assert bold.use.calls <= 2 * calm.use.calls


@pytest.mark.parametrize(("slope", "entry", "exponent"), [(1e-10, 1.0, 0), (2**-30, 2**-30, 30)])
def test_a_tiny_slope_counts_only_if_the_rows_agree(slope, entry, exponent):
    rows, free = sparse.csr_array([[entry, 1.0, 1.0]]), np.full(3, np.inf)
    steepness = Steepness(Polyhedron(-free, free, rows, np.zeros(1), np.ones(1)), 3)
    steepness.add(np.array([slope, 1.0, 1.0]))
    assert steepness.exponents(np.ones(3), noise=0.0) == pytest.approx([exponent, 0, 0], abs=0.1)


def test_slopes_outside_the_domain_of_h_teach_no_units():
    def function(x):
        """|x - 1|₁ on the box, and a penalty beyond it, as a model with slacks has."""
        slope = np.sign(x - 1) + np.array([1e6 * (x[0] > 2), 0.0])
        return np.abs(x - 1).sum() + 1e6 * max(x[0] - 2, 0), slope

    def solve(task):
        watched = WatchedTask(task)
        for point in ([0.0, 0.0], [1.0, 1.0], [2 + 1e-6, 1.0]):
            watched.oracle(np.array(point))
        exponents.extend(watched.steepness.exponents(np.ones(2), noise=0.0))
        yield task.start

    exponents = []
    run(given_by(function, np.zeros(2), Box(-2.0, 2.0)), solve)
    assert exponents == [0, 0]


def test_every_member_of_a_task_is_forwarded_and_has_a_rule_for_units():
    """A new member needs a line in `ForwardingTask`, and in `RescaledTask` if it has units."""
    converted = {"start", "term", "oracle", "declare", "report"}
    unchanged = {"family", "floor", "threads", "seconds_left", "offers", "charge", "count"}
    members = {name for name in [*vars(Task), *Task.__annotations__] if name[0] != "_"}
    assert members == converted | unchanged
    view = ForwardingTask(SimpleNamespace(**dict.fromkeys(members)))
    assert members <= set(dir(view)) and not hasattr(view, "__getattr__")


def test_a_rescaled_task_reports_its_point_in_the_given_units():
    def solve(task):
        view = RescaledTask(WatchedTask(task), np.array([4, 0.5]), task.term, task.start)
        with pytest.raises(TypeError, match="before rescaling"):
            view.declare("whole problem")
        view.report(np.array([0.75, -2]))
        return Stop(False, "reported")

    record = run(given_by(distance_to([3, -1]), [0, 0]), solve, reference="skip")
    assert (list(record.point), record.objective) == ([3, -1], 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_well_scaled_problem_is_never_restarted(method):
    plain, watched = (run(fit_in(np.ones(5)), method(scaling=flag)) for flag in (False, True))
    assert watched.trace.objective == plain.trace.objective


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("term", [Ball(1e9), ProxOnly(L1(0.0))])
def test_no_claim_is_made_in_units_that_cannot_be_mended(method, term):
    record = run(fit_in(np.array([1e-5, 1, 1e5]), term=term), method(), budget=Budget(calls=300))
    assert record.ending == "stopped"
    assert "precision" in record.message or "scale" in record.message


@pytest.mark.parametrize("method", [GALBM, ProximalBundle, APL])
@pytest.mark.parametrize("family", [Lasso, Svm])
def test_a_table_with_unscaled_columns_is_solved(method, family):
    random = np.random.default_rng(3)
    plain = 1 + random.normal(size=(40, 5))
    scores = plain @ random.normal(size=5) + random.normal(size=40)
    response = scores if family is Lasso else scores > np.median(scores)
    problem = family(plain * [1e7, 1, 300, 0.05, 20], response, lambda_fraction=1e-9)
    record = run(problem, method(), budget=BUDGET)
    assert record.reference_status == "confirmed"
    assert_solved(record, record.reference)
    assert record.lower_bound <= record.reference * (1 + 1e-7)


def test_the_limit_of_iterations_holds_across_restarts():
    record = run(fit_in(np.geomspace(1e-4, 1e4, 9)), GALBM(max_iterations=12))
    assert record.counters["rescalings"] > 0
    assert (record.status, len(record.trace.calls)) == ("budget", 13)


@pytest.mark.parametrize(
    "term",
    [
        ElasticNet(0.3, 2.0),
        Box(-0.2, np.array([0.1, 1, 2])),
        Polyhedron(-np.ones(3), np.ones(3), sparse.csr_array([[1.0, 2, 3]]), *np.ones((2, 1))),
    ],
)
def test_a_rescaled_term_is_the_same_function_with_its_own_prox(term):
    units, z = np.array([0.25, 1, 8]), np.array([3, -2, 0.5])
    rescaled = rescaler(term)(units)
    nearest = rescaled.prox(z, 0.7)
    assert rescaled(nearest) == term(units * nearest) < math.inf
    for x in np.random.default_rng(0).normal(size=(20, 3)):
        other = term.prox(x, 1.0) / units
        assert rescaled(other) >= rescaled(nearest) + (z - nearest) @ (other - nearest) / 0.7 - 1e-8


def barrier(x):
    """Least at x = 0.001, just beside a boundary that gives no feasibility cut."""
    if (x <= 0).any():
        return math.inf, np.zeros(x.size)
    return (1e3 * x - np.log(1e3 * x)).sum(), 1e3 - 1 / x


def exponential(x):
    with np.errstate(over="ignore"):
        steep = np.exp(3000 * x)
        return (steep - 3000 * x).sum(), 3000 * (steep - 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("function", "start"),
    [(barrier, [0.05, 0.2]), (barrier, [30, 1e-5]), (exponential, [-0.01, -5])],
)
def test_a_method_steps_back_from_where_f_is_out_of_range(method, function, start):
    record = run(given_by(function, start), method(), budget=BUDGET)
    assert record.counters["steps_back"] > 0
    assert_solved(record, 2.0)


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_on_the_boundary_of_a_domain_without_cuts_is_reached(method):
    def restricted(x):
        return (math.inf, 0 * x) if x.sum() > 1 else distance_to([3, -1])(x)

    record = run(given_by(restricted, [0, 0]), method(), budget=Budget(calls=600))
    assert record.ending in ("converged", "stopped"), record.message
    assert record.objective == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_run_goes_on_when_every_qp_solver_fails(method, monkeypatch):
    problem = random_chebyshev(pieces=30, variables=3)
    optimum = problem.solve_whole().value
    for name in qp.BACKENDS:
        monkeypatch.setitem(qp.BACKENDS, name, lambda program, guess: None)
    record = run(problem, method(), budget=BUDGET, reference=optimum)
    assert record.status != "failed", record.message
    assert record.objective - optimum < 1e-5


def test_a_failed_master_on_a_polyhedron_needs_only_projections(monkeypatch):
    def fail(*arguments):
        raise NumericalError("no answer")

    monkeypatch.setattr("solvers.bundle.master.Master.within", fail)
    record = run(random_network(nodes=4, pairs=3, scenarios=3), ProximalBundle(), budget=BUDGET)
    assert record.objective == pytest.approx(record.reference, rel=1e-5)


@pytest.mark.parametrize("backend", list(qp.BACKENDS))
def test_no_qp_solver_prints(backend, capfd):
    free, limits = np.full(2, np.inf), np.array([1e40, 5.0])
    program = qp.QuadraticProgram(np.ones(2), np.ones(2), np.eye(2), -free, limits, -free, free)
    assert qp.solve_qp(program, backend).point == pytest.approx([-1, -1])
    with pytest.raises(NumericalError, match="beyond"):
        qp.solve_qp(replace(program, row_upper=-limits), backend)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(3))
def test_small_samples_of_the_cargo_model_converge(data_folder, seed):
    cargo = data_folder / "splib" / "slptestset" / "cargo"
    problem = smps_problem(
        cargo / "4node.cor", stoch=cargo / "4node-16.sto", scenarios=1, seed=seed
    )
    record = run(problem, GALBM())
    assert_solved(record, record.reference)
