"""Copies of users' CVXPY objects in terms of x. Whatever is not on a list here is refused."""

from typing import Any

import cvxpy as cp
from cvxpy.constraints.constraint import Constraint

from problems.core.errors import InputError
from problems.models import cvxpy_transforms as transforms
from problems.models.calculus.atoms import CONIC_ONLY, LAYOUTS, LINEAR
from problems.models.cvxpy_trees import leaves_of, nodes_of, settings_of
from problems.models.cvxpy_unknowns import REAL_ATTRIBUTES, Unknowns, attributes_of

_ATOMS = {*LINEAR, *LAYOUTS, *CONIC_ONLY}
_CONSTRAINTS = {
    *("Equality", "Inequality", "Zero", "NonNeg", "NonPos", "SOC", "PSD", "ExpCone"),
    *("PowCone3D", "PowConeND", "RelEntrConeQuad", "OpRelEntrConeQuad"),
}
_INNER_ATTRIBUTES = {*REAL_ATTRIBUTES, "complex", "imag", "hermitian"}
# An exponent that CVXPY's fraction misses by more than this gets an exact power cone.
_ROUNDED_EXPONENT = 1e-14


class Copier:
    """Other parameters become constants, so that a later change of them changes nothing.

    Within a perspective, `replaced` gives what stands for each of its variables, by id().
    """

    def __init__(self, unknowns: Unknowns, replaced: dict[int, Any] | None = None) -> None:
        self._unknowns, self._replaced = unknowns, replaced
        self._conditions: dict[int, list[Any]] = {}
        # The originals are kept, so that their ids stay theirs.
        self._copies: dict[int, tuple[Any, Any]] = {}

    def __call__(self, node: Any) -> Any:
        if id(node) not in self._copies:
            self._copies[id(node)] = node, self._copy(node)
        return self._copies[id(node)][1]

    def conditions(self, *copied: Any) -> list[Any]:
        """The constraints that stood within these originals, and that their copies lack."""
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
        if name in transforms.NAMES and is_cvxpys:
            copy, self._conditions[id(node)] = self._conditional(node)
            return copy
        if name not in {*_ATOMS, *_CONSTRAINTS} or not is_cvxpys:
            if isinstance(node, cp.atoms.atom.Atom) and self._is_constant(node):
                return cp.Constant(node.value)
            article = "an" if name[0] in "aeiouAEIOU" else "a"
            fault = "convex" if name == "FiniteSet" else "supported"
            raise InputError(f"{node!s:.80} is {article} {name}, which is not {fault}")
        arguments = [self(each) for each in node.args]
        try:
            return self._rebuilt(node, arguments)
        except InputError:
            raise
        except (ValueError, TypeError) as error:
            # Some atoms, such as kron, insist that one of their arguments is constant.
            raise InputError(
                f"{node!s:.80} cannot be a function of {self._unknowns.name}: {error}"
            ) from error

    def _is_constant(self, node: Any) -> bool:
        leaves = leaves_of(node)
        return not node.variables() and all(isinstance(self(each), cp.Constant) for each in leaves)

    def _conditional(self, node: Any) -> transforms.Conditional:
        if isinstance(node, cp.perspective):
            return transforms.perspective(node, self, lambda new: Copier(self._unknowns, new))
        if type(node).__name__ == "indicator":
            return transforms.indicator(node, self, self._unknowns.x)
        return transforms.partial_problem(node, self)

    def _rebuilt(self, node: Any, arguments: list[Any]) -> Any:
        name = type(node).__name__
        if name == "SuppFuncAtom":
            return node._parent(*arguments)
        if name in ("real", "conj", "imag") and arguments[0].is_real():
            return 0 * arguments[0] if name == "imag" else arguments[0]
        if settings_of(node):
            node = type(node)(*arguments, *(self._setting(node, each) for each in node.get_data()))
        copy = node.copy(arguments)
        if getattr(copy, "approx_error", 0.0) > _ROUNDED_EXPONENT:
            copy = _exact(copy)
        # The copy of some norms forgets keepdims.
        if isinstance(node, cp.Expression) and copy.shape != node.shape:
            return cp.reshape(copy, node.shape, order="F")
        return copy

    def _setting(self, node: Any, setting: Any) -> Any:
        """Such as the threshold of huber, or an exponent."""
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
        if odd := attributes_of(variable) - _INNER_ATTRIBUTES:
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
