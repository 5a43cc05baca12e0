import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import harness
from problems import InputError, lagrangian_problem
from solvers import GALBM

pyo = pytest.importorskip("pyomo.environ", reason="Pyomo is an optional extra")
pytestmark = pytest.mark.filterwarnings("ignore:.*LP relaxation's bound")

PROFITS, SIZES, ROOM = np.array([[6, 5, 4], [5, 7, 2]]), np.array([[3, 2, 2], [2, 3, 2]]), 4


def knapsacks():
    m = pyo.ConcreteModel()
    m.take, m.bonus = pyo.Var(range(2), range(3), domain=pyo.Binary), pyo.Var()
    m.bonus.fix(10)
    m.room = pyo.Constraint(
        range(2), rule=lambda m, k: sum(SIZES[k, j] * m.take[k, j] for j in range(3)) <= ROOM
    )
    m.links = pyo.Block()
    m.links.once = pyo.Constraint(range(3), rule=lambda _, j: sum(m.take[:, j]) <= 1)
    m.off = pyo.Constraint(expr=m.take[0, 1] == 0)
    m.off.deactivate()
    m.gain = pyo.Objective(expr=m.bonus + sum(PROFITS[i] * m.take[i] for i in m.take), sense=-1)
    return m


def bound_by_enumeration():
    """The best mix of the pairs of packings that fit."""
    pairs = np.reshape(list(itertools.product([0, 1], repeat=6)), (-1, 2, 3))
    pairs = pairs[((pairs * SIZES).sum(axis=2) <= ROOM).all(axis=1)]
    gains, ones = (pairs * PROFITS).sum(axis=(1, 2)), np.ones((1, len(pairs)))
    return 10 - linprog(-gains, pairs.sum(axis=1).T, np.ones(3), ones, [1]).fun


def test_the_bound_of_a_pyomo_model():
    m = knapsacks()
    problem = lagrangian_problem(m, relax=[m.links.once])
    record = harness.run(problem, GALBM())
    assert problem.sense == "min"
    assert (record.objective, record.reference) == pytest.approx([bound_by_enumeration()] * 2)
    assert list(problem.named_point(problem.start)) == [f"links.once[{j}]" for j in range(3)]
    mixed = [m.links.once[0], "links.once[1]", m.links.once[2]]
    for relax in (m.links, "links.*", m.links.once[:], mixed):
        assert lagrangian_problem(m, relax).fingerprint() == problem.fingerprint()


def test_arrays_take_the_same_way():
    problem = lagrangian_problem(cost=[1, 2], matrix=[[1, 1]], row_lower=3, upper=2, relax=[0])
    assert problem.solve_whole().value == pytest.approx(-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda m: {}, "relax must list the constraints"),
        (lambda m: {"relax": [m.off]}, "has off, which is not active"),
        (lambda m: {"relax": [knapsacks().room]}, "has room, which is not active"),
        (lambda m: {"relax": [m.take]}, "globs of names, not take"),
        (lambda m: {"relax": "twice*"}, "matches no row"),
        (lambda m: {"relax": m.links, "blocks": "a.dec"}, "blocks cannot be given"),
    ],
)
def test_a_wrong_choice_of_constraints_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        lagrangian_problem(m := knapsacks(), **settings(m))
