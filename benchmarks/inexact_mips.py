"""Whether an inexact oracle saves time where subproblems are MIPs. Needs the public instances.

With the argument `lagrangian`, it compares methods and policies on Lagrangian duals.
"""

import math
import sys
import warnings

import numpy as np

from harness.conformance.solvers import POLICIES
from harness.running.budget import Budget
from harness.running.in_process import run
from problems.catalog import data_folder
from problems.core.errors import DataNote
from problems.core.problem import Problem
from problems.lagrangian.problem import lagrangian_problem
from problems.smps_dual.problem import smps_dual_problem
from solvers.interface import Solver
from solvers.multicut_bundle import MulticutBundle
from solvers.proximal_bundle import ProximalBundle

GAP, CALLS = 1e-4, 300


def cost_to_gap(
    problem: Problem, solver: Solver, policy: str, optimum: float
) -> tuple[float, float]:
    """Seconds and MIPs, which are infinite if the run ends short of the gap."""
    budget = Budget(calls=CALLS)
    trace = run(problem, solver, POLICIES[policy], budget=budget, reference=optimum).trace
    outside = np.flatnonzero(np.array(trace.objective) - optimum > GAP * abs(optimum))
    entry = int(outside.max(initial=-1)) + 1
    return (trace.seconds[entry], trace.work[entry]) if entry < len(trace.work) else (math.inf,) * 2


def compare(name: str, problem: Problem, solver: Solver, optimum: float) -> None:
    exact, inexact = (cost_to_gap(problem, solver, policy, optimum) for policy in ("exact", "pae"))
    print(
        f"{name:<30}{exact[0]:>9.2f}{inexact[0]:>9.2f}{inexact[0] / exact[0]:>7.2f}"
        f"{exact[1]:>12.0f}{inexact[1]:>10.0f}"
    )


def heading(title: str) -> None:
    print(title)
    print(f"{'':<30}{'exact s':>9}{'pae s':>9}{'share':>7}{'exact work':>12}{'pae work':>10}")


def scenario_duals() -> None:
    heading(f"proximal_bundle to a gap of {GAP:g}. Aim: pae in half the time of exact.")
    folder, solver = data_folder() / "splib/siplib", ProximalBundle()
    capacity = smps_dual_problem(folder / "dcap233/dcap233-200", scenarios=15)
    compare("dcap233_200, sampled", capacity, solver, capacity.solve_whole().value)
    compare("sslp_5_25_50", smps_dual_problem(folder / "sslp/sslp_5_25-50"), solver, 121.6)


def lagrangian_duals() -> None:
    heading(f"Lagrangian duals to a gap of {GAP:g}.")
    warnings.simplefilter("ignore", DataNote)
    problems = {
        "lot sizing": lagrangian_problem(items=12, periods=12),
        "gap8_4": lagrangian_problem(data_folder() / "gcg/gap8_4.txt.lp"),
        "p2050_1": lagrangian_problem(data_folder() / "gcg/p2050-1.txt.lp"),
    }
    for name, problem in problems.items():
        optimum = problem.solve_whole().value
        compare(f"{name}, multicut_bundle", problem, MulticutBundle(), optimum)
        compare(f"{name}, proximal_bundle", problem, ProximalBundle(), optimum)


if __name__ == "__main__":
    (lagrangian_duals if sys.argv[1:] == ["lagrangian"] else scenario_duals)()
