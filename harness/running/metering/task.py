"""What a solver is given: a read-only task, copies of the data, and the access that it declares."""

import copy
import inspect
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import fields
from typing import Any, NoReturn, Self, TypeVar, cast, get_args

import numpy as np

from harness.plugins.terms import CustomTerm, given_term
from problems.core.errors import BundlebenchError, InputError
from problems.core.oracle import Answer, ScenarioCuts, SparseCuts
from problems.core.problem import HasComponents, HasProx, Problem, SolvableWhole
from solvers.interface import Access, Task

Thing = TypeVar("Thing")
ACCESSES: tuple[Access, ...] = get_args(Access)
MEMBERS = tuple(name for name in vars(Task) if not name.startswith("_"))
FIXED = tuple(name for name in MEMBERS if name != "seconds_left")
PLAIN_FACTS = ("family", "term", "start", "floor", "full_work", "sense", "fingerprint")
# Even 'whole problem' access gives neither the optimum nor a way to evaluate f uncounted.
WITHHELD = re.compile(
    r"_.*|.*(optim|reference|oracle).*|function|components|given|metrics|check_point"
)

_ANSWER_MEMBERS = tuple(each.name for each in fields(Answer))


class AccessError(BundlebenchError, AttributeError):
    """A solver asked for a member that it may not use. To `hasattr`, the member is absent."""


class ReadOnly:
    __slots__ = ()
    _called = "the task"

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AccessError(f"the solver tried to change `{name}`, but {self._called} is read-only")

    __delattr__ = __setattr__

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        """Libraries copy their callbacks, and a copy would keep counts of its own."""
        return self


class TaskView(ReadOnly):
    """The meter's documented members and no others. It guards against mistakes, not cheating."""

    __slots__ = (*FIXED, "_seconds_left")

    def __init__(self, meter: Task) -> None:
        for name in FIXED:
            member = getattr(meter, name)
            is_method = callable(vars(Task)[name])
            object.__setattr__(self, name, _unbound(member) if is_method else member)
        object.__setattr__(self, "_seconds_left", lambda: meter.seconds_left)

    @property
    def seconds_left(self) -> float:
        return float(object.__getattribute__(self, "_seconds_left")())

    def __getattr__(self, name: str) -> NoReturn:
        raise AccessError(f"the task has no `{name}`, only {', '.join(MEMBERS)}")


def _unbound(method: Any) -> Any:
    """Wrap a bound method in a function, since a deep copy of the method would copy the meter."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        return method(*arguments, **keywords)

    # Some libraries choose what to pass to a callback by its signature.
    vars(call)["__wrapped__"] = method
    return call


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
    """The members that 'prox' unlocks: the prox of f, or a two-stage model to build it from."""
    if isinstance(problem, HasProx):
        return ["prox_operator"]
    first_stage = getattr(getattr(problem, "model", None), "first", None)
    return ["model"] if first_stage and first_stage.cost.shape == problem.start.shape else []


def own_answer(answer: Answer, with_components: bool) -> Answer:
    """A copy of every member, since an oracle may answer with arrays that it keeps."""
    members = {name: getattr(answer, name) for name in _ANSWER_MEMBERS}
    parts = answer.scenario_cuts if with_components else None
    if parts is not None and not isinstance(parts, SparseCuts):
        # A plug-in's cuts may be of a class of its own.
        parts = ScenarioCuts(parts.values, parts.slopes)
    members["scenario_cuts"] = parts
    for name, member in members.items():
        if name == "slope":
            members[name] = np.array(member)
        elif member is not None and not isinstance(member, float | int):
            members[name] = copy.deepcopy(member)
    return Answer(**members)


def own_copy(thing: Thing) -> Thing:
    """A deep copy, or a read-only stand-in for what holds a lock, a file or a library's handle."""
    if type(thing) is CustomTerm:
        return cast(Thing, CustomTerm(own_copy(given_term(thing))))
    if not hasattr(thing, "__del__") and not inspect.isroutine(thing):
        with suppress(Exception):
            twin = copy.deepcopy(thing)
            for name, member in inspect.getmembers_static(type(thing)):
                if isinstance(member, np.ndarray):
                    vars(twin).setdefault(name, member.copy())
            return twin
    return cast(Thing, _StandIn(thing))


class _StandIn(ReadOnly):
    """A read-only proxy, which forwards calls to the original and returns copies of its data."""

    __slots__ = ("__original",)
    _called = "what it belongs to"
    __original: Any

    def __init__(self, original: object) -> None:
        object.__setattr__(self, "_StandIn__original", original)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        returned = self.__original(*arguments, **keywords)
        return returned.copy() if isinstance(returned, np.ndarray) else returned

    def __getattribute__(self, name: str) -> Any:
        if name in ("_StandIn__original", "_called", "__deepcopy__"):
            return object.__getattribute__(self, name)
        member = getattr(self.__original, name)
        # Special members are not copied, since `isinstance` reads `__class__`.
        return member if name.startswith("__") else own_copy(member)
