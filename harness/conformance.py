"""Checks that any solver or oracle should pass, ours or a user's. Each returns the faults found."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace

import numpy as np

from harness.budget import Budget
from harness.metered_run import verdict
from harness.oracles import check_answer, close_oracle
from harness.plugins import ProblemLike, SolverLike, as_problem
from harness.record import OracleUse, Record
from harness.runner import run
from harness.scoring import Audit, Scorer
from problems.arrays import Vector
from problems.lasso import random_lasso
from problems.minimax.generators import random_quadratics
from problems.policy import Policy
from problems.problem import Problem
from problems.stochastic.network import random_network
from problems.svm import random_svm

POLICIES = {
    "exact": Policy(),
    "pi": Policy(partial=True),
    "ie": Policy(epsilon=1e-3),
    "ae": Policy(epsilon=1.0, kappa_epsilon=0.02),
    "pae": Policy(partial=True, epsilon=1.0, kappa_epsilon=0.02),
}
# How far the reference optimum itself may be off, relative to its size.
ROUNDING = 1e-7


def small_problems() -> dict[str, Problem]:
    return {
        "stochastic": random_network(nodes=5, pairs=4, scenarios=6),
        "lasso": random_lasso(samples=40, features=8, condition=5.0),
        "svm": random_svm(samples=150, features=5),
        "minimax": random_quadratics(pieces=12, variables=5),
    }


def check_solver(
    solver: SolverLike,
    problems: Mapping[str, ProblemLike] | None = None,
    policies: Mapping[str, Policy] | None = None,
    *,
    accuracy: float = 1e-4,
    must_converge: bool = False,
    budget: Budget = Budget(seconds=60, calls=2000),  # noqa: B008 - frozen
) -> list[str]:
    """Run a solver on each problem under each policy: by default, all families and all five.

    It must not fail, must end feasible and below its start, and must repeat itself. Its lower
    bounds must hold, and a claim of convergence must be true to a relative gap of `accuracy`.
    Running out of calls is a fault only with `must_converge`.
    """
    faults, supported = [], False
    for name, given in (problems or small_problems()).items():
        problem, repeated = as_problem(given), False
        for policy_name, policy in (policies or POLICIES).items():
            record = run(problem, solver, replace(policy, audit=True), budget=budget)
            if record.status == "unsupported":
                found = [] if record.message else ["it is unsupported, without a reason"]
            else:
                found = list(_faults_of_run(record, problem, policy, accuracy))
                if must_converge and record.status == "budget":
                    found.append(f"it does not converge: {record.message}")
                if not repeated and record.status in ("converged", "budget"):
                    again = run(problem, solver, policy, budget=budget, reference="skip")
                    found += [] if _same_path(record, again) else ["a second run differs"]
                supported = repeated = True
            faults += [f"{name}, {policy_name}: {fault}" for fault in found]
    return faults if supported else [*faults, "it supports none of the problems"]


def check_oracle(problem: ProblemLike, *, points: int = 20, seed: int = 0) -> list[str]:
    """Test a problem's oracle and the prox of its term at random points around the start.

    Every cut must lie below f, and every answer must keep its tolerance and its error bound.
    """
    instance, random = as_problem(problem), np.random.default_rng(seed)
    start, term = instance.start, instance.term
    scale = max(1.0, float(np.abs(start).max()))
    faults: dict[str, None] = {}

    def around(centre: Vector, distance: float) -> Vector:
        return centre + distance * scale * random.standard_normal(start.size)

    oracle = instance.oracle()
    try:
        with closing(Scorer(instance)) as scorer:
            audit = Audit(scorer)
            for _ in range(points):
                outside = around(start, 10 ** random.uniform(-2, 0.5))
                x = term.prox(outside, 1e-3)
                faults |= dict.fromkeys(_faults_of_prox(instance, outside))
                # A wrong slope shows near x, where curvature cannot hide it.
                for distance in (1e-1, 1e-3):
                    near = term.prox(around(x, distance), 1e-9)
                    audit.witness(near)
                    audit.witness(term.prox(2 * x - near, 1e-9))
                exact = audit.witness(x)
                size = max(1.0, abs(exact)) if exact < math.inf else 1.0
                for target in (exact - size / 10, exact + size / 10, math.inf):
                    for tolerance in (size / 20, 0.0):
                        check_answer(answer := oracle(x, target, tolerance))
                        breaches = audit.check(x, target, tolerance, answer, OracleUse())
                        faults |= dict.fromkeys(breaches)
    except Exception as error:  # noqa: BLE001 - it is one of the faults
        faults[verdict(error)[1]] = None
    finally:
        close_oracle(oracle)
    return list(faults)


def _faults_of_run(
    record: Record, problem: Problem, policy: Policy, accuracy: float
) -> Iterator[str]:
    if record.status in ("failed", "timeout"):
        yield f"{record.status}: {record.message}"
        return
    if record.use.audited_breaches:
        yield f"{record.use.audited_breaches} of the oracle's answers broke its contract"
    if record.objective == math.inf:
        yield "it ends at an infeasible point"
        return
    with closing(Scorer(problem)) as scorer:
        at_start, _ = scorer.score(problem.start)
    best = min(record.trace.objective) if record.reference is None else record.reference
    size = max(1.0, abs(best))
    allowed = accuracy * size + (policy.epsilon if policy.kappa_epsilon is None else 0.0)
    if record.objective >= at_start > best + allowed:
        yield "it ends no lower than it starts"
    if record.lower_bound > best + ROUNDING * size:
        yield f"its lower bound {record.lower_bound:.9g} is above the optimum {best:.9g}"
    if record.status == "converged" and record.objective > best + allowed:
        yield f"it claims convergence at a gap of {(record.objective - best) / size:.1e}"


def _same_path(first: Record, second: Record) -> bool:
    return first.trace.calls == second.trace.calls and first.point == second.point


def _faults_of_prox(problem: Problem, x: Vector) -> Iterator[str]:
    """p = prox(x, t) exactly when (x - p) / t is a subgradient of h at p."""
    term = problem.term
    for step in (0.1, 10.0):
        point = term.prox(x, step)
        if not (value := term(point)) < math.inf:
            yield "the prox leaves the domain of the term"
            return
        slope = (x - point) / step
        for other in (problem.start, term.prox(x, 2 * step), term.prox((x + point) / 2, step / 4)):
            scale = max(1.0, abs(value), float(np.abs(slope) @ (np.abs(other) + np.abs(point))))
            if value + slope @ (other - point) > term(other) + 10 * ROUNDING * scale:
                yield "the prox does not minimize its subproblem"
