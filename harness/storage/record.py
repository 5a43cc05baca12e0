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
    """`problem`, `solver` and `oracle` are labels; `instance` is the problem's fingerprint.

    `config` is resolved, with the keys problem, solver, oracle (each a dict of settings), seed,
    repeat, budget (seconds, calls), threads and reference.

    `oracle_fault` describes a wrong answer that the oracle gave at `oracle_fault_point`.
    `plug_ins` has the hash of each plug-in's code, and its path from the store.
    `queued_seconds` is the part of `seconds` in which the run waited for a CPU, if that is known.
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

    @property
    def value(self) -> float:
        """The objective in the problem's own sign."""
        return self.objective if self.sense == "min" else 0.0 - self.objective

    @property
    def net_seconds(self) -> float:
        """Without the time that other processes took from the run, as far as that is known."""
        # The wait of an external program is an estimate. The CPU time includes a little scoring.
        least = 0.8 * self.cpu_seconds / int(self.config.get("threads", 1))
        return min(self.seconds, max(self.seconds - (self.queued_seconds or 0), least))

    @property
    def least(self) -> float:
        """The least F of any incumbent, which bounds the optimum however the run ended."""
        return min([self.objective, *self.trace.objective])
