"""Copying users' CVXPY objects into expressions in one plain vector x.

Only the listed atoms and constraints are accepted. A transform, such as `_indicator` or
`partial_optimize`, contains constraints or variables of its own. It is copied as a plain
expression, together with conditions that must hold wherever it is used.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps
from cvxpy.constraints.constraint import Constraint

from problems.core.arrays import Vector
from problems.core.errors import InputError
from problems.models.arguments import as_input_error, distinct, numbers
from problems.models.calculus.atoms import CONIC_ONLY, LAYOUTS, LINEAR

_SYMMETRIC = {"symmetric", "PSD", "NSD"}
_REAL_ATTRIBUTES = {"nonneg", "pos", "nonpos", "neg", "bounds", "diag", "sparsity", *_SYMMETRIC}

_TRANSFORMS = frozenset({"indicator", "PartialProblem", "perspective"})

_Copy = Callable[[Any], Any]

_ATOMS = {*LINEAR, *LAYOUTS, *CONIC_ONLY}
_CONSTRAINTS = {
    *("Equality", "Inequality", "Zero", "NonNeg", "NonPos", "SOC", "PSD", "ExpCone"),
    *("PowCone3D", "PowConeND", "RelEntrConeQuad", "OpRelEntrConeQuad"),
}
_INNER_ATTRIBUTES = {*_REAL_ATTRIBUTES, "complex", "imag", "hermitian"}
# If CVXPY's rational approximation of an exponent has a larger error, an exact power cone is used.
_ROUNDED_EXPONENT = 1e-14


class Unknowns:
    """The CVXPY variables or parameters, called leaves, that together form the vector `x`.

    `stand_ins` maps each leaf's id() to the expression in `x` that replaces it.
    """

    def __init__(self, leaves: Sequence[Any]) -> None:
        for leaf in leaves:
            if odd := _attributes_of(leaf) - _REAL_ATTRIBUTES:
                raise InputError(f"{leaf.name()} is {min(odd)}, but x must be real and continuous")
        self.leaves = list(leaves)
        self.name = ", ".join(leaf.name() for leaf in leaves)
        ends = np.cumsum([leaf.size for leaf in leaves]).tolist()
        self.places = [slice(end - leaf.size, end) for leaf, end in zip(leaves, ends, strict=True)]
        self.x = cp.Variable(ends[-1])
        shaped = [
            _shaped(self.x if len(leaves) == 1 else self.x[place], leaf.shape)
            for leaf, place in zip(leaves, self.places, strict=True)
        ]
        self.stand_ins = {
            id(leaf): _with_attributes(entries, leaf)
            for leaf, entries in zip(leaves, shaped, strict=True)
        }

    @property
    def entry_names(self) -> tuple[str, ...]:
        return distinct(
            leaf.name() + (f"[{','.join(map(str, index))}]" if index else "")
            for leaf in self.leaves
            for index in np.ndindex(leaf.shape)
        )

    @property
    def symmetric_places(self) -> list[slice]:
        pairs = zip(self.leaves, self.places, strict=True)
        return [place for leaf, place in pairs if _attributes_of(leaf) & _SYMMETRIC]

    def structure(self) -> list[Any]:
        """Return the equations on x that make its leaves symmetric, diagonal or sparse."""
        equations = []
        for leaf, place in zip(self.leaves, self.places, strict=True):
            attributes = _attributes_of(leaf)
            at = np.arange(place.start, place.stop).reshape(leaf.shape)
            zero = np.zeros(leaf.shape, dtype=bool)
            if attributes & _SYMMETRIC and (above := at < at.mT).any():
                equations.append(self.x[at[above]] == self.x[at.mT[above]])
            elif "diag" in attributes:
                zero = at != at.mT
            elif "sparsity" in attributes:
                zero = ~np.isin(at, at[tuple(leaf.sparse_idx)])
            if zero.any():
                equations.append(self.x[at[zero]] == 0)
        return equations

    def point(self, start: Any) -> Vector:
        """Convert a starting point, given as a vector or as a mapping from leaves to values."""
        if isinstance(start, Mapping):
            given = {id(leaf): value for leaf, value in start.items()}
            if given.keys() != self.stand_ins.keys():
                raise InputError(f"the keys of start must be the CVXPY objects {self.name}")
            parts = [numbers(f"start[{leaf.name()}]", given[id(leaf)]) for leaf in self.leaves]
            for leaf, part in zip(self.leaves, parts, strict=True):
                if part.size != leaf.size:
                    raise InputError(f"start[{leaf.name()}] must have the shape {leaf.shape}")
            return np.concatenate([part.ravel() for part in parts])
        point = numbers("start", start).ravel()
        if point.size != self.x.size:
            raise InputError(f"start must have {self.x.size} entries, not {point.size}")
        return point


class _Conditional(NamedTuple):
    expression: Any
    conditions: list[Any]


class Copier:
    """Copies expressions and constraints, with the unknowns replaced by their stand-ins.

    Other parameters become constants, so that changing them later has no effect. Within a
    perspective, `replaced` maps the id() of each of its variables to a replacement.
    """

    def __init__(self, unknowns: Unknowns, replaced: dict[int, Any] | None = None) -> None:
        self._unknowns, self._replaced = unknowns, replaced
        self._conditions: dict[int, list[Any]] = {}
        # The originals are kept alive, so that their ids cannot be reused.
        self._copies: dict[int, tuple[Any, Any]] = {}

    def __call__(self, node: Any) -> Any:
        if id(node) not in self._copies:
            self._copies[id(node)] = node, self._copy(node)
        return self._copies[id(node)][1]

    def conditions(self, *copied: Any) -> list[Any]:
        """Return the constraints of the transforms in these originals, which the copies omit."""
        nodes = (node for each in copied for node in nodes_of(each)) if self._conditions else ()
        return [each for node in nodes for each in self._conditions.get(id(node), ())]

    def _copy(self, node: Any) -> Any:
        if self._replaced and id(node) in self._replaced:
            return self._replaced[id(node)]
        if id(node) in self._unknowns.stand_ins:
            if self._replaced is not None:
                raise InputError(f"a perspective of the parameter {node.name()} is not convex")
            return self._unknowns.stand_ins[id(node)]
        if isinstance(node, cp.Constant):
            return node
        if isinstance(node, cp.Parameter):
            return self._constant(node)
        if isinstance(node, cp.Variable):
            return self._inner_variable(node)
        name = type(node).__name__
        if not isinstance(node, cp.Expression | Constraint):
            raise InputError(f"{node!r:.80} is not a CVXPY expression or constraint")
        is_cvxpys = type(node).__module__.startswith("cvxpy.")
        if name in _TRANSFORMS and is_cvxpys:
            copy, self._conditions[id(node)] = self._conditional(node)
            return copy
        if name not in {*_ATOMS, *_CONSTRAINTS} or not is_cvxpys:
            if isinstance(node, cp.atoms.atom.Atom) and self._is_constant(node):
                return cp.Constant(node.value)
            article = "an" if name[0] in "aeiouAEIOU" else "a"
            fault = "convex" if name == "FiniteSet" else "supported"
            raise InputError(f"{node!s:.80} is {article} {name}, which is not {fault}")
        arguments = [self(each) for each in node.args]
        if isinstance(node, cp.Expression) and not any(each.size for each in node.args):
            # CVXPY fails on empty arguments, such as that in the total variation of one entry.
            empty = [np.zeros(each.shape) for each in node.args]
            with as_input_error(lambda: f"{node!s:.80} has an empty argument", ValueError):
                return cp.Constant(np.reshape(node.numeric(empty), node.shape))
        _require_enough_entries(node)
        cause = f"cannot be a function of {self._unknowns.name}"
        # Some atoms, such as kron, require one of their arguments to be constant.
        with as_input_error(lambda: f"{node!s:.80} {cause}", ValueError, TypeError):
            return self._rebuilt(node, arguments)

    def _is_constant(self, node: Any) -> bool:
        leaves = leaves_of(node)
        return not node.variables() and all(isinstance(self(each), cp.Constant) for each in leaves)

    def _conditional(self, node: Any) -> _Conditional:
        if isinstance(node, cp.perspective):
            return _perspective(node, self, lambda new: Copier(self._unknowns, new))
        if type(node).__name__ == "indicator":
            return _indicator(node, self, self._unknowns.x)
        return _partial_problem(node, self)

    def _rebuilt(self, node: Any, arguments: list[Any]) -> Any:
        name = type(node).__name__
        if name == "SuppFuncAtom":
            return node._parent(*arguments)
        if name in ("real", "conj", "imag") and arguments[0].is_real():
            return 0 * arguments[0] if name == "imag" else arguments[0]
        if _settings_of(node):
            node = type(node)(*arguments, *(self._setting(node, each) for each in node.get_data()))
        if name in ("Power", "PowerApprox") and node.p.value == 0:
            # CVXPY canonicalizes x**0 as a scalar, whatever the shape of x. The zero term keeps the
            # argument's domain.
            ones, (base,) = cp.Constant(np.ones(node.shape)), arguments
            return ones + 0 * base if base.domain else ones
        copy = node.copy(arguments)
        if getattr(copy, "approx_error", 0.0) > _ROUNDED_EXPONENT:
            copy = _exact(copy)
        # CVXPY's copy of some norms loses `keepdims`.
        if isinstance(node, cp.Expression) and copy.shape != node.shape:
            return cp.reshape(copy, node.shape, order="F")
        return copy

    def _setting(self, node: Any, setting: Any) -> Any:
        """Return the value of an atom's setting, such as huber's threshold or an exponent."""
        if not isinstance(setting, cp.Expression):
            return setting
        if used := self._unknown_in(setting):
            raise InputError(
                f"{node!s:.80} is not convex in {used}, which is a setting of {type(node).__name__}"
            )
        return self(setting).value

    def _constant(self, parameter: Any) -> Any:
        if isinstance(parameter, cp.CallbackParam):
            raise InputError(
                f"{parameter.name()} is a CallbackParam, which could hide a use of "
                f"{self._unknowns.name}; write it as an expression"
            )
        value = parameter.value_sparse if parameter.sparse_idx is not None else parameter.value
        if value is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
        return cp.Constant(value.copy() if hasattr(value, "copy") else value)

    def _inner_variable(self, variable: Any) -> Any:
        if odd := _attributes_of(variable) - _INNER_ATTRIBUTES:
            raise InputError(f"the {min(odd)} variable {variable.name()} makes the model nonconvex")
        bounds = []
        for bound in variable.bounds or ():
            if used := self._unknown_in(bound):
                raise InputError(
                    f"the bounds of {variable.name()} depend on {used}; write them as constraints"
                )
            bounds.append(self(bound).value if isinstance(bound, cp.Expression) else bound)
        # A value left by an earlier solve makes CVXPY's canonicalizer fail on some atoms.
        attributes = variable.attributes | {"bounds": bounds or None}
        return cp.Variable(variable.shape, variable.name(), **attributes)

    def _unknown_in(self, expression: Any) -> str | None:
        stand_ins = self._unknowns.stand_ins
        return next((each.name() for each in leaves_of(expression) if id(each) in stand_ins), None)


def leaves_of(item: Any) -> list[Any]:
    """The parameters, and the variables that no `partial_optimize` optimizes over."""
    nodes = list(nodes_of(item))
    bound = {
        id(variable)
        for node in nodes
        if type(node).__name__ == "PartialProblem"
        for variable in node.variables()
        if not any(variable is each for each in node.dont_opt_vars)
    }
    leaves = (node for node in nodes if isinstance(node, cp.Variable | cp.Parameter))
    return [leaf for leaf in leaves if id(leaf) not in bound]


def _require_enough_entries(node: Any) -> None:
    """Refuse a sum of too many entries, which is finite by `value` but -inf in CVXPY's solve."""
    if (name := type(node).__name__) in ("sum_largest", "lambda_sum_largest") and node.variables():
        (argument,) = node.args
        count = argument.size // node.size if name == "sum_largest" else argument.shape[-1]
        if node.k > count:
            raise InputError(f"{node!s:.80} sums the {node.k} largest of only {count} entries")


def _attributes_of(leaf: Any) -> set[str]:
    return {key for key, it in leaf.attributes.items() if it is not None and it is not False}


def _shaped(entries: Any, shape: tuple[int, ...]) -> Any:
    return entries if entries.shape == shape else cp.reshape(entries, shape, order="C")


def _with_attributes(entries: Any, leaf: Any) -> Any:
    """Declare the leaf's symmetry and sign for CVXPY's convexity rules. h enforces them."""
    if _attributes_of(leaf) & {*_SYMMETRIC, "diag"}:
        entries = (entries + cp.swapaxes(entries, leaf.ndim - 2, leaf.ndim - 1)) / 2
        wrap = wraps.psd_wrap if leaf.is_psd() else wraps.symmetric_wrap
        entries = wrap(entries) if leaf.ndim == 2 else entries
    if leaf.is_nonneg():
        return wraps.nonneg_wrap(entries)
    return wraps.nonpos_wrap(entries) if leaf.is_nonpos() else entries


def nodes_of(item: Any) -> Iterator[Any]:
    pending, seen = [item], set()
    while pending:
        if id(node := pending.pop()) not in seen:
            seen.add(id(node))
            yield node
            if isinstance(node, cp.Problem):
                pending += [node.objective, *node.constraints]
            elif not isinstance(node, cp.Variable | cp.Parameter):
                pending += [*getattr(node, "args", ()), *_settings_of(node)]
                pending += [node.f] if isinstance(node, cp.perspective) else []


def _settings_of(node: Any) -> list[Any]:
    """Return the expressions that an atom or cone holds besides its arguments."""
    data = node.get_data() if hasattr(node, "get_data") else None
    return [each for each in data or () if isinstance(each, cp.Expression)]


def _perspective(
    node: Any, copy: _Copy, replacing: Callable[[dict[int, Any]], _Copy]
) -> _Conditional:
    """Copy a perspective. It accepts only variables, so new ones are equated to its arguments."""
    if nested := _TRANSFORMS & {type(each).__name__ for each in nodes_of(node.f)}:
        raise InputError(f"{node!s:.80} has {min(nested)} within it, which is not supported")
    variables = [leaf for leaf in leaves_of(node.f) if isinstance(leaf, cp.Variable)]
    scale = copy(node.args[0])
    if node.f.is_affine():
        zeros = {id(each): cp.Constant(np.zeros(each.shape)) for each in variables}
        at_zero = replacing(zeros)(node.f).value
        return _Conditional(copy(node.f) + at_zero * (scale - 1), [])
    own_scale, own = cp.Variable(nonneg=True), [cp.Variable(each.shape) for each in variables]
    pairs = list(zip(variables, own, strict=True))
    f = replacing({id(old): _with_attributes(new, old) for old, new in pairs})(node.f)
    ties = [own_scale == cp.sum(scale), *(new == copy(old) for old, new in pairs)]
    return _Conditional(cp.reshape(cp.perspective(f, own_scale), node.shape, order="F"), ties)


def _indicator(node: Any, copy: _Copy, x: Any) -> _Conditional:
    """Copy an indicator as a zero that CVXPY considers convex but not concave."""
    return _Conditional(cp.abs(0 * x[0]), [copy(each) for each in node.args])


def _partial_problem(node: Any, copy: _Copy) -> _Conditional:
    """Copy a `partial_optimize` as its objective. The outer problem optimizes its variables."""
    (problem,) = node.args
    objective = cp.vec(copy(problem.objective.expr), order="F")
    best = cp.min if isinstance(problem.objective, cp.Maximize) else cp.max
    return _Conditional(best(objective), [copy(each) for each in problem.constraints])


def _exact(atom: Any) -> Any:
    """The same atom without CVXPY's rational approximation of its exponents."""
    exact = type(atom).__bases__[0]
    if exact.__name__ != "GeoMean":
        return exact(*atom.args, *atom.get_data())
    if not hasattr(atom, "_keep"):
        return exact(*atom.args, atom.p)
    weights = atom._keep.astype(float)
    weights[atom._keep] = atom.p
    return exact(*atom.args, weights, axis=atom.axis, keepdims=atom.keepdims)
