"""What a problem offers beyond its oracle, and what a declaration hands over."""

import re
from collections.abc import Callable, Collection
from typing import Any, get_args

from harness.running.copies import AccessError, ReadOnly
from problems.core.errors import InputError
from problems.core.problem import HasComponents, HasProx, Problem, SolvableWhole
from solvers.interface import Access

ACCESSES: tuple[Access, ...] = get_args(Access)
PLAIN_FACTS = ("family", "term", "start", "floor", "full_work", "sense", "fingerprint")
# Even the whole problem comes without its answer, and without a way round the meter.
WITHHELD = re.compile(r"_.*|.*(optim|reference|oracle).*|function|components|given")


def kind_of(access: Access) -> Access:
    if access not in ACCESSES:
        raise InputError(f"an access is one of {', '.join(ACCESSES)}, not {access!r}")
    return "component cuts" if access == "scenario cuts" else access


def is_offered(problem: Problem, access: Access) -> bool:
    return {
        "oracle": True,
        "component cuts": isinstance(problem, HasComponents),
        "prox": bool(_prox_members(problem)),
        "whole problem": isinstance(problem, SolvableWhole),
    }[kind_of(access)]


def _prox_members(problem: Problem) -> list[str]:
    """An operator, or a model of scenarios in the problem's own variables to build one from."""
    if isinstance(problem, HasProx):
        return ["prox_operator"]
    first_stage = getattr(getattr(problem, "model", None), "first", None)
    return ["model"] if first_stage and first_stage.cost.shape == problem.start.shape else []


class Declared(ReadOnly):
    """The part of a problem that a solver has declared. `fetch` copies a member, off the clock."""

    _called = "what `declare` returns"

    def __init__(
        self, problem: Problem, declared: Collection[Access], fetch: Callable[[str], Any]
    ) -> None:
        whole = "whole problem" in declared
        unlocked = _prox_members(problem) if whole or "prox" in declared else []
        unlocked += ["solve_whole"] * whole

        def further(name: str) -> Any:
            if WITHHELD.fullmatch(name):
                raise AccessError(f"the solver asked for `{name}`, which no solver may use")
            if name not in PLAIN_FACTS and not whole:
                names = " and ".join(f"'{access}'" for access in sorted(declared))
                needed = "prox" if name in _prox_members(problem) else "whole problem"
                raise AccessError(
                    f"the solver declared {names}, but asked for `{name}`, which needs '{needed}'"
                )
            return vars(self).setdefault(name, fetch(name))

        # Set now, since `isinstance` with a protocol does not look through `__getattr__`.
        vars(self).update({name: fetch(name) for name in unlocked}, _further=further)

    def __getattr__(self, name: str) -> Any:
        return vars(self)["_further"](name)
