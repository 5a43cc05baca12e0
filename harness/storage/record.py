"""The record of one run: the unit of the store, and the only input of tables and reports."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias

FORMAT_VERSION = 1

Status: TypeAlias = Literal["converged", "budget", "timeout", "failed", "unsupported"]
# What stands behind a reference; docs/reference/records.md says what each means.
Evidence: TypeAlias = Literal["confirmed", "known", "unchecked", "given", "best known", "beaten"]
# What ended a run; docs/reference/records.md says what each means.
Ending: TypeAlias = Literal[
    "converged",
    "stopped",
    "returned",
    "calls",
    "gap",
    "seconds",
    "other time limit",
    "killed",
    "error",
    "memory",
    "crash",
    "infeasible",
    "unbounded",
    "unsupported",
    "unknown",
]
_STATUS_OF: dict[Ending, Status] = {
    "converged": "converged",
    "stopped": "budget",
    "returned": "budget",
    "calls": "budget",
    "gap": "budget",
    "seconds": "timeout",
    "other time limit": "timeout",
    "killed": "timeout",
    "unsupported": "unsupported",
}
# A problem's metric has a column of its own name after this prefix, in rows and in traces.
METRIC = "metric_"


@dataclass(init=False)
class Trace:
    """The progress of a run, in columns with one entry for each iteration. Costs are cumulative.

    `objective` is the exact F at the incumbent, and is infinite where that point is infeasible.
    Every trace has the five columns below. Any other attribute is an optional column, such as
    `violation`, which older records lack. `vars(trace)` has all the columns.
    """

    calls: list[int]
    work: list[int]
    seconds: list[float]
    objective: list[float]
    lower_bound: list[float]

    def __init__(
        self,
        calls: Iterable[int] = (),
        work: Iterable[int] = (),
        seconds: Iterable[float] = (),
        objective: Iterable[float] = (),
        lower_bound: Iterable[float] = (),
        **optional: Iterable[float],
    ) -> None:
        self.calls, self.work, self.seconds = list(calls), list(work), list(seconds)
        self.objective, self.lower_bound = list(objective), list(lower_bound)
        vars(self).update({name: list(column) for name, column in optional.items()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and vars(self) == vars(other)

    @property
    def optional(self) -> dict[str, list[float]]:
        """The optional columns, by name."""
        required = {each.name for each in fields(self)}
        return {name: column for name, column in vars(self).items() if name not in required}

    def append(self, entries: Mapping[str, float]) -> None:
        """Add an iteration. An optional column has NaN at the iterations that give it no entry."""
        columns = vars(self)
        for name in entries:
            if name not in columns:
                columns[name] = [math.nan] * len(self.calls)
        for name, column in columns.items():
            column.append(entries.get(name, math.nan))


@dataclass
class OracleUse:
    """What the oracle did over a run. The audit's fields are None without an audit.

    `full_work` is the work that the same calls cost with a plain exact oracle. The two errors
    are the largest among the answers that met their target.
    """

    calls: int = 0
    work: int = 0
    full_work: int = 0
    inexact_calls: int = 0
    largest_error_bound: float = 0.0
    error_source: str = "certified"
    audited_error: float | None = None
    audited_breaches: int | None = None


@dataclass
class Checkout:
    """A user's git repository. `edited` has the files of a run that differed from `commit`."""

    folder: str = ""
    commit: str | None = None
    edited: list[str] = field(default_factory=list)


@dataclass
class Code:
    """The code of a run's problem or solver.

    digest: the hash of the files that were known before the run, which is part of its key.
    loaded: the hash of each further file that the run loaded, by its relative path.
    folders: where the user's files among all these were.
    """

    digest: str = ""
    loaded: dict[str, str] = field(default_factory=dict)
    folders: list[str] = field(default_factory=list)


@dataclass
class Provenance:
    """Where a run came from. Machines with equal `hardware` have comparable times.

    `command` repeats this run alone, and `sweep` is the command of which it was a part.
    `planned` is when that sweep began. `commit` and `dirty` are bundlebench's own, and `checkouts`
    has the user's repository behind the "solver" and behind the "problem", if there is one.
    """

    started: str = ""
    machine: str = ""
    hardware: str = ""
    workers: int = 1
    commit: str | None = None
    dirty: bool = False
    versions: dict[str, str] = field(default_factory=dict)
    command: str = ""
    sweep: str = ""
    planned: str = ""
    checkouts: dict[str, Checkout] = field(default_factory=dict)

    @property
    def checkout(self) -> Checkout | None:
        return self.checkouts.get("solver") or self.checkouts.get("problem")

    @property
    def edited(self) -> list[str]:
        return sorted({name for checkout in self.checkouts.values() for name in checkout.edited})


@dataclass
class Record:
    """The result of one run, as `run` returns it and a `Store` saves it.

    The manual's page on records describes all fields. The main ones are:

    problem, solver, oracle: the labels of the problem, the solver and the oracle policy.
    status: "converged", "budget", "timeout", "failed" or "unsupported". "converged" is only the
        solver's claim.
    ending, message: what ended the run, such as "calls" or "killed", and the same in words.
    point, objective: the last incumbent, and the exact value of f + h there.
    metrics: the problem's own metrics at that point, by name.
    reference: the reference optimal value, or None. Like `objective` and `lower_bound`, it refers
        to the function that is minimized.
    seconds, use, trace: the time taken, the oracle's counts, and the progress at each iteration.
    config: the resolved settings, with the keys problem, solver and oracle (each a dictionary),
        seed, repeat, budget, threads and reference.
    instance: a hash of the problem's data.
    user_defined: whether f is the user's own function or model, and not from a built-in family.
    oracle_fault: describes a wrong answer that the oracle gave at `oracle_fault_point`, if any.
    code: the version of the code of the "problem" and of the "solver".
    plug_ins: the hash of each plug-in's code, and its path relative to the store.
    queued_seconds: the part of `seconds` in which the run waited for a CPU, if that is known.
    oracle_rounding: the rounding error in differences of f near `point`, if it was measured.
    """

    key: str
    config: dict[str, Any]
    problem: str
    solver: str
    oracle: str
    family: str
    instance: str
    status: Status
    message: str
    seed: int = 0
    repeat: int = 0
    experiment: str | None = None
    access: str = "oracle"
    variables: int = 0
    components: int = 0
    objective: float = math.inf
    violation: float = 0.0
    lower_bound: float = -math.inf
    reference: float | None = None
    point: list[float] = field(default_factory=list)
    seconds: float = 0.0
    oracle_seconds: float = 0.0
    cpu_seconds: float = 0.0
    peak_memory: int = 0
    trace: Trace = field(default_factory=Trace)
    use: OracleUse = field(default_factory=OracleUse)
    counters: dict[str, int] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    format_version: int = FORMAT_VERSION
    sense: Literal["min", "max"] = "min"
    reference_status: Evidence = "unchecked"
    oracle_fault: str = ""
    oracle_fault_point: list[float] = field(default_factory=list)
    plug_ins: dict[str, list[str]] = field(default_factory=dict)
    queued_seconds: float | None = None
    oracle_rounding: float = 0.0
    ending: Ending = "unknown"
    user_defined: bool = False
    metrics: dict[str, float] = field(default_factory=dict)
    code: dict[str, Code] = field(default_factory=dict)

    def end(self, ending: Ending, message: str) -> None:
        """Set `ending` and `message`, and the `status` that follows from the ending."""
        self.ending, self.status, self.message = ending, _STATUS_OF.get(ending, "failed"), message

    @property
    def value(self) -> float:
        """The objective in the problem's own sign: `-objective` if the problem maximizes."""
        return self.objective if self.sense == "min" else 0.0 - self.objective

    @property
    def net_seconds(self) -> float:
        """`seconds` minus the time spent waiting for a CPU, as far as that is known."""
        # The wait of an external program is an estimate. The CPU time includes a little scoring.
        least = 0.8 * self.cpu_seconds / int(self.config.get("threads", 1))
        return min(self.seconds, max(self.seconds - (self.queued_seconds or 0), least))

    @property
    def least(self) -> float:
        """The lowest objective of any incumbent, which is an upper bound on the minimum."""
        return min([self.objective, *self.trace.objective])
