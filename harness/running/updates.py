"""What a run reports as it goes, so that a process that watches it can outlive its death."""

from typing import NamedTuple, TypeAlias

from harness.storage.record import OracleUse, Record
from problems.core.arrays import Vector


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
