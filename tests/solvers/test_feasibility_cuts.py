"""Feasibility cuts with every kind of h, against SciPy's solve of the constrained problem."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import solvers
from harness import Budget, run
from problems import L1, Ball, Box, ElasticNet, Simplex, Zero
from problems.core.errors import NumericalError
from problems.core.oracle import Answer, Halfspaces
from solvers.common.restricted import restricted
from tests.solvers.awkward import ProxOnly

AIM, CENTRE = np.array([3.0, 1.0, 2.0]), np.array([1.0, 0.8, 0.3])
# Each term, with the same constraint for SciPy.
TERMS = {
    "zero": (Zero(), None),
    "box": (Box(0.0, 1.2), {"type": "ineq", "fun": lambda x: 1.2 - x}),
    "l1": (L1(0.7), None),
    "elastic net": (ElasticNet(0.5, 0.5), None),
    "ball": (Ball(1.7), {"type": "ineq", "fun": lambda x: 1.7**2 - x @ x}),
    "simplex": (Simplex(2.5), {"type": "eq", "fun": lambda x: x.sum() - 2.5}),
    "own penalty": (ProxOnly(L1(0.7)), None),
    "own set": (ProxOnly(Ball(1.7)), {"type": "ineq", "fun": lambda x: 1.7**2 - x @ x}),
}
METHODS = ["ProximalBundle", "GALBM", "ProximalLevel", "DoublyStabilized", "APL", "ADMM", "FISTA"]


def room(x):
    return 0.6 - np.linalg.norm(x - CENTRE)


def within_a_ball(x):
    if room(x) >= -1e-8:
        return (x - AIM) @ (x - AIM), 2 * (x - AIM)
    normal = (x - CENTRE) / np.linalg.norm(x - CENTRE)
    cut = Halfspaces(normal[None], np.array([normal @ CENTRE + 0.6]))
    return Answer(np.inf, np.zeros(3), feasibility_cuts=cut)


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name in TERMS for method in [*METHODS, "MulticutBundle"]]
    + [(name, "LShaped") for name in ("zero", "box", "l1", "simplex")],
)
def test_the_minimum_on_the_boundary_is_found_from_an_infeasible_start(name, method):
    term, constraint = TERMS[name]
    expected = minimize(
        lambda x: (x - AIM) @ (x - AIM) + (0.0 if constraint else term(x)),
        CENTRE,
        constraints=[{"type": "ineq", "fun": room}, *([constraint] if constraint else [])],
        tol=1e-10,
    ).fun
    problem = {"components": [within_a_ball], "term": term, "start": term.prox(-AIM, 1e-12)}
    record = run(problem, getattr(solvers, method)(), budget=Budget(calls=600), reference="skip")
    assert record.status == "converged", record.message
    assert record.objective == pytest.approx(expected, rel=1e-6)
    assert record.lower_bound <= expected + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_prox_after_a_very_long_step_solves_the_linear_program(seed):
    random = np.random.default_rng(seed)
    normals, cost = random.normal(size=(60, 40)), random.normal(size=40)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = normals @ random.dirichlet(np.ones(40)) + 0.2 * random.random(60)
    term = restricted(ProxOnly(Box(0.0, 1.0)), Halfspaces(normals, offsets))
    expected = linprog(cost, normals, offsets, bounds=(0, 1)).fun
    assert cost @ term.prox(-1e6 * cost, 1e6) == pytest.approx(expected, rel=1e-6)


def test_cuts_that_leave_no_point_of_h_are_reported():
    term = restricted(Ball(1.0), Halfspaces(np.array([[1.0, 0.0]]), np.array([-2.0])))
    with pytest.raises(NumericalError, match="meets both h and the feasibility cuts"):
        term.prox(np.ones(2), 1.0)
