"""Adapts a user's problem to the `Problem` interface. The user needs no import from us."""

import difflib
import functools
import inspect
import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from enum import Enum
from types import SimpleNamespace
from typing import Any, Protocol, TypeAlias, cast

import numpy as np

from harness.plugins.numbers import as_array, as_number
from harness.plugins.oracles import ComponentOracle, Components, CustomOracle
from harness.plugins.solvers import solver_parts, unwrapped
from harness.plugins.terms import as_term, given_term
from harness.storage.keys import code_digest
from harness.storage.sources import source_files
from problems.core.arrays import Vector
from problems.core.errors import DataWarning, InputError
from problems.core.fingerprint import far_proxes, fingerprint
from problems.core.problem import Problem, Solution, is_builtin
from solvers.interface import Solver

MEMBERS = (
    *("start", "function", "components", "oracle", "component_oracle", "independent_oracle"),
    *("term", "sense", "optimum", "floor", "ceiling", "full_work", "component_lipschitz"),
    *("variable_names", "named_point", "metrics", "fingerprint", "prepare"),
    *("solve_whole", "prox_operator"),
)
# Names that a user may well give to a part of the problem, and the member that does their job.
_ALIASES = {
    **dict.fromkeys(("h", "prox", "regularizer", "regulariser", "penalty", "projection"), "term"),
    **dict.fromkeys(("bounds", "lower", "upper", "lb", "ub", "lower_bounds"), "term"),
    **dict.fromkeys(("upper_bounds", "domain", "feasible_set", "nonnegative"), "term"),
    **dict.fromkeys(("A_ub", "A_eq", "terms"), "term"),
    **dict.fromkeys(("maximize", "maximise"), "sense"),
}
_CONSTRAINTS = ("constraints", "constraint", "inequalities", "equalities")
_INTEGERS = ("integer", "integers", "integrality", "binary")
_PROBLEM_MEMBERS = ("family", "term", "start", "floor", "full_work", "oracle", "fingerprint")


class _HasStart(Protocol):
    @property
    def start(self) -> Any: ...


ProblemLike: TypeAlias = _HasStart | Mapping[str, Any] | tuple[Any, Any, Any]


def as_problem(thing: Any) -> Problem:
    """Accept a Problem, a (function, term, start) triple, or a dict or object with those names."""
    if inspect.isclass(thing) and _needs_instance(thing):
        raise InputError(f"a problem must be an object: write {thing.__name__}()")
    # The members are not evaluated, since `start` may be a property that solves an LP.
    if all(inspect.getattr_static(thing, name, None) is not None for name in _PROBLEM_MEMBERS):
        if not is_builtin(thing) and not isinstance(thing, CustomProblem):
            _check_unused(thing)
        return cast(Problem, thing)
    if isinstance(thing, tuple) and len(thing) == 3 and not hasattr(thing, "start"):
        first = "components" if isinstance(thing[0], list | tuple) else "function"
        thing = dict(zip((first, "term", "start"), thing, strict=True))
    if isinstance(thing, Mapping):
        keys, thing = list(thing), SimpleNamespace(**thing)
        _check_unused(thing, keys)
    else:
        _check_unused(thing)
    return CustomProblem(thing)


def _needs_instance(kind: type) -> bool:
    """A class of static members is a problem as it stands."""
    members = (inspect.getattr_static(kind, name, None) for name in ("function", "oracle"))
    takes_self = (m.__code__.co_varnames[:1] == ("self",) for m in members if inspect.isfunction(m))
    return not hasattr(kind, "start") or any(takes_self)


def parts_of(thing: Problem | Solver) -> list[object]:
    """The objects whose code runs when this problem or solver does."""
    if isinstance(thing, CustomProblem):
        functions = map(unwrapped, (thing.function, *thing.components))
        one_of_each = {getattr(each, "__code__", type(each)): each for each in functions}
        return [thing, thing.given, *one_of_each.values(), given_term(thing.term)]
    return [*solver_parts(thing), getattr(thing, "term", thing)]


class CustomProblem:
    """Supplies what a user's problem leaves out.

    With the sense "max", the user's problem is max function - term, and f is -function.
    """

    family = "custom"
    user_defined = True

    def __init__(self, given: Any) -> None:
        self.given = given
        self.function: Any = getattr(given, "function", given if callable(given) else None)
        self.components = _components_of(given)
        has_f = callable(self.function) or self.components or _has(given, "oracle")
        if not hasattr(given, "start") or not has_f:
            raise InputError(
                "a problem needs `start`, and `function(x)`, which returns f(x) and a subgradient, "
                "or `components`, a list of such functions"
            )
        self.start = _start_of(given)
        self.term = as_term(getattr(given, "term", None))
        if not self.term(self.start) < math.inf:
            raise InputError("a problem's start must lie where its term is finite")
        self.sense = _sense_of(given)
        self._sign = -1.0 if self.sense == "max" else 1.0
        self.floor = _number_of(given, "floor", -math.inf)
        if self.sense == "max":
            if self.floor > -math.inf:
                raise InputError("a problem to maximize has a `ceiling` in place of a `floor`")
            self.floor = -_number_of(given, "ceiling", math.inf)
        self.full_work = int(_number_of(given, "full_work", len(self.components) or 1))
        optimum = _number_of(given, "optimum", math.nan)
        self.optimum = None if math.isnan(optimum) else self._sign * optimum + 0.0
        self._lipschitz = _lipschitz_of(given, len(self.components))
        self.has_fingerprint = _has(given, "fingerprint")
        vars(self).update(self._offered())

    def oracle(self, threads: int = 1) -> CustomOracle | ComponentOracle:
        if callable(self.function):
            return self._read(lambda x, *accuracy: self.function(x))
        if _has(self.given, "oracle"):
            return self._given_oracle("oracle", threads)
        return self._component_sum(threads, by_component=False)

    @np.errstate(all="ignore")
    def fingerprint(self) -> str:
        """The function's data are hidden, so its code and its answers at two points are hashed."""
        if self.has_fingerprint:
            return str(self.given.fingerprint()) + "-max" * (self.sense == "max")
        code = code_digest(*source_files(*parts_of(self)[1:]))
        nearby = self.start + np.random.default_rng(0).standard_normal(self.start.size)
        probes: list[object] = []
        try:
            with closing(self.oracle()) as oracle:
                for x in (self.start, self.term.prox(nearby, 1.0)):
                    answer = oracle(x)
                    # Single precision hides the rounding in which machines differ.
                    probes.append(np.r_[answer.value, self.term(x), answer.slope].astype("f4"))
            probes.append(far_proxes(self.term, self.start))
        except Exception as error:  # noqa: BLE001 - the run will report it
            probes.append(type(error).__name__)
        return fingerprint(code, self.start, self.optimum, probes, *[None] * len(self.components))

    def _offered(self) -> dict[str, Any]:
        """The optional members, whose presence says what the problem offers."""
        given, members = self.given, dict[str, Any]()
        if self.components:
            members["component_oracle"] = self._component_sum
        for name in ("component_oracle", "independent_oracle"):
            if _has(given, name):
                members[name] = functools.partial(self._given_oracle, name)
        for name in ("prox_operator", "variable_names", "named_point", "metrics"):
            if _has(given, name):
                members[name] = getattr(given, name)
        if _has(given, "solve_whole"):
            members["solve_whole"] = given.solve_whole if self._sign > 0 else self._maximize_whole
        # The name is common, so another `prepare` is left alone.
        prepare = getattr(given, "prepare", None)
        if callable(prepare) and "access" in inspect.signature(prepare).parameters:
            members["prepare"] = prepare
        return members

    def _read(self, function: Any, by_component: bool = False) -> CustomOracle:
        return CustomOracle(function, self.full_work, self._sign, by_component)

    def _given_oracle(self, name: str, threads: int = 1) -> CustomOracle:
        return self._read(getattr(self.given, name)(threads), name == "component_oracle")

    def _component_sum(self, threads: int = 1, by_component: bool = True) -> ComponentOracle:
        parts = Components(self.components, self.start.size, self._sign, self._lipschitz)
        return ComponentOracle(parts, threads, self.full_work, by_component)

    def _maximize_whole(self, *arguments: Any, **keywords: Any) -> Solution:
        found = self.given.solve_whole(*arguments, **keywords)
        method, bound = getattr(found, "method", "its own"), getattr(found, "upper_bound", math.inf)
        return Solution(found.point, -found.value, method, -bound)


def _start_of(given: Any) -> Vector:
    wanted = "a vector of finite numbers"
    start = as_array(given.start, "a problem's start", wanted)
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise InputError(f"a problem's start must be {wanted}, not {given.start!r:.60}")
    return start


def _number_of(given: Any, name: str, default: float) -> float:
    if (member := getattr(given, name, None)) is None:
        return default
    number = as_number(member, f"a problem's {name}")
    if not math.isfinite(number) and number != default:
        raise InputError(f"a problem's {name} must be a finite number, not {number}")
    return number


def _components_of(given: Any) -> Sequence[Any]:
    """The component functions. An attribute of that name that holds only data is ignored."""
    found = getattr(given, "components", ())
    if isinstance(found, np.ndarray) and found.dtype == object and found.ndim == 1:
        found = list(found)
    found = list(found.values()) if isinstance(found, Mapping) else found
    if not isinstance(found, Sequence) or not any(map(callable, found)):
        return ()
    for index, component in enumerate(found):
        if not callable(component):
            raise InputError(
                f"a problem's components[{index}] is not a function: {component!r:.60}"
            )
    return tuple(found)


def _lipschitz_of(given: Any, count: int) -> Vector | None:
    """A Lipschitz constant for each component, in the Euclidean norm."""
    if not count or (member := getattr(given, "component_lipschitz", None)) is None:
        return None
    name, wanted = "a problem's component_lipschitz", f"one number or {count}, none below 0"
    constants = as_array(member, name, wanted)
    if constants.shape not in ((), (count,)) or not (constants >= 0).all():
        raise InputError(f"{name} must be {wanted}, not {member!r:.60}")
    return constants + np.zeros(count)


def _sense_of(given: Any) -> str:
    sense = getattr(given, "sense", "min")
    if isinstance(sense, Enum):
        sense = sense.name
    if not np.isscalar(sense):
        return "min"
    if str(sense).lower() not in ("min", "max", "minimize", "maximize"):
        raise InputError(f'a problem\'s sense must be "min" or "max", not {sense!r}')
    return str(sense).lower()[:3]


def _check_unused(given: Any, keys: Collection[str] | None = None) -> None:
    """Refuse or warn of a member that is not used, although it could change the problem.

    Any of a dict's `keys` could. An object also has attributes for its own use, so there only the
    names that suggest a part of a problem count.
    """

    def is_set(name: str) -> bool:
        member = inspect.getattr_static(given, name, None)
        is_empty = isinstance(member, list | tuple | dict) and not member
        return member is not None and member is not False and not is_empty

    names = [name for name in (dir(given) if keys is None else keys) if name not in MEMBERS]
    for name in names:
        if name == "convex":
            if getattr(given, name) is False:
                _warn_of_unused(name, "the methods and the checks assume that f is convex")
        elif name.startswith("_") or not is_set(name):
            continue
        elif name in ("h", "penalty") and keys is None and np.isscalar(getattr(given, name)):
            continue  # It is a step size or a weight.
        elif name in _CONSTRAINTS:
            advice = "put linear constraints in `term`, and others in f as an exact penalty"
            if keys is not None:
                raise InputError(f"a problem's `{name}` is not supported: {advice}")
            _warn_of_unused(name, advice)
        elif name in _INTEGERS:
            _warn_of_unused(name, "all variables are continuous")
        else:
            similarity = 0.9 if keys is None else 0.75
            close = difflib.get_close_matches(name.lower(), MEMBERS, 1, similarity)
            if (meant := _ALIASES.get(name, "".join(close))) and not is_set(meant):
                _warn_of_unused(name, f"did you mean `{meant}`?")
            elif keys is not None:
                _warn_of_unused(name, "it is not a member of a problem")


def _warn_of_unused(name: str, reason: str) -> None:
    warnings.warn(f"the problem's `{name}` is not used: {reason}", DataWarning, stacklevel=5)


def _has(given: Any, method: str) -> bool:
    """A dataclass has None for what it leaves out."""
    return getattr(given, method, None) is not None
