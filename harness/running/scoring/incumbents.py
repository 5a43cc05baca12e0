"""What a run reports as it goes, so that a process that watches it can outlive its death."""

import math
from typing import NamedTuple, TypeAlias

from harness.storage.optima import BEATEN_BY, relative_gap
from harness.storage.record import OracleUse, Record
from problems.core.arrays import Vector

# A best known value may yet fall, and leave a run that stopped near it outside the gap.
TRUSTED = ("confirmed", "known", "given")
# A solver is steady after so many improvements, unless it has ever lost this share of the gap.
IMPROVEMENTS, SETBACK = 5, 0.01
# The reports within the gap that end a run: at least so many, and this multiple of all before.
STEADY_WAIT, UNSTEADY_WAIT = (5, 0.1), (50, 2.0)


class Goal:
    """Follows the scores of a run. Waiting costs a solver nothing: its cost is that of entry."""

    def __init__(self, record: Record) -> None:
        self._gap = record.config["budget"].get("gap")
        is_trusted = record.reference_status in TRUSTED and self._gap is not None
        self._reference = record.reference if is_trusted else None
        self._least = math.inf
        self._before = self._within = self._improvements = 0
        self._has_worsened = False

    @property
    def is_set(self) -> bool:
        return self._reference is not None

    def admits(self, objective: float) -> bool:
        return bool(self._gap_of(objective) <= self._gap)

    def note(self, objective: float) -> None:
        if not self.is_set:
            return
        gap = self._gap_of(objective)
        self._has_worsened |= gap > self._least + SETBACK * self._gap
        self._improvements += gap < self._least < math.inf
        self._least = min(self._least, gap)
        if gap <= self._gap:
            self._within += 1
        else:
            self._before, self._within = self._before + self._within + 1, 0
        if gap < -BEATEN_BY:
            # The reference is wrong, so a gap to it says nothing.
            self._reference = None

    def is_reached(self) -> bool:
        is_steady = self._improvements >= IMPROVEMENTS and not self._has_worsened
        least, multiple = STEADY_WAIT if is_steady else UNSTEADY_WAIT
        return self.is_set and self._within >= max(least, multiple * self._before)

    def _gap_of(self, objective: float) -> float:
        return math.inf if self._reference is None else relative_gap(objective, self._reference)


class Facts(NamedTuple):
    """What is known before the first iteration ends."""

    variables: int
    components: int
    access: str = "oracle"

    def add_to(self, record: Record) -> None:
        record.variables, record.components, record.access = self


class Step(NamedTuple):
    """What one iteration adds to a record. `point` is None if the incumbent is unchanged."""

    seconds: float
    oracle_seconds: float
    objective: float
    violation: float
    lower_bound: float
    point: Vector | None
    use: OracleUse
    counters: dict[str, int]

    def add_to(self, record: Record) -> None:
        trace = record.trace
        trace.calls.append(self.use.calls)
        trace.work.append(self.use.work)
        trace.seconds.append(self.seconds)
        trace.objective.append(self.objective)
        trace.lower_bound.append(self.lower_bound)
        if self.point is not None:
            record.point = self.point.tolist()
        record.objective, record.violation = self.objective, self.violation
        record.lower_bound = max(record.lower_bound, self.lower_bound)
        record.seconds, record.oracle_seconds = self.seconds, self.oracle_seconds
        record.use, record.counters = self.use, self.counters


class Unscored(NamedTuple):
    """A step whose score has to wait. It is sent again as a `Step`, unless the run is killed."""

    step: Step

    def add_to(self, record: Record) -> None:
        """It adds nothing until it is scored."""


Update: TypeAlias = Facts | Step | Unscored
