"""The check of a solver, on small problems of every kind. It returns the faults found."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace

import numpy as np

from harness.plugins.problems import ProblemLike, as_problem
from harness.plugins.solvers import SolverLike, as_solver
from harness.running.budget import Budget
from harness.running.in_process import run
from harness.running.scoring.scorer import Scorer
from harness.storage.record import Record
from problems.core.errors import BundlebenchError
from problems.core.policy import Policy
from problems.core.problem import Problem
from problems.core.term import SimpleTerm
from problems.minimax.generators import random_quadratics
from problems.risk.lasso import random_lasso
from problems.risk.svm import random_svm
from problems.stochastic.network import random_network
from solvers.interface import Steps, Task

POLICIES = {
    "exact": Policy(),
    "pi": Policy(partial=True),
    "ie": Policy(epsilon=1e-3),
    "ae": Policy(epsilon=1.0, kappa_epsilon=0.02),
    "pae": Policy(partial=True, epsilon=1.0, kappa_epsilon=0.02),
}
# How far the reference optimum itself may be off, relative to its size.
REFERENCE_ERROR = 1e-7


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
    """Test a solver by running it on each problem under each oracle policy.

    The solver must not fail, must end at a feasible point that improves on the start, and must give
    the same result when run again. Its lower bounds must be valid. It must use only what its task
    offers, report incumbents as it finds them, and not end far above an earlier one.

    solver: a built-in solver or your own.
    problems: a mapping from names to problems. The default is a set of small built-in problems.
    policies: a mapping from names to `Policy` objects. The default is the five built-in policies.
    accuracy: the relative gap within which a claim of convergence must be true.
    must_converge: also count it as a fault if a run ends without claiming convergence.
    budget: the limits of each run.

    Returns a list that describes each fault found. It is empty if all tests pass.
    """
    faults, supported = [], False
    for name, given in (problems or small_problems()).items():
        problem, repeated = as_problem(given), False
        for policy_name, policy in (policies or POLICIES).items():
            watched = _Watched(solver)
            record = run(problem, watched, replace(policy, audit=True), budget=budget)
            if record.status == "unsupported":
                found = [] if record.message else ["it is unsupported, without a reason"]
            else:
                found = list(_faults_of_run(record, problem, policy, accuracy))
                if watched.term is not None and _differ(watched.term, problem):
                    found.append("it modifies h, but its points are scored with the original h")
                if must_converge and record.status == "budget":
                    found.append(f"it does not converge: {record.message}")
                if not repeated and record.status in ("converged", "budget"):
                    again = run(problem, solver, policy, budget=budget, reference="skip")
                    found += [] if _same_path(record, again) else ["a second run differs"]
                supported = repeated = True
            faults += [f"{name}, {policy_name}: {fault}" for fault in found]
    return faults if supported else [*faults, "it supports none of the problems"]


class _Watched:
    """Keeps the solver's copy of h."""

    def __init__(self, solver: SolverLike) -> None:
        self._solver = as_solver(solver)
        self.term: SimpleTerm | None = None

    def solve(self, task: Task) -> Steps:
        self.term = task.term
        return self._solver.solve(task)


def _differ(term: SimpleTerm, problem: Problem) -> bool:
    start = problem.start
    step = max(1.0, np.abs(start).max()) * np.random.default_rng(0).standard_normal(start.size)
    try:
        return not all(
            np.isclose(term(x), problem.term(x))
            and np.allclose(term.prox(x, 1.0), problem.term.prox(x, 1.0), atol=1e-5)
            for x in (start, start + 10 * step, start - 10 * step)
        )
    except BundlebenchError:
        return True


def _faults_of_run(
    record: Record, problem: Problem, policy: Policy, accuracy: float
) -> Iterator[str]:
    if record.oracle_fault:
        yield f"the problem's oracle is wrong, so the solver is not judged: {record.oracle_fault}"
        return
    if record.status in ("failed", "timeout"):
        yield f"{record.status}: {record.message}"
        return
    if record.use.audited_breaches:
        yield f"{record.use.audited_breaches} of the oracle's answers broke its contract"
    if record.objective == math.inf:
        yield "it ends at an infeasible point" if record.point else "it reports no point"
        return
    with closing(Scorer(problem)) as scorer:
        at_start = scorer.score(problem.start).objective
    best = min(record.trace.objective) if record.reference is None else record.reference
    size = max(1.0, abs(best))
    allowed = accuracy * size + (policy.epsilon if policy.kappa_epsilon is None else 0.0)
    trace, lowest = record.trace, min(record.trace.objective)
    # Far means giving up half of its decrease, or a relative gap of 1, beyond the oracle's error.
    far = max(allowed, min((at_start - lowest) / 2, size)) + policy.epsilon
    if lowest < at_start and record.objective > lowest + far:
        yield f"it ends at {record.objective:.9g}, far above its earlier incumbent at {lowest:.9g}"
    elif record.objective >= at_start > best + allowed:
        yield "it does not improve on the starting point"
    if len(set(trace.objective)) > 3 and trace.calls[0] > 3 and trace.work[0] == trace.work[-1]:
        yield "it reports its incumbents only after its last call: use task.report"
    if record.access == "prox" and not record.use.work:
        yield "it declares a prox of f, and charges no work"
    if record.lower_bound > best + REFERENCE_ERROR * size:
        yield f"its lower bound {record.lower_bound:.9g} is above the optimum {best:.9g}"
    if record.status == "converged" and record.objective > best + allowed:
        yield f"it claims convergence at a gap of {(record.objective - best) / size:.1e}"


def _same_path(first: Record, second: Record) -> bool:
    return first.trace.calls == second.trace.calls and first.point == second.point
