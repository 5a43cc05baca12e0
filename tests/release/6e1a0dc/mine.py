"""A user's plug-ins and models, written against the release."""

import numpy as np
from scipy.optimize import minimize

import problems

# A newsvendor buys at 1, and sells at 3 what the demand takes. The best profit is 3.
DEMANDS = [1.0, 2.0, 3.0]


def scipy_bfgs(task):
    def function(x):
        answer = task.oracle(x)
        return answer.value, answer.slope

    return minimize(function, task.start, jac=True, method="BFGS", callback=task.report)


def by_component(task):
    task.declare("component cuts")
    cuts = task.oracle(task.start).scenario_cuts
    task.report(task.start, -np.inf)
    return False, f"{cuts.values.size} cuts, of shape {cuts.slopes.shape}"


def item(cost, size):
    def function(price):
        taken = cost < price[0] * size
        return taken * (cost - price[0] * size), [-size * taken]

    return function


covering = {
    "components": [lambda price: (5 * price[0], [5.0]), *map(item, [3, 5, 4], [2, 4, 1])],
    "term": problems.Box(lower=np.zeros(1)),
    "start": [0.0],
    "sense": "max",
    "optimum": 6.5,
}


def from_arrays():
    return problems.two_stage_problem(
        c=[1], q=[-3], T=[[-1], [0]], W=[[1], [1]], relations="<=", h=[[0, d] for d in DEMANDS]
    )


def from_expression():
    import cvxpy as cp

    x = cp.Variable(1)
    sales = [-cp.sum(cp.minimum(x, demand)) for demand in DEMANDS]
    return problems.cvxpy_problem([cp.sum(x), *sales], term=problems.Box(0, 10))


def from_subproblems():
    import cvxpy as cp

    x, y = cp.Parameter(1, nonneg=True), cp.Variable(1, nonneg=True)
    sales = [cp.Problem(cp.Minimize(-3 * y[0]), [y <= x, y <= demand]) for demand in DEMANDS]
    return problems.cvxpy_subproblems(x, sales, [1 / 3] * 3, cost=x[0], constraints=[x <= 10])


def from_pyomo():
    import pyomo.environ as pyo

    def scenario_creator(demand):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, demand))
        m.stock = pyo.Constraint(expr=m.y <= m.x)
        m.cost = pyo.Objective(expr=m.x - 3 * m.y)
        return m

    return problems.pyomo_problem(scenario_creator, DEMANDS, first_stage=["x"])
