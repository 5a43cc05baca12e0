import numpy as np
import pytest

from harness import Budget, cases, check_oracle, check_solver
from harness.config.building import Builder
from harness.config.registry import Registry
from harness.conformance.solvers import POLICIES, small_problems
from problems.core.oracle import Answer, ScenarioCuts
from tests.harness.plugins import Box, Distance, bad, descent

SOLVERS = [name for name in Registry().names("solver") if name not in ("custom", "external")]
# These gain the last digits at a kink slowly or never, so they keep the rules on a short budget.
SLOW_TAILED = ("admm", "admm_oracle", "fista", "subgradient")
CALLS = dict.fromkeys(SLOW_TAILED, 60) | {"level": 600, "doubly_stabilized": 600}
PROBLEMS = small_problems()


@pytest.fixture(scope="module")
def solvers():
    found = cases(f"solver={','.join(SOLVERS)}")
    return {c.config["solver"]["label"]: Builder().solver(c.config["solver"]) for c in found}


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_conforms_on_every_family_under_every_policy(solvers, name):
    limits = {"budget": Budget(seconds=60, calls=CALLS.get(name, 2000)), "accuracy": 1e-5}
    assert check_solver(solvers[name], must_converge=name not in SLOW_TAILED, **limits) == []


@pytest.mark.parametrize("family", PROBLEMS)
def test_every_family_keeps_the_oracles_contract(family):
    assert check_oracle(PROBLEMS[family]) == []


def overclaims(task):
    for x in descent(task):
        yield x, 1.0


def wanders(task):
    yield 1 + np.random.default_rng().random(3)


def forgets(task):
    yield from descent(task)
    yield (task.start + 1) / 2 - 0.4


def replays(task):
    yield from list(descent(task))


def refunds(task):
    task.charge(-1)


def widens(task):
    task.term.prox = lambda x, step: x
    yield np.ones(3)


def quits(task):
    yield task.start
    task.declare("prox")


def picky(task):
    yield task.declare("prox")


@pytest.mark.parametrize(
    ("solver", "fault"),
    [
        (lambda task: bad(task, "raises"), "KeyError"),
        (lambda task: bad(task, "boasts"), "claims convergence"),
        (lambda task: bad(task, "infeasible"), "infeasible"),
        (lambda task: iter([task.start]), "does not improve on the starting point"),
        (overclaims, "above the optimum"),
        (wanders, "second run differs"),
        (picky, "supports none"),
        (forgets, "far above its earlier incumbent"),
        (replays, "only after its last call"),
        (refunds, "charged -1"),
        (widens, "modifies h"),
        (quits, "gave up after the run had started"),
        (lambda task: setattr(task, "access", "oracle"), "read-only"),
    ],
)
def test_a_faulty_solver_is_found_out(solver, fault):
    (found,) = check_solver(solver, {"distance": Distance()}, {"exact": POLICIES["exact"]})
    assert fault in found


def test_a_modest_solver_passes_unless_it_must_converge():
    assert check_solver(descent, {"distance": Distance()}) == []
    assert len(check_solver(descent, {"distance": Distance()}, must_converge=True)) == len(POLICIES)


class HalfProx:
    def __call__(self, x):
        return np.abs(x).sum()

    def prox(self, x, step):
        return np.sign(x) * np.maximum(np.abs(x) - step / 2, 0)


@pytest.mark.parametrize(
    ("function", "term", "fault"),
    [
        (lambda x: (x @ x, 1.9 * x), None, "a cut lies above f"),
        (lambda x: (np.sin(x).sum(), np.cos(x)), Box(), "a cut lies above f"),
        (lambda x: (np.nan, x), None, "the oracle returned NaN as the value"),
        (lambda x: (x @ x, 2 * x), HalfProx(), "the prox does not minimize its subproblem"),
    ],
)
def test_a_faulty_oracle_or_term_is_found_out(function, term, fault):
    assert check_oracle((function, term, np.ones(3))) == [fault]


def test_a_prox_that_is_not_charged_is_found_out():
    def free(task):
        yield task.declare("prox").prox_operator()(task.start, 1e3)

    found = check_solver(free, {"lasso": PROBLEMS["lasso"]}, {"exact": POLICIES["exact"]})
    assert any("charges no work" in fault for fault in found)


def square(x):
    return x @ x, 2 * x


def test_cuts_by_component_must_be_valid_and_add_up():
    def faults(**problem):
        return check_oracle({"start": np.ones(3), **problem})

    def kink(x):
        return np.abs(x).sum(), np.sign(x)

    assert faults(components=[square, kink]) == []
    # The two errors cancel in the sum, unless it has cuts from different points.
    tilted = [lambda x: (x @ x, 2 * x + 1), lambda x: (x @ x, 2 * x - 1)]
    assert set(faults(components=tilted)) >= {f"a cut lies above component {i}" for i in (0, 1)}
    found = faults(components=[square], function=lambda x: (2 * x @ x, 4 * x))
    assert any("in the sum of the components" in fault for fault in found)

    def half(x, *accuracy):
        return Answer(2 * x @ x, 4 * x, scenario_cuts=ScenarioCuts(np.r_[x @ x], 2 * x[None]))

    found = faults(components=[square, square], component_oracle=lambda threads: half)
    assert found == ["the cuts by component do not add up to the answer's"]


def test_a_function_may_be_undefined_away_from_its_start_but_not_everywhere():
    assert check_oracle((lambda x: (-np.log(x).sum(), -1 / x), None, np.ones(2))) == []
    (found,) = check_oracle((lambda x: (np.nan if x.any() else 0, x), None, np.zeros(2)))
    assert "no finite cut" in found
