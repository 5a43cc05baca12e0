"""What each request of a program means, in any version of the protocol."""

import math
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.core.errors import UnsupportedError
from problems.core.oracle import Answer
from problems.core.term import ExplicitTerm, SimpleTerm
from solvers.external.watch import ProgramError
from solvers.interface import Stop, Task

# The arguments of each request. X is a point, and the others are numbers.
VERSION_1 = {
    "start": (),
    "formula": (),
    "domain": (),
    "oracle": ("TARGET", "PROGRESS", "X"),
    "term": ("X",),
    "prox": ("STEP", "X"),
    "report": ("LOWER_BOUND", "X"),
}
VERSION_2 = {**VERSION_1, "declare": (), "cuts": (), "nonzeros": ()}
ENDINGS = ("converged", "unconverged", "unsupported")


class Request(NamedTuple):
    """`text` is what follows `stop`. `waited` is the program's timing of its previous exchange."""

    name: str
    numbers: Vector = np.empty(0)
    text: str = ""
    waited: float = 0.0


class RuleError(ProgramError):
    """Names the rule that a request breaks, to follow the words "wrote this, but"."""


class Kind(IntFlag):
    """What h consists of; none of these for h = 0. bundlebench.h has the same values."""

    BOUNDS = 1
    ROWS = 2
    BALL = 4
    L1 = 8
    L2 = 16
    NO_FORMULA = 32


def count_of(arguments: tuple[str, ...], size: int) -> int:
    return len(arguments) + (size - 1) * ("X" in arguments)


def check(request: Request, size: int) -> None:
    name, numbers = request.name, request.numbers
    leading, x = numbers[:-size].tolist(), numbers[-size:]
    if any(map(math.isnan, leading)) or np.count_nonzero(np.isfinite(x)) < x.size:
        raise RuleError("it has NaN, or an infinite entry in the point")
    if name == "prox" and not 0 < numbers[0] < np.inf:
        raise RuleError("the step must be positive and finite")


def stop_of(text: str) -> Stop:
    ending, *words = text.split() or [""]
    if ending not in ENDINGS:
        raise RuleError(f"`stop` is followed by one of {', '.join(ENDINGS)}")
    reason = "".join(filter(str.isprintable, " ".join(words)[:500])) or "the program said so"
    if ending == "unsupported":
        raise UnsupportedError(reason)
    return Stop(ending == "converged", reason)


def kind_of(term: SimpleTerm, size: int) -> Kind:
    if not isinstance(term, ExplicitTerm):
        return Kind.NO_FORMULA
    h = term.formula(size)
    has = {
        Kind.BOUNDS: np.isfinite(h.lower).any() or np.isfinite(h.upper).any(),
        Kind.ROWS: h.rows.shape[0] > 0,
        Kind.BALL: h.radius < np.inf,
        Kind.L1: h.l1 > 0,
        Kind.L2: h.l2 > 0,
    }
    return Kind(sum(part for part, is_there in has.items() if is_there))


class Replies:
    """A reply is a list of numbers and arrays. Some tell more of the oracle's latest answer."""

    def __init__(self, task: Task) -> None:
        self._task, self._size = task, task.start.size
        self._latest = Answer(np.inf, np.empty(0))
        self._is_by_component = False

    def greeting(self, version: int) -> list[Any]:
        task, facts = self._task, [self._size, self._task.floor]
        if version == 1:
            return facts
        return [*facts, kind_of(task.term, self._size), task.offers("component cuts")]

    def to(self, request: Request) -> list[Any]:
        task, numbers, x = self._task, request.numbers, request.numbers[-self._size :]
        match request.name:
            case "start":
                return [task.start]
            case "oracle":
                answer = self._latest = task.oracle(x, float(numbers[0]), float(numbers[1]))
                return [answer.value, answer.error, answer.slope]
            case "domain":
                if (walls := self._latest.feasibility_cuts) is None:
                    return [0]
                return [len(walls.offsets), np.column_stack([walls.offsets, walls.normals])]
            case "term":
                return [task.term(x)]
            case "prox":
                return [task.term.prox(x, float(numbers[0]))]
            case "formula":
                return self._formula()
            case "declare":
                task.declare("component cuts")
                self._is_by_component = True
                return []
            case "cuts" | "nonzeros":
                return self._cuts(request.name == "cuts")
        task.report(x, float(numbers[0]))
        return []

    def _formula(self) -> list[Any]:
        if not isinstance(term := self._task.term, ExplicitTerm):
            raise UnsupportedError("the program needs a formula of h, and this h has none")
        h = term.formula(self._size)
        rows = sparse.csr_array(h.rows).tocoo()
        sizes = [rows.shape[0], rows.nnz]
        bounds = [h.lower, h.upper, h.row_lower, h.row_upper]
        return [*sizes, h.l1, h.l2, h.radius, *bounds, rows.row, rows.col, rows.data]

    def _cuts(self, is_dense: bool) -> list[Any]:
        if not self._is_by_component:
            raise RuleError("cuts by component need `declare` before the oracle call")
        if (cuts := self._latest.scenario_cuts) is None:
            return [0] if is_dense else [0, 0]
        if is_dense:
            return [len(cuts.values), cuts.values, cuts.slopes]
        rows = sparse.csr_array(cuts.rows).tocoo()
        return [len(cuts.values), rows.nnz, cuts.values, rows.row, rows.col, rows.data]
