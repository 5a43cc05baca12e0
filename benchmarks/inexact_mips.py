"""Whether an inexact oracle saves time on dual decomposition. Needs the public instances."""

import math

import numpy as np

from harness.conformance.solvers import POLICIES
from harness.running.budget import Budget
from harness.running.in_process import run
from problems.catalog import data_folder
from problems.core.problem import Problem
from problems.smps_dual.problem import smps_dual_problem
from solvers.proximal_bundle import ProximalBundle

GAP, CALLS = 1e-4, 300


def cost_to_gap(problem: Problem, policy: str, optimum: float) -> tuple[float, float]:
    """Seconds and MIPs, which are infinite if the run ends short of the gap."""
    budget = Budget(calls=CALLS)
    trace = run(problem, ProximalBundle(), POLICIES[policy], budget=budget, reference=optimum).trace
    outside = np.flatnonzero(np.array(trace.objective) - optimum > GAP * abs(optimum))
    entry = int(outside.max(initial=-1)) + 1
    return (trace.seconds[entry], trace.work[entry]) if entry < len(trace.work) else (math.inf,) * 2


def compare(name: str, problem: Problem, optimum: float) -> None:
    exact, inexact = (cost_to_gap(problem, policy, optimum) for policy in ("exact", "pae"))
    print(
        f"{name:<22}{exact[0]:>9.1f}{inexact[0]:>9.1f}{inexact[0] / exact[0]:>7.2f}"
        f"{exact[1]:>12.0f}{inexact[1]:>10.0f}"
    )


def main() -> None:
    print(f"proximal_bundle to a gap of {GAP:g}. Aim: pae in half the time of exact.")
    print(
        f"{'problem':<22}{'exact s':>9}{'pae s':>9}{'share':>7}{'exact MIPs':>12}{'pae MIPs':>10}"
    )
    folder = data_folder() / "splib/siplib"
    capacity = smps_dual_problem(folder / "dcap233/dcap233-200", scenarios=15)
    compare("dcap233_200, sampled", capacity, capacity.solve_whole().value)
    compare("sslp_5_25_50", smps_dual_problem(folder / "sslp/sslp_5_25-50"), 121.6)


if __name__ == "__main__":
    main()
