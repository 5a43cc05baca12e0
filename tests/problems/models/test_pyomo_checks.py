"""A translation is compared with the Pyomo model. Faults are planted in it, and must be named."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from problems import InputError, lagrangian_problem, pyomo_problem
from problems.models import from_pyomo, scenarios

pyo = pytest.importorskip("pyomo.environ", reason="Pyomo is an optional extra")
pytestmark = pytest.mark.filterwarnings("ignore:.*LP relaxation's bound")


def plant(demand, sign=1, domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.build, m.buy = pyo.Var(domain=domain, bounds=(0, 1)), pyo.Var(range(2), bounds=(0, None))
    m.idle = pyo.Var(initialize=7)
    m.meet = pyo.Constraint(expr=10 * m.build + m.buy[0] + m.buy[1] >= demand)
    m.quota = pyo.Constraint(rule=lambda m: 2 * m.buy[0] + m.idle - m.idle <= 1)
    cost = (4 + demand) * m.build + 0.25 * m.buy[0] + 2 * m.buy[1] + demand
    m.cost = pyo.Objective(expr=sign * cost, sense=sign)
    return m


def two_stage(sign=1):
    return pyomo_problem(plant, [1, 3], {"sign": sign}, first_stage="build")


def dual(sign=1):
    settings = {"sign": sign, "domain": pyo.Binary}
    return pyomo_problem(plant, [1, 3], settings, first_stage="build", dual=True)


def relaxed(sign=1):
    return lagrangian_problem(plant(3, sign, pyo.Binary), "meet")


every_route = pytest.mark.parametrize("route", [two_stage, dual, relaxed])


@every_route
@pytest.mark.parametrize(
    ("owner", "change", "message"),
    [
        ("quota", lambda form: form._replace(constant=1e-2), "slack of the constraint quota is"),
        ("meet", lambda form: form._replace(coefficients=(10, 1, 1.01)), "constraint meet is"),
        ("cost", lambda form: form._replace(constant=0.0), "cost is"),
    ],
)
def test_a_misread_expression_is_refused_by_name(monkeypatch, route, owner, change, message):
    from problems.models.pyomo_reading import _linear

    def misread(expression, component):
        form = _linear(expression, component)
        return change(form) if component.name == owner else form

    monkeypatch.setattr("problems.models.pyomo_reading._linear", misread)
    with pytest.raises(InputError, match=message):
        route()


def test_a_row_lost_in_the_split_into_stages_is_named(monkeypatch):
    monkeypatch.setattr(scenarios, "_with_bounds_from", lambda stage, _: stage)
    with pytest.raises(InputError, match=r"in scenario 1, .* violates the constraint quota"):
        pyomo_problem(lambda d: plant(d) if d == 3 else cheap(), [1, 3], first_stage="build")


def cheap():
    model = plant(1)
    model.cost.expr += 100 * model.build
    return model


def test_a_bound_added_in_the_split_into_stages_is_refused(monkeypatch):
    def split(programs, *rest):
        capped = [replace(each, upper=np.minimum(each.upper, [1, 0.1, 9])) for each in programs]
        return scenarios.split_into_stages(capped, *rest)

    monkeypatch.setattr(from_pyomo, "split_into_stages", split)
    with pytest.raises(InputError, match="the translation's second stage excludes"):
        two_stage()


@every_route
@pytest.mark.parametrize("sign", [1, -1])
def test_the_returned_point_is_checked(route, sign):
    problem = route(sign)
    best, elsewhere = problem.solve_whole(), problem.term.prox(0.3 + problem.start * 0.5, 1.0)
    assert problem.check_point(best.point, best.value) is None
    assert problem.check_point(elsewhere, problem.oracle()(elsewhere).value) is None
    assert "the objective is" in problem.check_point(best.point, best.value + 0.01)
    assert pickle.loads(pickle.dumps(problem)).fingerprint() == problem.fingerprint()


def test_the_model_is_left_as_it_was_and_may_change_later():
    model = plant(3)
    model.build.value = 0.5
    problem = lagrangian_problem(model, "meet")
    best = problem.solve_whole()
    model.cost.expr += model.build
    assert problem.check_point(best.point, best.value) is None
    assert (model.build.value, model.buy[0].value, model.idle.value) == (0.5, None, 7)
    assert (model.build.stale, model.buy[0].stale) == (False, True)


def test_scenarios_may_reuse_one_model():
    model = plant(1)

    def creator(demand):
        model.meet.set_value(10 * model.build + model.buy[0] + model.buy[1] >= demand)
        return model

    problem = pyomo_problem(creator, [1, 3], first_stage="build")
    best = problem.solve_whole()
    assert best.value == pytest.approx(2.3125)
    assert problem.check_point(best.point, best.value) is None
