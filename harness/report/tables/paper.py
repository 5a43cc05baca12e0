"""Our runs of the paper's experiments, beside its published tables."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from harness.analysis.runs import Run, grouped, typical
from harness.report.tables.table import Cell, Table

SOURCE = (
    "Tang, Li, Dong and He, A Generalized Alternating Linearization Bundle Method for Structured "
    "Convex Optimization with Inexact First-Order Oracles, Algorithms 13(4):91, 2020, "
    "doi:10.3390/a13040091"
)
ITERATION_CAP = 500

# The paper gives no figures for a run that hit the cap.
CAPPED = None

EXPERIMENTS = {"methods": "paper", "fixed": "paper_fixed", "dynamic": "paper_dynamic"}
DYNAMIC_KAPPA = 0.7
# The LP solver's default tolerance in the paper is 10⁻⁸.
DEFAULT_TOLERANCE = 8
TITLES = {
    "methods": "Table 3 of the paper: GALBM against APL",
    "fixed": "Tables 4 to 7 of the paper: fixed tolerances",
    "dynamic": "Tables 8 to 11 of the paper: dynamic tolerances",
}
FORMATS = {
    **dict.fromkeys(("paper iterations", "iterations", "iterations to paper's objective"), ",.0f"),
    **dict.fromkeys(("paper time ratio", "time ratio", "paper seconds"), ".2f"),
    **dict.fromkeys(("objective", "optimum"), "#.8g"),
    "paper objective": "#.7g",
    "tolerance": ".0e",
    "gap": ".1e",
}


class Result(NamedTuple):
    iterations: int
    seconds: float
    objective: float

    @property
    def unrounded(self) -> float:
        """The largest value that the paper, with its seven digits, would print as `objective`."""
        return self.objective + 0.5 * 10.0 ** (math.floor(math.log10(self.objective)) - 6)


class Published(NamedTuple):
    """One instance's published results. `methods` is its part of Table 3.

    `fixed` and `dynamic` have GALBM's results at each tolerance 10⁻ᵏ, with k as the key.
    """

    methods: dict[str, Result | None]
    fixed: dict[int, Result | None]
    dynamic: dict[int, Result | None]


# In the order of the paper's tables: 4 to 7 are the fixed grids, 8 to 11 the dynamic ones.
PUBLISHED = {
    "ssn50": Published(
        methods={"galbm": Result(105, 28.12, 4.838238), "apl": Result(147, 72.4, 4.838278)},
        fixed={
            4: Result(206, 55.21, 4.838157),
            5: Result(202, 50.37, 4.838163),
            6: Result(190, 49.64, 4.838247),
            7: Result(132, 34.35, 4.838156),
            8: Result(105, 27.81, 4.838238),
            9: Result(97, 24.49, 4.838188),
            10: Result(99, 25.62, 4.838136),
            11: Result(84, 22.98, 4.838191),
            12: Result(97, 27.47, 4.838128),
            13: Result(84, 25.53, 4.838231),
        },
        dynamic={
            3: CAPPED,
            4: Result(201, 50.54, 4.838163),
            5: Result(202, 49.07, 4.838163),
            6: Result(190, 49.21, 4.838247),
            7: Result(132, 32.26, 4.838156),
            8: Result(105, 27.1, 4.838238),
        },
    ),
    "ssn100": Published(
        methods={"galbm": Result(95, 49.58, 7.352609), "apl": Result(155, 156.53, 7.352618)},
        fixed={
            4: CAPPED,
            5: Result(224, 109.21, 7.352932),
            6: Result(194, 94.8, 7.352854),
            7: Result(127, 62.17, 7.352937),
            8: Result(95, 46.93, 7.352758),
            9: Result(87, 43.03, 7.35275),
            10: Result(79, 41.55, 7.353074),
            11: Result(83, 43.76, 7.352939),
            12: Result(81, 44.08, 7.352748),
            13: Result(81, 46.77, 7.352734),
        },
        dynamic={
            3: CAPPED,
            4: CAPPED,
            5: Result(284, 141.85, 7.35301),
            6: Result(194, 97.01, 7.352854),
            7: Result(127, 63.83, 7.352937),
            8: Result(95, 47.97, 7.352758),
        },
    ),
    "term20_50": Published(
        methods={"galbm": Result(132, 47.62, 254945.3), "apl": Result(156, 106.51, 254945.3)},
        fixed={
            2: Result(250, 80.86, 254949.0),
            3: Result(144, 49.12, 254946.6),
            4: Result(165, 57.49, 254946.3),
            5: Result(164, 54.12, 254946.0),
            6: Result(211, 72.42, 254946.1),
            7: Result(178, 62.19, 254945.9),
            8: Result(132, 44.56, 254945.7),
            9: Result(175, 61.53, 254946.1),
            10: Result(132, 49.53, 254945.7),
            11: Result(258, 99.69, 254945.7),
            12: Result(175, 67.7, 254946.1),
            13: Result(183, 71.52, 254946.1),
        },
        dynamic={
            2: Result(199, 65.09, 254948.5),
            3: Result(140, 44.73, 254946.2),
            4: Result(165, 54.08, 254946.3),
            5: Result(164, 54.18, 254946.0),
            6: Result(211, 70.67, 254946.1),
            7: Result(178, 61.9, 254945.9),
            8: Result(132, 46.94, 254945.7),
        },
    ),
    "term20_100": Published(
        methods={"galbm": Result(173, 128.23, 253287.5), "apl": Result(261, 364.93, 253287.6)},
        fixed={
            2: Result(227, 141.74, 253291.4),
            3: CAPPED,
            4: Result(140, 96.02, 253287.9),
            5: Result(179, 117.71, 253287.7),
            6: Result(152, 99.29, 253287.9),
            7: Result(139, 95.07, 253287.6),
            8: Result(173, 128.44, 253287.6),
            9: Result(143, 103.51, 253287.8),
            10: CAPPED,
            11: Result(159, 110.21, 253287.7),
            12: Result(150, 112.37, 253287.8),
            13: Result(132, 99.46, 253287.8),
        },
        dynamic={
            2: Result(191, 119.4, 253290.1),
            3: Result(143, 92.32, 253288.1),
            4: Result(140, 91.68, 253287.8),
            5: Result(179, 121.12, 253287.7),
            6: Result(146, 104.27, 253287.8),
            7: Result(170, 120.29, 253287.9),
            8: Result(173, 126.57, 253287.6),
        },
    ),
}


class Slot(NamedTuple):
    """A row of the paper: a method of Table 3, or a tolerance of a grid."""

    kind: str
    problem: str
    entry: str | int


def paper_parts(runs: list[Run]) -> Iterator[Table]:
    ours = [run for run in runs if run.record.experiment in EXPERIMENTS.values()]
    ours = [run for run in ours if not run.conditions.gap]
    if not ours:
        return
    ours.sort(key=lambda run: run.record.provenance.started)
    cells = grouped(ours, lambda run: (run.problem, run.solver, run.conditions)).values()
    # If several settings fit one row, the newest takes it, and the others go into a further table.
    slots = {_slot(repeats[0]): typical(repeats) for repeats in cells}
    optima = {run.record.problem: run.reference for run in runs if not run.best_known}
    for kind in EXPERIMENTS:
        yield _table(kind, slots, optima)
    placed = {run for slot, run in slots.items() if slot}
    if further := [run for run in map(typical, cells) if run not in placed]:
        yield _further(further, slots)


def _slot(run: Run) -> Slot | None:
    record, policy = run.record, run.policy
    epsilon, kappa = policy.get("epsilon", 0), policy.get("kappa_epsilon")
    if record.problem not in PUBLISHED or policy.get("partial"):
        return None
    if epsilon == 0:
        slot = Slot("methods", record.problem, record.solver)
    else:
        exponent = round(-math.log10(epsilon))
        on_grid = math.isclose(epsilon, 10.0**-exponent) and kappa in (None, DYNAMIC_KAPPA)
        if not on_grid or record.solver != "galbm" or policy.get("error") != "lp_tolerance":
            return None
        slot = Slot("fixed" if kappa is None else "dynamic", record.problem, exponent)
    return slot if slot.entry in getattr(PUBLISHED[slot.problem], slot.kind) else None


def _table(kind: str, slots: dict[Slot | None, Run], optima: dict[str, float]) -> Table:
    base = "galbm" if kind == "methods" else DEFAULT_TOLERANCE
    rows: list[dict[str, Cell]] = []
    for place, (problem, published) in enumerate(PUBLISHED.items()):
        results = getattr(published, kind)
        for entry, result in results.items():
            run = slots.get(Slot(kind, problem, entry))
            ours = _ours(run, slots.get(Slot(kind, problem, base)), result)
            rows.append(
                {
                    "table": {"fixed": 4 + place, "dynamic": 8 + place}.get(kind),
                    "instance": problem,
                    **({"method": entry} if kind == "methods" else {"tolerance": 10.0**-entry}),
                    "paper iterations": result.iterations if result else f">{ITERATION_CAP}",
                    **_pick(ours, "iterations", "iterations to paper's objective", "oracle calls"),
                    "paper seconds": result and result.seconds,
                    **_pick(ours, "seconds", "CPU seconds"),
                    "paper time ratio": result and result.seconds / results[base].seconds,
                    **_pick(ours, "time ratio"),
                    "paper objective": result and result.objective,
                    **_pick(ours, "objective"),
                    "optimum": optima.get(problem),
                    **_pick(ours, "note"),
                }
            )
    against = "GALBM's" if kind == "methods" else f"that at tolerance 1e-{DEFAULT_TOLERANCE:02}"
    caption = (
        f"Columns headed 'paper' are published figures; the others are from experiment="
        f"{EXPERIMENTS[kind]}. A time ratio divides the time by {against} on the same instance. "
        "Seconds from different machines cannot be compared."
    )
    if kind != "methods":
        caption += " The tolerance is that of the LP solver, and does not bound the error in f."
    absent = not any(slot and slot.kind == kind for slot in slots)
    title = TITLES[kind] + " (not run)" * absent
    return Table(
        f"paper-{kind}",
        title,
        caption,
        rows,
        FORMATS,
        folded=absent,
        keys=("table", "instance", "method", "tolerance"),
    )


def _further(runs: list[Run], slots: dict[Slot | None, Run]) -> Table:
    order = list(PUBLISHED)
    runs.sort(key=lambda r: (order.index(r.problem) if r.problem in order else len(order), r.place))
    rows: list[dict[str, Cell]] = []
    for run in runs:
        problem = run.record.problem
        target = PUBLISHED[problem].methods["galbm"] if problem in PUBLISHED else None
        names = {"instance": run.problem, "method": run.solver, "oracle": run.oracle}
        ours = _ours(run, slots.get(Slot("methods", problem, "galbm")), target)
        rows.append({**names, "uses": run.record.access, **ours})
    caption = (
        "The paper's objective is the value that GALBM reached in its Table 3. The time ratio "
        "divides by the time of our GALBM run for that table. Oracle calls can be compared only "
        "between methods with the same entry under 'information used'."
    )
    return Table(
        "paper-further",
        "Methods and oracle policies that the paper did not test",
        caption,
        rows,
        FORMATS,
        keys=("instance", "method", "oracle"),
    )


def _ours(run: Run | None, base: Run | None, published: Result | None) -> dict[str, Cell]:
    if run is None:
        return {"note": "not run"}
    record = run.record
    if run.broke or record.status == "unsupported":
        return {"note": f"{record.status}: {record.message}"}
    converged = record.status == "converged"
    # A budget of 500 calls can end a run before it has yielded its last iterate.
    capped = run.iterations + 1 >= ITERATION_CAP
    reached = run.cost_of_value("iterations", published.unrounded) if published else None
    base_seconds = base.record.seconds if base and base.record.status == "converged" else 0
    ratio = record.seconds / base_seconds if base_seconds else None
    unfinished = f">{ITERATION_CAP if capped else run.iterations}"
    return {
        "iterations": run.iterations if converged else unfinished,
        "iterations to paper's objective": "never" if reached == math.inf else reached,
        "oracle calls": record.use.calls,
        "seconds": record.seconds,
        "CPU seconds": record.cpu_seconds,
        "time ratio": ratio if converged or ratio is None else f">{ratio:.2f}",
        "objective": record.objective,
        "gap": run.final_gap,
        "note": "" if converged or (capped and record.status == "budget") else record.message,
    }


def _pick(cells: dict[str, Cell], *columns: str) -> dict[str, Cell]:
    return {column: cells.get(column, "" if column == "note" else None) for column in columns}
