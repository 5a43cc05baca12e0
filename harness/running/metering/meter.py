"""The meter behind a solver's task: it applies the oracle policy, and counts calls and work."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, cast

import numpy as np

from harness.running.checking.audit import Audit
from harness.running.checking.cuts import CutLog
from harness.running.endings import GapReached, OutOfCalls, RunOver
from harness.running.metering.clock import Backlog, Clock
from harness.running.metering.gate import Gate
from harness.running.metering.task import (
    ACCESSES,
    Declared,
    is_offered,
    kind_of,
    own_answer,
    own_copy,
)
from harness.running.oracles import (
    ask,
    checked_point,
    close_oracle,
    counters_of,
    infinite_answer,
    is_cut,
    mark_failure,
    open_oracle,
)
from harness.running.scoring.scorer import Scorer
from harness.storage.record import OracleUse
from problems.core.arrays import Vector
from problems.core.errors import InputError, NumericalError, UnsupportedError
from problems.core.oracle import Answer, Oracle
from problems.core.policy import Policy
from problems.core.problem import Problem, prepare
from problems.core.term import SHORT_STEP, finite_part
from solvers.interface import Access

DRAWS, DRAWS_PER_HALVING = 40, 4
# This separates the start's random numbers from those of an instance with the same seed.
STREAM = 0x57A27


class Meter:
    """See `solvers.interface.Task` for what each method means to a solver."""

    def __init__(
        self,
        problem: Problem,
        policy: Policy,
        clock: Clock,
        *,
        calls: int | None = None,
        threads: int = 1,
        seed: int = 0,
        start_noise: float = 0.0,
        audit: Audit | None = None,
        on_declare: Callable[[Access], None] = lambda access: None,
        on_report: Callable[["Meter", Vector, float | None], None] = lambda *report: None,
        is_finished: Callable[[], bool] = lambda: False,
    ) -> None:
        with clock.paused():
            prepare(problem)
            self.family = problem.family
            self._start = drawn_start(problem, start_noise, seed)
            self.start = self._start.copy()
            self.term = own_copy(problem.term)
            self.floor = problem.floor
        self.threads = threads
        self.access: Access = "oracle"
        self.use = OracleUse(error_source=policy.error)
        self.counters: Counter[str] = Counter()
        self.oracle_seconds = 0.0
        self.gate, self.backlog, self.cuts = Gate(), Backlog(clock), CutLog(self.start.size)
        self._problem, self._policy, self._clock = problem, policy, clock
        self._calls, self._seed, self._audit = calls, seed, audit
        self._on_declare, self._on_report, self._is_finished = on_declare, on_report, is_finished
        self._declared: set[Access] = set()
        self._size, self._charged = self.start.size, 0.0
        self._oracle: Oracle | None = None
        self._opened: Oracle | None = None

    @property
    def seconds_left(self) -> float:
        return max(self._clock.limit - self._clock.seconds, 0.0)

    def oracle(self, x: Vector, target: float = math.inf, progress: float = math.inf) -> Answer:
        with self.gate:
            if self.use.calls == self._calls:
                raise OutOfCalls
            self._clock.check()
            x = checked_point(x, self._size, "asked about")
            if math.isnan(target) or math.isnan(progress):
                raise NumericalError("the solver gave NaN as its target or progress")
            target, tolerance = self._policy.target(target), self._policy.tolerance(progress)
            if target < math.inf:
                target -= finite_part(self._problem.term, x)
            answer = self._ask(x, target, tolerance)
            if not is_cut(answer) and answer.feasibility_cuts is None:
                if np.array_equal(x, self._start):
                    words = "f is infinite at the start, and gives no feasibility cut"
                    raise mark_failure(NumericalError(words), self._problem, x)
                self.count("infinite_answers")
                self.cuts.add(x, answer := infinite_answer(x, answer.work))
                return answer
            self.cuts.add(x, answer)
            if self._audit is not None:
                with self._clock.paused():
                    asked = x, target, tolerance, own_answer(answer, False)
                    self.backlog.add(partial(self._audit.check, *asked, self.use), 2 * x.size)
            return own_answer(answer, "component cuts" in self._declared)

    def report(self, x: Vector, lower_bound: float | None = None) -> None:
        with self.gate:
            try:
                self._on_report(self, x, lower_bound)
            except Exception as error:
                # A solver that yields cannot catch this error, so one that reports must not.
                raise RunOver from error
            self._clock.check()
            if self._is_finished():
                raise GapReached

    def offers(self, access: Access) -> bool:
        return is_offered(self._problem, access)

    def declare(self, access: Access) -> Problem:
        if access == "oracle":
            raise ValueError("the oracle is always available, so do not declare it")
        if not self.offers(access):
            raise UnsupportedError(f"this {self.family} problem does not offer '{access}' access")
        with self.gate:
            self.access, kind = max(self.access, access, key=ACCESSES.index), kind_of(access)
            with self._clock.paused():
                self._on_declare(self.access)
                prepare(self._problem, kind)
            if kind == "component cuts" and kind not in self._declared:
                self.close()
            self._declared.add(kind)
            return cast(Problem, Declared(self._problem, set(self._declared), self._fetch))

    def charge(self, work: int) -> None:
        if not 0 <= work < math.inf:
            raise InputError(f"the solver charged {work} as work, which must be finite and >= 0")
        with self.gate:
            # Fractions add up, rather than being rounded away.
            before, self._charged = self._charged, self._charged + float(work)
            whole = round(self._charged) - round(before)
            self.use.work += whole
            self.use.full_work += whole
            self._clock.check()

    def count(self, event: str, times: int = 1) -> None:
        if not 0 <= times < math.inf:
            raise InputError(f"the solver counted {event} {times} times")
        with self.gate.lock:
            self.counters[str(event)] += int(times)

    def close(self) -> None:
        opened, self._oracle, self._opened = self._opened, None, None
        close_oracle(opened)

    def _fetch(self, name: str) -> Any:
        # A property may compute, and that is the solver's time.
        member = self._start if name == "start" else getattr(self._problem, name)
        with self.gate, self._clock.paused():
            return own_copy(member)

    def _ask(self, x: Vector, target: float, tolerance: float) -> Answer:
        use, began, counted = self.use, self._clock.seconds, {}
        try:
            if self._oracle is None:
                by_component = "component cuts" in self._declared
                self._oracle, self._opened = open_oracle(
                    self._problem, self._policy, self.threads, self._seed, by_component
                )
            counted = counters_of(self._opened)
            answer = ask(self._problem, self._oracle, x, target, tolerance)
        except Exception as error:
            # A failed call counts even if the solver catches the error.
            if not isinstance(error, UnsupportedError):
                use.calls += 1
                self.count("oracle_errors")
            mark_failure(error, self._problem, x)
            raise
        finally:
            self.oracle_seconds += self._clock.seconds - began
            for event, times in counters_of(self._opened).items():
                self.counters[f"oracle_{event}"] += times - counted.get(event, 0)
        use.calls += 1
        use.work += int(answer.work)
        use.full_work += int(self._problem.full_work)
        use.inexact_calls += bool(answer.error > 0)
        if answer.value <= target and answer.value < math.inf:
            use.largest_error_bound = max(use.largest_error_bound, float(answer.error))
        return answer


def drawn_start(problem: Problem, noise: float, seed: int) -> Vector:
    """Add noise max(1, |xᵢ|) N(0, 1) to each entry xᵢ of the start, and project on the domain of h.

    If f is infinite there but not at the start, draw again with less and less noise.
    """
    usual = problem.start
    if not noise:
        return usual
    random, term = np.random.default_rng([STREAM, seed]), own_copy(problem.term)
    with closing(Scorer(problem)) as scorer:
        for draw in range(DRAWS):
            spread = noise * np.maximum(1.0, np.abs(usual)) / 2 ** (draw // DRAWS_PER_HALVING)
            start = term.prox(usual + spread * random.standard_normal(usual.size), SHORT_STEP)
            if term(start) < math.inf and (
                scorer.exact(start) < math.inf or scorer.exact(usual) == math.inf
            ):
                return np.array(start, dtype=float)
    raise UnsupportedError(f"start_noise found no start in the domain of F in {DRAWS} draws")
