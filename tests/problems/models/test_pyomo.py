from dataclasses import dataclass

import numpy as np
import pytest

import harness
from problems import DataWarning, InputError, pyomo_problem, two_stage_problem
from solvers import GALBM, MulticutBundle
from tests import farmer

pyo = pytest.importorskip("pyomo.environ", reason="Pyomo is an optional extra")
gdp = pytest.importorskip("pyomo.gdp")
dae = pytest.importorskip("pyomo.dae")
ELSEWHERE = pyo.ConcreteModel()
ELSEWHERE.z = pyo.Var()


def changed(change, **options):
    def creator(number):
        model = farmer.scenario_creator(number)
        change(model, number)
        return model

    return pyomo_problem(creator, range(3), **{"first_stage": ["acres"]} | options)


def test_the_farmer_as_users_of_mpi_sppy_write_it():
    sputils = pytest.importorskip("mpisppy.utils.sputils", reason="mpi-sppy is not installed")
    problem = changed(
        lambda model, _: sputils.attach_root_node(model, model.planting, [model.acres]),
        first_stage=None,
    )
    record = harness.run(problem, GALBM())
    assert record.reference == pytest.approx(farmer.OPTIMUM, rel=1e-9)
    assert record.objective == pytest.approx(farmer.OPTIMUM, rel=1e-6)


def test_a_maximization_keeps_its_sign():
    creator = farmer.scenario_creator
    problem = pyomo_problem(creator, range(3), {"maximize": True}, first_stage=["acres"])
    assert problem.sense == "max"
    assert problem.solve_whole().value == pytest.approx(farmer.OPTIMUM)


def test_scenarios_may_differ_in_anything():
    """The expected value is that of the same changes made to the arrays."""

    def change(model, number):
        model._mpisppy_probability = [0.5, 0.3, 0.2][number]
        model.goal.expr += 100 * number + number * model.acres[0]
        if number == 1:
            model.beets = pyo.Constraint(expr=2 * model.acres[2] <= 400)
            model.trades[5].fix(0)
        if number == 2:
            model.gift = pyo.Var(bounds=(0, 5))
            model.limit = pyo.Constraint(expr=(1, model.gift + model.trades[5], 3))
            model.goal.expr -= 1000 * model.gift

    arrays = farmer.arrays()
    upper = [[*arrays["y_upper"][:5], last] for last in (float("inf"), 0, 0)]
    arrays |= {"probabilities": [0.5, 0.3, 0.2], "x_upper": [500, 500, 200], "y_upper": upper}
    arrays |= {"c": farmer.PLANTING + 0.7 * np.eye(3)[0]}
    expected = two_stage_problem(**arrays).solve_whole().value + 70 - 0.2 * 3000
    assert changed(change).solve_whole().value == pytest.approx(expected)


def disjunction(model):
    return gdp.Disjunction(expr=[[model.acres[0] <= 1], [model.acres[1] <= 1]])


def truth(model):
    model.truth = pyo.BooleanVar()
    return model.truth.implies(False)


def sos_by_suffix(model):
    model.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.sosno[model.acres[0]] = 1


def derivative(model):
    model.time = dae.ContinuousSet(bounds=(0, 1))
    model.stock = pyo.Var(model.time)
    model.rate = dae.DerivativeVar(model.stock)
    return model.rate[0]


def add(name, make):
    return lambda model, _: model.add_component(name, make(model))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (add("bend", lambda m: pyo.Constraint(expr=m.acres[0] ** 2 <= 4)), "0: bend is not linear"),
        (add("one", lambda m: pyo.SOSConstraint(var=m.trades, sos=1)), "one is a SOSConstraint"),
        (add("more", lambda m: pyo.Objective(expr=m.acres[0])), "one active objective, not 2"),
        (lambda m, _: setattr(m.trades[1], "domain", pyo.Binary), r"trades\[1\] is an integer"),
        (add("either", disjunction), "either is a Disjunction"),
        (
            add("must", lambda m: pyo.LogicalConstraint(expr=truth(m))),
            "must is a LogicalConstraint",
        ),
        (lambda m, _: sos_by_suffix(m), "the suffix sosno could change"),
        (add("tie", lambda m: pyo.Constraint(expr=m.acres[0] <= ELSEWHERE.z)), "of another model"),
        (add("flow", lambda m: pyo.Constraint(expr=derivative(m) <= 1)), "has the DerivativeVar"),
        (lambda m, _: m.trades[0].fix(None), "goal cannot be evaluated"),
        (lambda m, _: setattr(m.trades[1], "domain", pyo.RangeSet(0, 8, 2)), "neither an interval"),
        (lambda m, _: setattr(m, "_mpisppy_probability", "half"), "must be a number"),
        (lambda m, _: setattr(m, "_mpisppy_node_list", [1, 2]), "has 3 stages"),
        (lambda m, _: setattr(m, "_mpisppy_probability", 0.5), "must sum to 1, not to 1.5"),
    ],
)
def test_what_no_two_stage_lp_has_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        changed(change)


def test_what_restricts_nothing_is_accepted():
    def change(model, _):
        derivative(model)
        model.total = dae.Integral(model.time, wrt=model.time, rule=lambda m, t: m.stock[t])
        model.notes = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        model.notes[model.acres[0]] = 1
        model.others = [other := pyo.ConcreteModel()]
        other.own = pyo.Var(bounds=(1, 2))
        model.goal.expr += other.own

    with pytest.warns(DataWarning, match="the suffix notes is ignored"):
        assert changed(change).solve_whole().value == pytest.approx(farmer.OPTIMUM + 1)


def with_worst_case(number):
    """Up to 2 units can be bought late. The demand of 7 is not expected, but must be met."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 2))
    model.spare = pyo.Var(bounds=(0, None))
    model.meet = pyo.Constraint(expr=model.x + model.y >= [7, 1, 6][number])
    model.cost = pyo.Objective(expr=model.x + 1.5 * model.y - int(number == 0) * model.spare)
    model._mpisppy_probability = [0, 0.5, 0.5][number]
    return model


@pytest.mark.parametrize("solver", [GALBM, MulticutBundle])
def test_the_constraints_of_a_scenario_of_probability_0_hold(solver):
    record = harness.run(pyomo_problem(with_worst_case, range(3), first_stage="x"), solver())
    assert (record.reference, record.objective) == pytest.approx((5.75, 5.75))
    with pytest.raises(InputError, match="scenario 0 has probability 0"):
        pyomo_problem(with_worst_case, range(3), first_stage="x", dual=True)


def test_integers_are_relaxed_on_request():
    problem = changed(
        lambda model, _: setattr(model.acres[0], "domain", pyo.Integers), relax_integers=True
    )
    assert problem.solve_whole().value == pytest.approx(farmer.OPTIMUM)


def test_a_model_may_have_whole_numbers_only():
    def creator(extra):
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(range(2), bounds=(0, 10)), pyo.Var(bounds=(0, None))
        model.demand = pyo.Constraint(expr=model.x[0] + model.x[1] + model.y >= 4 + extra)
        model.cost = pyo.Objective(expr=model.x[0] + 2 * model.x[1] + 3 * model.y)
        return model

    record = harness.run(pyomo_problem(creator, [0, 1], first_stage=["x"]), GALBM())
    assert (record.status, record.objective) == ("converged", pytest.approx(5))


def test_what_is_inactive_or_only_a_hint_changes_nothing():
    def change(model, _):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
        model.dual[model.land] = 1
        model.off = pyo.Block()
        model.off.none = pyo.Constraint(expr=model.acres[0] ** 2 <= 0)
        model.off.one = pyo.SOSConstraint(var=model.trades, sos=1)
        model.other = pyo.Objective(expr=model.acres[0])
        model.off.deactivate()
        model.other.deactivate()

    problem = changed(change)
    assert problem.solve_whole().value == pytest.approx(farmer.OPTIMUM)
    assert problem.variable_names == ("acres[0]", "acres[1]", "acres[2]")


def test_the_supplementary_list_is_of_the_first_stage():
    sputils = pytest.importorskip("mpisppy.utils.sputils", reason="mpi-sppy is not installed")

    def creator(demand):
        m = pyo.ConcreteModel()
        m.early, m.extra, m.short = (pyo.Var(bounds=(0, 9)) for _ in range(3))
        m.meet = pyo.Constraint(expr=m.early + m.extra + m.short >= demand)
        m.cost = pyo.Objective(expr=2 * m.early + m.extra + 10 * m.short)
        sputils.attach_root_node(m, 0, [m.early], nonant_ef_suppl_list=[m.extra])
        return m

    assert pyomo_problem(creator, [1, 3]).solve_whole().value == pytest.approx(3)


@dataclass(frozen=True)
class Plant:
    price: float

    def __str__(self):
        return "gas"


@pytest.mark.parametrize(("first", "optimum"), [("early", 10), ("late", 15)])
def test_variables_and_constraints_may_print_alike(first, optimum):
    def creator(demand):
        m, plants = pyo.ConcreteModel(), [Plant(1.0), Plant(5.0)][:: 1 if demand == 2 else -1]
        m.early, m.late = pyo.Var(bounds=(0, 10)), pyo.Var(plants, bounds=(0, 10))
        m.cap = pyo.Constraint(plants, rule=lambda m, p: m.late[p] <= 3 * p.price)
        m.meet = pyo.Constraint(expr=m.early + sum(m.late.values()) >= demand)
        price = 3 if first == "early" else 8
        m.cost = pyo.Objective(expr=price * m.early + sum(p.price * m.late[p] for p in plants))
        return m

    problem = pyomo_problem(creator, [2, 6], first_stage=[first])
    assert problem.solve_whole().value == pytest.approx(optimum)
    assert problem.variable_names in (("early",), ("late[gas]", "late[gas] (2)"))


def test_bounds_that_cross_by_rounding_meet():
    def creator(demand):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var([0, 1], bounds=(0, 10)), pyo.Var(bounds=(0, None))
        m.z = pyo.Var(bounds=(0.1 + 0.2, 0.3))
        m.x[0].fix(0.1)
        m.x[1].setlb(0.2)
        m.budget = pyo.Constraint(expr=m.x[0] + m.x[1] <= 0.3)
        m.known = pyo.Constraint(expr=3e10 * m.x[0] * 1.1 <= 3.3e9)
        m.need = pyo.Constraint(expr=m.x[0] + m.x[1] + m.y + m.z >= demand + 0.3)
        m.cost = pyo.Objective(expr=m.x[0] + 2 * m.x[1] + 3 * m.y)
        return m

    record = harness.run(pyomo_problem(creator, [3, 7], first_stage=["x"]), GALBM())
    assert (record.objective, record.reference) == pytest.approx((14.6, 14.6))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_model_with_integers_goes_to_dual_decomposition(sign):
    def creator(demand):
        m = pyo.ConcreteModel()
        m.build, m.buy = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, None))
        m.crates = pyo.Var(domain=pyo.Integers if demand == 1 else pyo.Reals, bounds=(0.5, 9))
        m.meet = pyo.Constraint(expr=10 * m.build + m.buy >= demand)
        m.cost = pyo.Objective(expr=sign * (5 * m.build + 2 * m.buy + m.crates + 10), sense=sign)
        return m

    problem = pyomo_problem(creator, [1, 3], first_stage=["build"], dual=True)
    record = harness.run(problem, GALBM())
    assert problem.sense == ("max" if sign == 1 else "min")
    assert (record.objective, record.reference) == pytest.approx((-14.75, -14.75))


def test_a_dual_that_is_too_large_names_the_argument_to_change(monkeypatch):
    monkeypatch.setattr("problems.smps_dual.problem.MOST_ENTRIES", 50)
    with pytest.raises(InputError, match="shorten scenario_names to at most"):
        changed(lambda *_: None, dual=True)
