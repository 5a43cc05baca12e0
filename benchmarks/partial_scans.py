"""Whether skipped work is saved time: the oracles of large instances along a GALBM run."""

from harness.conformance.solvers import POLICIES
from harness.running.budget import Budget
from harness.running.in_process import run
from problems.core.problem import Problem
from problems.minimax.generators import random_chebyshev, random_quadratics
from problems.risk.lasso import random_lasso
from problems.risk.svm import random_svm
from solvers.galbm import GALBM

INEXACT = ("pi", "ae", "pae")


def compare(name: str, problem: Problem) -> None:
    exact, *others = (
        run(problem, GALBM(), POLICIES[policy], budget=Budget(seconds=120), reference="skip")
        for policy in ("exact", *INEXACT)
    )
    for policy, record in zip(INEXACT, others, strict=True):
        print(
            f"{name:<14}{policy:<8}{record.status:<11}"
            f"{record.use.calls / exact.use.calls:>6.2f}"
            f"{record.use.work / exact.use.work:>8.2f}"
            f"{record.oracle_seconds / exact.oracle_seconds:>13.2f}"
        )


def main() -> None:
    print("Ratios to the exact policy. Target: oracle time below 1 wherever work is well below 1.")
    print(f"{'problem':<14}{'policy':<8}{'status':<11}{'calls':>6}{'work':>8}{'oracle time':>13}")
    compare("lasso", random_lasso(samples=40_000, features=200))
    compare("svm", random_svm(samples=100_000, features=50))
    compare("svm_logistic", random_svm(samples=100_000, features=50, loss="logistic"))
    compare("minimax", random_quadratics(pieces=2000, variables=50))
    compare("chebyshev", random_chebyshev(pieces=100_000, variables=50))


if __name__ == "__main__":
    main()
