"""Runs each case in a process of its own, so that even a crash or a hang gives a record."""

import copy
import math
import os
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from harness.config.cases import Case
from harness.running.budget import Budget
from harness.running.in_process import blank_record
from harness.running.loads import Loaded, noted_loads
from harness.running.oracles import blame_oracle, owes_answer, query_listeners, spelled
from harness.running.scoring.incumbents import Incumbents, Step, Update
from harness.running.scoring.reference import Reference
from harness.running.scoring.scorer import Scorer
from harness.running.stepping import step_through
from harness.storage.keys import digest, meter_digest, run_key
from harness.storage.locations import code_alias, note_store
from harness.storage.provenance import checkout_of, now, provenance
from harness.storage.record import Code, Record
from harness.storage.store import Store, StorePath
from harness.storage.versions import add_loaded, code_of, is_stale
from harness.sweeping.builds import ChangedError, CheckedBuilder, Part
from harness.sweeping.child import Channel
from harness.sweeping.isolation import (
    DeadlineError,
    DisturbedError,
    Job,
    ProcessError,
    grace,
    isolated,
    undisturbed,
)
from harness.sweeping.references import References
from problems.core.arrays import Vector
from problems.core.errors import InfeasibleError, UnboundedError
from problems.core.problem import prepare, sense_of

SCORING_ALLOWANCE = 30.0
# A call that has taken this multiple of the longest earlier call may be hanging.
HANGING = 20
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_case(case: Case, store: StorePath | None = None) -> Record:
    """Run one `Case` in its own process, as a sweep would, and return its `Record`.

    The record is not saved. If a `store` is given, it only caches the reference optimal value.
    """
    supervisor = Supervisor(References(None if store is None else Path(store)))
    return supervisor.run(supervisor.plan([case])[0])


class Supervisor:
    """Plans runs and supervises their processes. `sweep` and `workers` go into the provenance."""

    def __init__(
        self, references: References | None = None, sweep: str = "", workers: int = 1
    ) -> None:
        self.references = references or References(None)
        self._sweep, self._workers = sweep, workers
        self._builds = CheckedBuilder()
        # The problem and the solver of each key that was planned.
        self._parts: dict[str, tuple[Part, Part]] = {}
        self._accesses: dict[str, set[str]] = defaultdict(set)

    def plan(self, cases: list[Case]) -> list[Record]:
        """A blank record for each case. Everything is built once, so bad input shows here."""
        parts: dict[str, Part] = {}

        def identified(group: str, case: Case) -> Part:
            if (name := digest([group, case.config[group]])) not in parts:
                parts[name] = self._builds.identify(group, case.config)
            return parts[name]

        meter, blanks, planned = meter_digest(), [], now()
        for case in cases:
            self._builds.builder.policy(case.config["oracle"])
            identified("solver", case)
        for case in cases:
            problem, solver = identified("problem", case), identified("solver", case)
            code = problem.code + solver.code
            key = run_key(case.config, problem.content, code, meter, problem.paths)
            self._parts[key] = problem, solver
            blank = blank_record(key, case.config, problem.family, problem.content)
            blank.experiment, blank.provenance.command = case.experiment, case.command
            blank.provenance.planned, blank.user_defined = planned, problem.user_defined
            for part in (solver, problem):
                if checkout := self._builds.checkout(part, case.config_files):
                    blank.provenance.checkouts[part.group] = checkout
            plugged = (part for part in (problem, solver) if "source" in part.settings)
            blank.plug_ins = {part.group: code_alias(part.settings, part.code) for part in plugged}
            blank.code = {part.group: code_of(part.code, part.own) for part in (problem, solver)}
            blanks.append(blank)
        return blanks

    def is_stale(self, stored: Record) -> bool:
        """Whether a file that this record's run loaded has changed, although its key has not."""
        parts = self._parts[stored.key]
        return any(is_stale(stored.code.get(part.group, Code()), part.home) for part in parts)

    def for_worker(self, keys: Iterable[str], workers: int) -> "Supervisor":
        """A supervisor to send to a worker, which knows only the planned runs with these keys."""
        reduced = Supervisor(self.references, self._sweep, workers)
        reduced._parts = {key: self._parts[key] for key in keys}
        return reduced

    def run(self, blank: Record) -> Record:
        """Raises ChangedError or DisturbedError if the record would be misleading."""
        reference = self.reference(blank)
        loaded: dict[str, dict[Path, str]] = defaultdict(dict)
        record = undisturbed(lambda: self._attempt(copy.deepcopy(blank), reference, loaded))
        for part in self._parts[blank.key]:
            self._builds.check(part)
            add_loaded(code := record.code[part.group], loaded[part.group], part.home)
            if is_stale(code, part.home):
                raise ChangedError(f"a module that the {part.group} loaded has changed since then")
            if code.loaded and (checkout := checkout_of([*part.own, *loaded[part.group]])):
                planned = record.provenance.checkouts.setdefault(part.group, checkout)
                if planned.folder == checkout.folder:
                    planned.edited = sorted({*planned.edited, *checkout.edited})
        self._accesses[record.instance].add(record.access)
        self.references.learn_from(record)
        return record

    def reference(self, record: Record) -> Reference:
        try:
            return self.references.find(record, self._builds, self._parts[record.key][0])
        except (InfeasibleError, UnboundedError) as error:
            return Reference.without_optimum(error)

    def _attempt(
        self, record: Record, reference: Reference, loaded: dict[str, dict[Path, str]]
    ) -> Record:
        reference.add_to(record)
        plan = record.provenance
        here = provenance(plan.command, self._sweep, self._workers)
        record.provenance = replace(here, planned=plan.planned, checkouts=plan.checkouts)
        with suppress(InfeasibleError, UnboundedError):
            record.sense = sense_of(self._builds.builder.problem(record.config["problem"]))
        if reference.no_optimum:
            return record
        parts, budget = self._parts[record.key], Budget(**record.config["budget"])
        limit = budget.seconds or math.inf
        only_here = not all(part.is_portable for part in parts)
        unscored: deque[Step] = deque()

        def hear(news: Update | Loaded) -> None:
            if isinstance(news, Loaded):
                loaded[news.group] |= news.hashes
                return
            if isinstance(news, Step) and news.score is None:
                unscored.append(news)
            elif isinstance(news, Step) and unscored:
                unscored.popleft()
            news.add_to(record)

        setup = partial(_running, self._builds, parts, record, self._accesses[record.instance])
        was_solving = False
        try:
            return isolated(setup, hear, gigabytes=budget.gigabytes, only_here=only_here)
        except ProcessError as error:
            record.end(error.ending, str(error))
            was_solving = isinstance(error, DeadlineError) and not error.was_scoring
            self._trace_to_oracle(record, error, only_here)
        if unscored and (was_solving or record.status == "failed"):
            scoring = partial(_scoring, self._builds, parts[0], record, list(unscored))
            try:
                isolated(scoring, hear, only_here=only_here)
            except ProcessError as error:
                record.message += f"; {len(unscored)} of its points could not be scored: {error}"
        if was_solving:
            record.seconds = limit + grace(limit)
        return record

    def _trace_to_oracle(self, record: Record, error: ProcessError, only_here: bool) -> None:
        """Blame the oracle if its last query also crashes or hangs a process with no solver."""
        if (query := error.query) is None:
            return
        spent, cause = query.seconds or 0.0, str(error)
        if query.seconds is not None:
            call = f"an oracle call at x = {spelled(query.x)}, which had lasted {spent:.3g} seconds"
            record.message += f", during {call}"
        allowed = (record.config["budget"]["seconds"] or math.inf) + SCORING_ALLOWANCE
        if isinstance(error, DeadlineError):
            if not 0 < HANGING * query.longest < spent:
                return
            cause = f"it hung for {allowed:g} seconds, where other calls took {query.longest:.2g}"
        part = self._parts[record.key][0]
        asking = partial(_asking, self._builds, part, record, query.x, allowed)
        try:
            isolated(asking, only_here=only_here)
        except ProcessError as again:
            if type(again) is type(error):
                blame_oracle(record, query.x, cause)


def _running(
    builds: CheckedBuilder, parts: tuple[Part, Part], record: Record, accesses: set[str]
) -> Job[Record]:
    problem, solver = map(builds.build, parts)
    policy = builds.builder.policy(record.config["oracle"])
    limit = record.config["budget"]["seconds"] or math.inf
    # Prepare in the parent what earlier runs needed, so that each child inherits the compiled code.
    with builds.builder.around(parts[0].settings):
        for access in sorted({"oracle", *accesses}):
            prepare(problem, access)

    def job(channel: Channel) -> Record:
        def move_deadline(left: float | None) -> None:
            if left is None:
                channel.allow(limit + SCORING_ALLOWANCE, scoring=True)
            else:
                channel.allow(max(left, 0.0) + grace(limit))

        builds.builder.stay_around(*(part.settings for part in parts))
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(record.config["threads"])))
        query_listeners.append(channel.note_query)
        with noted_loads({part.group: part.own for part in parts}, channel.send):
            return step_through(
                record, problem, solver, policy, channel.send, move_deadline, channel.finish
            )

    return job


def _asking(
    builds: CheckedBuilder, part: Part, record: Record, x: Vector, seconds: float
) -> Job[None]:
    problem = builds.build(part)

    def job(channel: Channel) -> None:
        builds.builder.stay_around(part.settings)
        channel.allow(seconds, scoring=True)
        with closing(Scorer(problem, record.config["threads"])) as scorer:
            if owes_answer(problem, x):
                scorer.answer(x)

    return job


def _scoring(builds: CheckedBuilder, part: Part, record: Record, steps: list[Step]) -> Job[None]:
    """Scores the points that were still waiting when their run's process ended."""
    problem = builds.build(part)
    limit = record.config["budget"]["seconds"] or math.inf

    def job(channel: Channel) -> None:
        builds.builder.stay_around(part.settings)
        with closing(Scorer(problem, record.config["threads"])) as scorer:
            incumbents = Incumbents(record, scorer, channel.send)
            for step in steps:
                channel.allow(limit + SCORING_ALLOWANCE, scoring=True)
                incumbents.score(step)

    return job


@dataclass(frozen=True)
class Pending:
    """A run that is to be made. If its file changes from `version`, another process has made it.

    A `finished` run lacks only its reference. A `stale` one replaces a record of other code.
    """

    record: Record
    version: tuple[int, ...] | None
    finished: bool = False
    stale: bool = False

    def is_done(self, store: Store) -> bool:
        return store.version(self.record.key) != self.version


def work(
    pending: list[Pending],
    store: Store,
    supervisor: Supervisor,
    on_done: Callable[[], object] = lambda: None,
) -> str | None:
    """Make the runs that nobody has locked, and then wait for the rest, whose workers may die.

    Return why a run was left undone, if one was.
    """
    trouble = None
    for patience in (0, -1):
        taken_by_others = []
        for run in pending:
            try:
                lock = FileLock(store.path / "locks" / run.record.key).acquire(patience)
            except Timeout:
                taken_by_others.append(run)
                continue
            try:
                with lock:
                    if not run.is_done(store):
                        _complete(run, store, supervisor)
            except (ChangedError, DisturbedError) as error:
                trouble = trouble or str(error)
            on_done()
        pending = taken_by_others
    return trouble


def _complete(run: Pending, store: Store, supervisor: Supervisor) -> None:
    if run.finished:
        record = run.record
        supervisor.reference(record).add_to(record)
    else:
        record = supervisor.run(run.record)
    note_store(record, store.path)
    if run.stale:
        store.retire(store.file(record.key), record)
    store.save(record)
    store.retire_outdated(record)
