"""Scores each incumbent, adds it to the record, and decides when `budget.gap` is reached."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from harness.running.scoring.scorer import Score, Scorer
from harness.storage.optima import BEATEN_BY, relative_gap
from harness.storage.record import METRIC, OracleUse, Record
from problems.core.arrays import Vector
from problems.core.errors import DataWarning

# Only these references end a run. A best known value may still fall, and widen the run's gap.
TRUSTED = ("confirmed", "known", "given")
# A solver is steady after this many improvements, unless its gap has ever grown by this share of
# `budget.gap`.
IMPROVEMENTS, SETBACK = 5, 0.01
# A run ends after consecutive reports within the gap: at least the first number of them, and at
# least the second number times all earlier reports.
STEADY_WAIT, UNSTEADY_WAIT = (5, 0.1), (50, 2.0)
LOST = "a point is so far away that its value is lost in rounding error, so it counts as infinite"


class Facts(NamedTuple):
    """What is known before the first iteration ends."""

    variables: int
    components: int
    access: str = "oracle"

    def add_to(self, record: Record) -> None:
        record.variables, record.components, record.access = self


class Step(NamedTuple):
    """What one iteration adds to a record.

    `point` is None if the incumbent is unchanged. `score` is None while the step waits to be
    scored: it then adds nothing, and is sent again with its score unless the run is killed first.
    """

    seconds: float
    oracle_seconds: float
    lower_bound: float
    point: Vector | None
    use: OracleUse
    counters: dict[str, int]
    score: Score | None = None

    def add_to(self, record: Record) -> None:
        if (score := self.score) is None:
            return
        record.trace.append(
            {
                "calls": self.use.calls,
                "work": self.use.work,
                "seconds": self.seconds,
                "objective": score.objective,
                "lower_bound": self.lower_bound,
                "violation": score.violation,
                **{METRIC + name: value for name, value in score.metrics.items()},
            }
        )
        if self.point is not None:
            # The checks after the run need the last point's value, so a lost point is not kept.
            record.point = [] if score.is_lost else self.point.tolist()
        record.objective, record.violation = score.objective, score.violation
        record.metrics = score.metrics
        record.lower_bound = max(record.lower_bound, self.lower_bound)
        record.seconds, record.oracle_seconds = self.seconds, self.oracle_seconds
        record.use, record.counters = self.use, self.counters


Update: TypeAlias = Facts | Step


class Incumbents:
    """Scores the steps of a run in their order, and adds them to its record.

    `on_update` gets every update, so that a supervising process can keep a copy of the record.
    """

    def __init__(self, record: Record, scorer: Scorer, on_update: Callable[[Update], None]) -> None:
        self._record, self._scorer, self._on_update = record, scorer, on_update
        self.goal = Goal(record)
        self._reference = record.reference if record.reference_status in TRUSTED else None

    def send(self, update: Update) -> None:
        update.add_to(self._record)
        self._on_update(update)

    def score(self, step: Step) -> None:
        if step.point is None:
            score = Score(self._record.objective, self._record.violation, self._record.metrics)
        else:
            score = self._scorer.score(step.point, with_metrics=True, reference=self._reference)
        if score.is_lost:
            warnings.warn(
                f"{self._record.solver} on {self._record.problem}: {LOST}",
                DataWarning,
                stacklevel=1,
            )
        self.send(step._replace(score=score))
        self.goal.note(score.objective)

    def is_within_gap(self, x: Vector) -> bool:
        return self.goal.admits(self._scorer.score(x, reference=self._reference).objective)


class Goal:
    """Decides when the incumbents have stayed within `budget.gap` for long enough.

    The wait costs the solver nothing, since it is ranked by its cost on entering the gap.
    """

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
