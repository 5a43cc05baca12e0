"""The methods with a model for each component, on sums with every kind of h."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

from harness import Budget, cases, run, run_case
from problems import Policy
from problems.core.errors import InputError, NumericalError
from problems.core.oracle import Answer, ScenarioCuts
from problems.terms import L1, Ball, Box, ElasticNet, Polyhedron, Simplex, SquaredL2, Zero
from solvers import LShaped, MulticutBundle
from solvers.bundle.model import WholeTerm
from solvers.scaling import rescaler
from tests.solvers.awkward import ProxOnly

BUDGET = Budget(calls=300)


@dataclass(frozen=True, eq=False)
class SumOfMaxima:
    """f(x) = Σ_i max_k (slopes[i, k] @ x + heights[i, k])."""

    slopes: np.ndarray
    heights: np.ndarray
    term: object

    family, floor = "custom", -np.inf

    @property
    def start(self):
        return self.term.prox(np.zeros(self.slopes.shape[2]), 1.0)

    @property
    def full_work(self):
        return len(self.slopes)

    def oracle(self, threads=1):
        return self.answer

    component_oracle = oracle

    def answer(self, x, target=np.inf, tolerance=0.0):
        pieces = self.slopes @ x + self.heights
        highest = np.arange(len(pieces)), pieces.argmax(axis=1)
        cuts = ScenarioCuts(pieces[highest], self.slopes[highest])
        return Answer(cuts.values.sum(), cuts.slopes.sum(axis=0), scenario_cuts=cuts)

    def fingerprint(self):
        return "sum of maxima"


class Cubic:
    """h(x) = Σ x³ / 3 for x >= 0: curved and separable, as in traffic assignment."""

    def __call__(self, x):
        return float((x**3).sum() / 3) if x.min() >= 0 else np.inf

    def prox(self, x, step):
        x = np.maximum(x, 0)
        return 2 * x / (1 + np.sqrt(1 + 4 * step * x))

    def prox_derivative(self, x, step, directions):
        return directions * ((x > 0) / (1 + 2 * step * self.prox(x, step)))


class SumsToZero:
    def __call__(self, x):
        return 0.0 if abs(x.sum()) <= 1e-7 * max(1, np.abs(x).sum()) else np.inf

    def prox(self, x, step):
        return x - x.mean()


def polyhedron(size):
    """An equation that is given twice, an empty row, a range, and a fixed variable."""
    rows = np.vstack([np.ones(size), 2 * np.ones(size), np.zeros(size), np.arange(size) / size])
    lower, upper = np.r_[0.1, np.full(size - 1, -0.2)], np.r_[0.1, np.full(size - 1, np.inf)]
    sides = np.array([1, 2, -1, 0.0]), np.array([1, 2, 1, 0.1])
    return Polyhedron(lower, upper, sparse.csr_array(rows), *sides)


def within(region, x):
    rows = region.rows @ x
    return [x >= region.lower, x[0] <= 0.1, rows >= region.row_lower, rows <= region.row_upper]


# Each term, and CVXPY's cost and constraints for it.
LINEAR = {
    "zero": (Zero(), lambda cp, x: (0, [])),
    "l1": (L1(2.0), lambda cp, x: (2 * cp.norm1(x), [])),
    "box": (Box(-0.05, 0.1), lambda cp, x: (0, [x >= -0.05, x <= 0.1])),
    "simplex": (Simplex(), lambda cp, x: (0, [x >= 0, cp.sum(x) == 1])),
    "polyhedron": (polyhedron(12), lambda cp, x: (0, within(polyhedron(12), x))),
}
OTHER = {
    "l2": (SquaredL2(3.0), lambda cp, x: (1.5 * cp.sum_squares(x), [])),
    "net": (ElasticNet(1.0, 2.0), lambda cp, x: (cp.norm1(x) + cp.sum_squares(x), [])),
    "ball": (Ball(0.2), lambda cp, x: (0, [cp.norm2(x) <= 0.2])),
    "cubic": (Cubic(), lambda cp, x: (cp.sum(cp.power(x, 3)) / 3, [x >= 0])),
    "subspace": (SumsToZero(), lambda cp, x: (0, [cp.sum(x) == 0])),
    "prox of l1": (ProxOnly(L1(2.0)), LINEAR["l1"][1]),
    "prox of simplex": (ProxOnly(Simplex()), LINEAR["simplex"][1]),
}
TERMS = LINEAR | OTHER


def sum_with(name, components=20, size=12, seed=0):
    random = np.random.default_rng(seed)
    slopes, heights = random.normal(size=(components, 8, size)), random.normal(size=(components, 8))
    return SumOfMaxima(slopes, heights, TERMS[name][0])


def optimum(problem, name):
    import cvxpy as cp

    x = cp.Variable(problem.start.size)
    cost, constraints = TERMS[name][1](cp, x)
    parts = [cp.max(a @ x + b) for a, b in zip(problem.slopes, problem.heights, strict=True)]
    return cp.Problem(cp.Minimize(sum(parts) + cost), constraints).solve(cp.CLARABEL)


def assert_solves(solver, name, policy=None, **sizes):
    problem = sum_with(name, **sizes)
    record = run(problem, solver, policy or Policy(), budget=BUDGET, reference="skip")
    assert record.status == "converged", record.message
    best = optimum(problem, name)
    assert record.objective == pytest.approx(best, rel=1e-6)
    assert record.lower_bound <= best + 1e-7 * abs(best)
    return record


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("groups", [3, None])
def test_the_bundle_method_takes_any_term(name, groups):
    assert_solves(MulticutBundle(groups=groups), name)


@pytest.mark.parametrize("name", ["l1", "box", "simplex", "net", "ball", "cubic", "prox of l1"])
def test_more_variables_than_cuts(name):
    assert_solves(MulticutBundle(), name, components=10, size=150, seed=1)


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("groups", [1, None])
def test_lshaped_takes_any_term_that_fits_an_lp(name, groups):
    record = assert_solves(LShaped(groups), name)
    assert record.lower_bound == pytest.approx(record.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "named"), [("l2", "SquaredL2"), ("ball", "Ball"), ("prox of l1", "ProxOnly")]
)
def test_lshaped_names_any_other_term_before_its_first_call(name, named):
    record = run(sum_with(name), LShaped(), reference="skip")
    assert (record.status, record.use.calls) == ("unsupported", 0)
    assert named in record.message


@pytest.mark.parametrize("spread", [6, 20])
@pytest.mark.parametrize("name", ["zero", "box", "polyhedron"])
@pytest.mark.parametrize("solver", [MulticutBundle(), LShaped()], ids=["bundle", "lshaped"])
def test_variables_in_very_different_units(solver, name, spread):
    plain = sum_with(name, seed=1)
    units = np.random.default_rng(1).permutation(np.logspace(-spread / 2, spread / 2, 12))
    problem = SumOfMaxima(plain.slopes * units, plain.heights, rescaler(plain.term)(units))
    record, best = run(problem, solver, budget=BUDGET, reference="skip"), optimum(plain, name)
    assert record.status == "converged", record.message
    assert record.objective == pytest.approx(best, rel=1e-6)
    assert record.lower_bound <= best + 1e-7 * abs(best)
    assert record.use.calls <= 25


def test_a_variable_that_f_does_not_depend_on_gets_no_slope_from_rounding(data_folder):
    (case,) = cases("problem=term20_100", "solver=multicut_bundle", "reference=skip")
    record = run_case(case)
    assert record.objective == pytest.approx(253287.4645, rel=1e-6)
    assert record.use.calls <= 30 and not {"rescalings", "qp_fallbacks"} & set(record.counters)


def test_cuts_by_agent_save_two_thirds_of_the_calls_on_a_hard_assignment(data_folder):
    by_agent, summed = (
        run_case(case)
        for case in cases(
            "problem=gap_d10100", "solver=multicut_bundle,proximal_bundle", "reference=skip"
        )
    )
    assert by_agent.objective == pytest.approx(summed.objective, rel=1e-6)
    assert by_agent.status == "converged" and 3 * by_agent.use.calls <= summed.use.calls


def test_variables_that_stay_at_a_bound_are_left_out_of_the_master(monkeypatch):
    """Most of the 450 variables only cost, and the rest share a budget."""
    random, size = np.random.default_rng(0), 450
    slopes = random.normal(size=(3, 8, size)) + np.where(np.arange(size) < 40, 0.0, 1.5)
    budget = sparse.csr_array(np.ones((1, size))), np.array([0.5]), np.array([2.0])
    region = Polyhedron(np.zeros(size), np.full(size, 0.2), *budget)
    problem = SumOfMaxima(slopes, random.normal(size=(3, 8)), region)
    by_library = run(problem, MulticutBundle(qp="piqp"), budget=BUDGET, reference="skip")
    whole, propose = [], WholeTerm.propose
    monkeypatch.setattr(WholeTerm, "propose", lambda *args: whole.append(1) or propose(*args))
    record = run(problem, MulticutBundle(), budget=BUDGET, reference="skip")
    assert (record.status, by_library.status) == ("converged", "converged")
    assert record.objective == pytest.approx(by_library.objective, rel=1e-6)
    assert len(whole) < record.use.calls / 2


@pytest.mark.parametrize("qp", ["daqp", "piqp", "osqp"])
def test_a_library_can_solve_the_masters(qp, monkeypatch):
    monkeypatch.delattr("solvers.multicut.masters.central_path")
    assert_solves(MulticutBundle(qp=qp), "polyhedron")


def test_a_failed_interior_point_leaves_the_master_to_the_libraries(monkeypatch):
    monkeypatch.setattr("solvers.multicut.masters.central_path", lambda qp: [])
    assert assert_solves(MulticutBundle(), "polyhedron").counters["qp_fallbacks"] > 0


@pytest.mark.parametrize(
    ("name", "projects"), [("polyhedron", True), ("polyhedron", False), ("l1", True)]
)
def test_with_no_master_left_a_run_neither_fails_nor_converges(name, projects, monkeypatch):
    def refuse(*args, **options):
        raise NumericalError("no answer")

    monkeypatch.setattr("solvers.multicut.interior._NewtonSystem.factorize", lambda *args: False)
    monkeypatch.setattr("solvers.bundle.master.solve_qp", refuse)
    if not projects:
        monkeypatch.setattr("solvers.common.domain.Domain.prox", refuse)
    record = run(sum_with(name), MulticutBundle(), budget=Budget(calls=40), reference="skip")
    assert record.status not in ("converged", "failed"), record.message


@pytest.mark.parametrize("wrong", [{"qp": "cplex"}, {"kappa": 2}, {"groups": 0}, {"max_idle": -1}])
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        MulticutBundle(**wrong)
