"""`multicut_bundle` against HiGHS on the extensive form, in turn, with two threads each.

Needs the public instances and about ten minutes.
"""

from harness import Record, cases, run_case

TARGETS = {
    "problem=ssn50": 2,
    "problem=ssn100": 2,
    "problem=ssn problem.scenarios=500": 10,
    "problem=term20 problem.scenarios=500": 3,
    "problem=storm problem.scenarios=500": 3,
    "problem=term20_50": None,
    "problem=term20_100": None,
    "problem=storm_27": None,
}


def timed(overrides: str) -> Record:
    (case,) = cases(*overrides.split(), "threads=2", "reference=skip")
    return run_case(case)


def solved(overrides: str) -> Record:
    record = timed(overrides)
    if record.status != "converged":
        raise SystemExit(f"{overrides}: {record.status}: {record.message}")
    return record


def against_extensive_form(problem: str, target: int | None) -> None:
    simplex = solved(f"{problem} solver=direct solver.method=simplex")
    # Only the faster of the two counts, so interior point gets no longer than simplex took.
    interior = timed(f"{problem} solver=direct solver.method=ipm budget.seconds={simplex.seconds}")
    ours = solved(f"{problem} solver=multicut_bundle")
    finished = interior.status == "converged"
    fastest = min(simplex.seconds, interior.seconds) if finished else simplex.seconds
    gap = (ours.objective - simplex.objective) / max(1, abs(simplex.objective))
    if not gap <= 1e-6:
        raise SystemExit(f"{problem}: multicut_bundle ended at a gap of {gap:.1e}")
    print(
        f"{problem:<38} simplex {simplex.seconds:6.2f} s"
        f"  ipm {f'{interior.seconds:.2f} s' if finished else 'slower':>8}"
        f"  multicut {ours.seconds:5.2f} s ({ours.use.calls} calls, gap {gap:.0e},"
        f" {ours.oracle_seconds / ours.seconds:.0%} in the oracle)"
        f"  ratio {fastest / ours.seconds:.2f}  target {target or 'none'}",
        flush=True,
    )


def growth() -> None:
    small, large = (
        solved(f"problem=ssn problem.scenarios={count} solver=multicut_bundle")
        for count in (500, 5000)
    )
    print(
        f"SSN from 500 to 5,000 scenarios: {small.seconds:.1f} s to {large.seconds:.1f} s,"
        f" {large.seconds / small.seconds:.1f} times (target: at most 13);"
        f" peak memory {large.peak_memory / 1e9:.2f} GB (target: under 1.5)"
    )


def main() -> None:
    for problem, target in TARGETS.items():
        against_extensive_form(problem, target)
    growth()


if __name__ == "__main__":
    main()
