"""A run as the analysis sees it, and the one place that decides whether it reached a gap.

The functions summarize the repeats of a case, describe a run's conditions, and group and sort runs.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np

from harness.analysis.measures import Vector
from harness.analysis.options import GAPS, Gaps
from harness.storage.keys import FILES, TUNING, digest
from harness.storage.optima import Optimum, relative_gap
from harness.storage.record import Record, Status, Trace
from harness.wording.text import counted, listed, power

TIGHTEST = GAPS[-1]
_NO_OPTIMUM = Optimum(math.nan, "best known")

Key = TypeVar("Key", bound=Hashable)

Item = TypeVar("Item")


class Outcome(StrEnum):
    SOLVED = "solved"
    SHORT = "not reached"
    FALSE_CLAIM = "false claim"
    INFEASIBLE = "infeasible point"
    FAILED = "crashed or hung"
    UNSUPPORTED = "unsupported"
    WRONG_ORACLE = "wrong oracle"
    STOPPED = "ended at a looser gap"


class Conditions(NamedTuple):
    """What two runs on one instance must share to be ranked together.

    `policy` is a hash of the oracle policy's settings. `gap` is `budget.gap`, or 0 if there is
    none.
    """

    policy: str
    seconds: float
    calls: float
    gigabytes: float
    threads: int
    gap: float = 0.0
    start_noise: float = 0.0

    def judged(self, gaps: Gaps) -> Gaps:
        """Replace each gap below `budget.gap` by it, since the runs ended there."""
        return tuple(dict.fromkeys(max(gap, self.gap) for gap in gaps))


class Origins(NamedTuple):
    """Hashes of how an instance was made, with its seed and without.

    The fingerprint of a user's problem changes with any edit to its code, even to a comment. These
    hashes depend only on its settings. For any other problem, both are the fingerprint.
    """

    seeded: str
    unseeded: str

    @classmethod
    def of(cls, record: Record) -> "Origins":
        if not record.user_defined:
            return cls(record.instance, record.instance)
        settings = {
            key: Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value
            for key, value in record.config.get("problem", {}).items()
            if key not in ("label", FILES)
        }
        unseeded = {key: value for key, value in settings.items() if key != "seed"}
        return cls(digest(settings), digest(unseeded))


@dataclass(eq=False)
class Run:
    """A record, with what the analysis derives from it.

    `record` has an empty trace and point, to save memory. `least` is the least F of any incumbent.

    `steps` has the iterations at which the largest F of the remaining run falls, with that value as
    their objective. A solver is thus scored on what it would return, and not on a lucky iterate.

    `problem`, `solver` and `oracle` are display names that tell different settings apart. `aliases`
    has the names in the rows of results, and `plain_name` is the method's name before a user
    renames it. `place` is the method's position in the report. `version` identifies the code of
    its solver, and `is_older` says that other runs of the method were made by a newer version.
    """

    record: Record
    steps: dict[str, Vector]
    iterations: int
    conditions: Conditions
    problem: str
    solver: str
    oracle: str
    least: float
    origins: Origins
    optimum: Optimum = _NO_OPTIMUM
    aliases: dict[str, set[str]] = field(default_factory=dict)
    place: int = 0
    plain_name: str = ""
    version: str = ""
    is_older: bool = False

    @classmethod
    def of(cls, record: Record) -> "Run":
        trace, budget = record.trace, record.config.get("budget", {})
        seconds, calls, memory = (budget.get(k) or math.inf for k in Conditions._fields[1:4])
        policy, threads = digest(policy_settings(record)), record.config.get("threads", 1)
        optional = budget.get("gap") or 0.0, record.config.get("start_noise", 0.0)
        columns = {
            "iterations": range(1, len(trace.calls) + 1),
            **{name: getattr(trace, name) for name in ("seconds", "calls", "work", "objective")},
        }
        steps = {name: np.array(column, dtype=float) for name, column in columns.items()}
        objective = record.objective
        if (in_time := steps["seconds"] <= seconds).any() and not in_time.all():
            # What a solver reports after its budget counts neither for it nor against it.
            steps = {name: column[in_time] for name, column in steps.items()}
            objective = float(steps["objective"][-1])
        held = steps["objective"] = np.maximum.accumulate(steps["objective"][::-1])[::-1]
        kept = (held < np.append(math.inf, held)[:-1]) & (steps["seconds"] <= seconds)
        return cls(
            replace(
                record, status=_fair_status(record), objective=objective, trace=Trace(), point=[]
            ),
            {name: column[kept] for name, column in steps.items()},
            len(trace.calls),
            Conditions(policy, seconds, calls, memory, threads, *optional),
            record.problem,
            record.solver,
            record.oracle,
            record.least,
            Origins.of(record),
        )

    @property
    def reference(self) -> float:
        return self.optimum.value

    @property
    def best_known(self) -> bool:
        """Whether the reference is only the least value that was found."""
        return self.optimum.status in ("best known", "beaten")

    @property
    def tuning(self) -> dict[str, Any]:
        """What the solver's config says of its tuning. Empty if it was not tuned."""
        return dict(self.record.config.get("solver", {}).get(TUNING, {}))

    @property
    def was_trained_on(self) -> bool:
        """Whether its method was tuned on its instance, even if the problem's file was edited."""
        tuning = self.tuning
        if self.record.instance in tuning.get("instances", ()):
            return True
        if "origins" in tuning:
            return any(origin in tuning["origins"] for origin in self.origins)
        # Earlier versions noted only the names of the instances.
        return self.record.user_defined and instance_name(self) in tuning.get("problems", ())

    @property
    def code(self) -> str:
        """The hash of the code that made this run."""
        return self.record.key.partition("-")[2]

    @property
    def policy(self) -> dict[str, Any]:
        return policy_settings(self.record)

    @property
    def is_unsupported(self) -> bool:
        return self.record.status == "unsupported"

    @property
    def was_killed(self) -> bool:
        return self.record.ending == "killed"

    @property
    def broke(self) -> bool:
        """Whether it crashed, or was killed before it had reported any point."""
        return self.record.status == "failed" or (self.was_killed and not self.iterations)

    @property
    def stopped_early(self) -> bool:
        """Whether `budget.gap` ended it too early, because its reference was later corrected."""
        return self.outcome(self.conditions.gap) is Outcome.STOPPED

    @property
    def is_ranked(self) -> bool:
        return not self.why_unranked

    @property
    def why_unranked(self) -> str:
        """The reason that no ranking includes this run, or nothing if it is ranked."""
        if self.record.oracle_fault:
            return "the oracle is wrong, or f is not convex"
        if self.is_unsupported:
            return "a method does not support the problem"
        return "budget.gap ended a run too early" if self.stopped_early else ""

    @property
    def held(self) -> float:
        """The value of F at the last incumbent within the budget."""
        return float(self.steps["objective"].min(initial=math.inf))

    @property
    def has_curve(self) -> bool:
        return not self.broke and self.steps["objective"].size > 0

    @property
    def final_gap(self) -> float:
        return float(self.gap(self.record.objective))

    @property
    def excused_gap(self) -> float:
        """The gap allowed by a fixed oracle error ε, which limits a method to ε-optimality."""
        policy = self.policy
        is_fixed = policy.get("kappa_epsilon") is None and policy.get("error") != "lp_tolerance"
        return float(policy.get("epsilon", 0)) / max(1.0, abs(self.reference)) if is_fixed else 0.0

    @property
    def rounding_gap(self) -> float:
        """The oracle's rounding error as a gap. No stopping test can detect a smaller one."""
        return self.record.oracle_rounding / max(1.0, abs(self.reference))

    def gap(self, value: float | Vector) -> Any:
        return relative_gap(value, self.reference)

    def own_sign(self, objective: float | Vector) -> Any:
        """Convert a value of the minimized function to the sign in which the problem is stated."""
        return objective if self.record.sense == "min" else 0.0 - objective

    def curve(self) -> dict[str, Vector]:
        """Return the costs, the gap and the value at each step and at the end of the run."""
        end = {unit: self.spent(unit) for unit in ("seconds", "calls", "work")}
        end |= {"iterations": self.iterations, "objective": self.held}
        curve = {name: np.append(column, end[name]) for name, column in self.steps.items()}
        objective = curve.pop("objective")
        return {**curve, "gap": self.gap(objective), "value": self.own_sign(objective)}

    def has_false_bound(self, gap: float) -> bool:
        return bool(self.gap(self.record.lower_bound) > gap + self.rounding_gap)

    def outcome(self, gap: float) -> Outcome:
        record = self.record
        if self.is_unsupported:
            return Outcome.UNSUPPORTED
        if record.oracle_fault:
            return Outcome.WRONG_ORACLE
        if self.broke:
            return Outcome.FAILED
        infeasible = self.iterations > 0 and not record.objective < math.inf
        is_short = infeasible or self.final_gap > gap + self.rounding_gap + self.excused_gap
        if record.status == "converged" and is_short:
            return Outcome.FALSE_CLAIM
        if infeasible:
            return Outcome.INFEASIBLE
        if self.has_false_bound(gap):
            return Outcome.FALSE_CLAIM
        if self.gap(self.held) <= gap:
            return Outcome.SOLVED
        return Outcome.STOPPED if record.ending == "gap" else Outcome.SHORT

    def cost(self, unit: str, gap: float) -> float:
        """Return the cost of reaching the gap and staying within it, or infinity if unsolved."""
        if self.outcome(gap) is not Outcome.SOLVED:
            return math.inf
        return float(self.steps[unit][np.argmax(self.gap(self.steps["objective"]) <= gap)])

    def cost_of_value(self, unit: str, value: float) -> float:
        return float(self.steps[unit][self.steps["objective"] <= value].min(initial=math.inf))

    def spent(self, unit: str) -> float:
        return self.record.seconds if unit == "seconds" else float(getattr(self.record.use, unit))


def policy_settings(record: Record) -> dict[str, Any]:
    """Return the settings of the oracle policy, without the audit, which changes no answer."""
    settings = record.config.get("oracle", {})
    return {k: v for k, v in settings.items() if k not in ("_target_", "label", "audit")}


def instance_name(run: Run) -> str:
    return f"{run.record.problem}, seed {run.record.seed}"


def methods_of(runs: Iterable[Run]) -> list[str]:
    places = {run.solver: run.place for run in runs}
    return sorted(places, key=places.__getitem__)


def median_cost(repeats: Sequence[Run], unit: str, gap: float) -> float:
    return median(run.cost(unit, gap) for run in repeats)


def usual_outcome(repeats: Sequence[Run], gap: float) -> Outcome:
    """Return "solved" if most repeats were, and otherwise the most common other outcome."""
    counts = Counter(run.outcome(gap) for run in repeats)
    if 2 * counts.pop(Outcome.SOLVED, 0) > len(repeats):
        return Outcome.SOLVED
    return counts.most_common(1)[0][0]


def best_value(runs: Iterable[Run]) -> float:
    """Return the least F found. A crashed run is ignored, since its problem may be unbounded."""
    return min((run.least for run in runs if not run.broke), default=math.inf)


def typical(repeats: Sequence[Run]) -> Run:
    """Return the repeat of median time. One that crashed counts as the slowest."""
    return sorted(repeats, key=lambda run: (run.broke, run.record.seconds))[len(repeats) // 2]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def natural(name: str) -> list[tuple[str, int]]:
    """Return a sort key under which ssn50 comes before ssn100."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name)]


def limits_of(run: Run) -> str:
    _, seconds, calls, gigabytes, threads, gap, start_noise = run.conditions
    limits = {f"{seconds:g} s": seconds, counted(calls, "call"): calls}
    limits[f"{gigabytes:g} GB"] = gigabytes
    budget = listed(text for text, limit in limits.items() if limit < math.inf)
    words = [f"budget {budget}" if budget else "no budget", counted(threads, "thread")]
    words += [f"ended at gap {power(gap)}"] if gap else []
    words += [f"start noise {start_noise:g}"] if start_noise else []
    return ", ".join(words)


def conditions_of(run: Run) -> str:
    return f"oracle {run.oracle}, {limits_of(run)}"


def _fair_status(record: Record) -> Status:
    """Earlier versions stored a run that gave up after its start as unsupported, but it failed."""
    is_exact = not any(policy_settings(record).get(key) for key in ("partial", "epsilon"))
    had_begun = record.use.calls or (record.trace.calls and is_exact)
    return "failed" if record.status == "unsupported" and had_begun else record.status
