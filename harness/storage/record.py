"""The record of one run: the unit of the store, and the only input of tables and reports."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

FORMAT_VERSION = 1

Status: TypeAlias = Literal["converged", "budget", "timeout", "failed", "unsupported"]
# What stands behind a reference; docs/reference/records.md says what each means.
Evidence: TypeAlias = Literal["confirmed", "known", "unchecked", "given", "best known", "beaten"]
# How the message of a timeout starts when the solver did not stop at the end of its budget.
KILLED = "killed at the hard limit"


@dataclass
class Trace:
    """One entry an iteration, in columns. Costs are cumulative.

    `objective` is the exact F at the incumbent, scored off the clock, and infinite where the
    incumbent is infeasible.
    """

    calls: list[int] = field(default_factory=list)
    work: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    objective: list[float] = field(default_factory=list)
    lower_bound: list[float] = field(default_factory=list)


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
class Provenance:
    """Where a run came from. `hardware` is equal between machines whose times compare.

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
    status, message: how the run ended, and why. The status is "converged", "budget", "timeout",
        "failed" or "unsupported". "converged" is only the solver's claim.
    point, objective: the last incumbent, and the exact value of f + h there.
    reference: the reference optimal value, or None. Like `objective` and `lower_bound`, it refers
        to the function that is minimized.
    seconds, use, trace: the time taken, the oracle's counts, and the progress at each iteration.
    config: the resolved settings, with the keys problem, solver and oracle (each a dictionary),
        seed, repeat, budget, threads and reference.
    instance: a hash of the problem's data.
    oracle_fault: describes a wrong answer that the oracle gave at `oracle_fault_point`, if any.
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
