"""What a solver is handed is its own, so that no change to it reaches the scorer or a later run."""

import copy
import inspect
from contextlib import suppress
from typing import Any, NoReturn, Self, TypeVar, cast

import numpy as np

from harness.plugins.terms import CustomTerm, given_term
from problems.core.errors import BundlebenchError
from problems.core.oracle import Answer, ScenarioCuts, SparseCuts

Thing = TypeVar("Thing")


class AccessError(BundlebenchError, AttributeError):
    """A solver reached for what it may not have. To `hasattr`, the member is simply absent."""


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


def own_answer(answer: Answer, with_components: bool) -> Answer:
    """An oracle may well answer with a row of its data, or with a cut that it keeps."""
    walls, parts = answer.feasibility_cuts, answer.scenario_cuts if with_components else None
    if parts is not None and not isinstance(parts, SparseCuts):
        # A plug-in's cuts may be of a class of its own.
        parts = ScenarioCuts(parts.values, parts.slopes)
    return Answer(
        answer.value,
        np.array(answer.slope),
        answer.error,
        answer.work,
        walls and copy.deepcopy(walls),
        parts and copy.deepcopy(parts),
    )


class _StandIn(ReadOnly):
    """Calls go to the original, and its data come as copies."""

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
        # `__class__` among them, which `isinstance` goes by.
        return member if name.startswith("__") else own_copy(member)
