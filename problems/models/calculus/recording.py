"""Recording a CVXPY expression as a tape. Atoms of the same kind and depth share one step."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, SparseMatrix, Vector
from problems.models.calculus.atoms import LAYOUTS, LINEAR, Call, dense, running
from problems.models.calculus.tape import Step, Tape

# A step's matrix is dense, which is faster, if its size is at most `_SMALL` plus this multiple of
# its nonzeros.
_SMALL, _ENTRIES_PER_NONZERO = 4096, 4


def recorded(expression: Any, x: Any) -> Tape | None:
    """Return the tape of a scalar expression in the vector x.

    Returns None if the expression is complex, has other variables, or has an atom without a rule.
    """
    recorder = _Recorder(x)
    try:
        root, _ = recorder.linear(expression)
    except _NoRuleError:
        return None
    matrix, offsets = affine_map([*recorder.arguments, root], recorder.variables)
    batches: dict[Hashable, list[_Recorded]] = defaultdict(list)
    for atom in sorted(recorder.atoms, key=lambda atom: atom.depth):
        rule, rows, settings = atom.call
        same = tuple(each if isinstance(each, Hashable) else id(each) for each in settings)
        batches[atom.depth, rule, rows.shape[1], same].append(atom)
    steps = tuple(_step(atoms, matrix, offsets) for atoms in batches.values())
    return Tape(steps, matrix[[-1]].toarray()[0], float(offsets[-1]))


def affine_map(expressions: Sequence[Any], variables: Sequence[Any]) -> tuple[SparseMatrix, Vector]:
    """Return the matrix and offsets that map the variables to the expressions, in Fortran order."""
    varying = [each for each in expressions if each.variables()]
    entries = [cp.NonNeg(cp.vec(each, order="F")) for each in varying]
    # The sums keep every variable in the problem.
    problem = cp.Problem(cp.Minimize(cp.sum([cp.sum(each) for each in variables])), entries)
    with quietly():
        data = problem.get_problem_data("CLARABEL")[0]
    firsts = data["param_prob"].var_id_to_col
    columns = np.concatenate([firsts[each.id] + np.arange(each.size) for each in variables])
    sizes = [each.size for each in expressions]
    varies = np.repeat([bool(each.variables()) for each in expressions], sizes)
    offsets = np.zeros(varies.size)
    offsets[varies] = data["b"]
    constants = [dense(each.value).ravel("F") for each in expressions if not each.variables()]
    offsets[~varies] = np.concatenate([[], *constants])
    spread = sparse.eye_array(varies.size, format="csc")[:, varies]
    return sparse.csr_array(-spread @ sparse.csc_array(data["A"])[:, columns]), offsets


@contextmanager
def quietly() -> Iterator[None]:
    """Silence CVXPY's warnings about its choice of backend and about sparse variables."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*[Dd]efaulting to the .* backend")
        warnings.filterwarnings("ignore", message="Reading from a sparse CVXPY expression")
        yield


class _Recorder:
    """Replaces each nonlinear atom by a new variable, which makes the expression affine."""

    def __init__(self, x: Any) -> None:
        self.variables: list[Any] = [x]
        self.arguments: list[Any] = []
        self.atoms: list[_Recorded] = []
        self._width, self._height = x.size, 0
        self._seen: dict[int, tuple[Any, int]] = {}

    def linear(self, node: Any) -> tuple[Any, int]:
        """Return the node's affine replacement, and the depth of its nested nonlinear atoms."""
        if id(node) not in self._seen:
            self._seen[id(node)] = self._linear(node)
        return self._seen[id(node)]

    def _linear(self, node: Any) -> tuple[Any, int]:
        if node.is_complex() or (isinstance(node, cp.Variable) and node is not self.variables[0]):
            raise _NoRuleError
        if not node.args or not node.variables():
            return node, 0
        arguments, depths = zip(*map(self.linear, node.args), strict=True)
        if (name := type(node).__name__) in LINEAR:
            return node.copy(list(arguments)) if max(depths) else node, max(depths)
        if name not in LAYOUTS:
            raise _NoRuleError
        call = LAYOUTS[name](node, [self._placed(each) for each in arguments])
        results = self._width + np.arange(node.size)
        if name in ("cumsum", "cummax"):
            results = running(results.reshape(node.shape, order="F"), node.axis).ravel()
        self.atoms.append(_Recorded(call, results, max(depths) + 1))
        self.variables.append(cp.Variable(node.shape))
        self._width += node.size
        return self.variables[-1], max(depths) + 1

    def _placed(self, argument: Any) -> Indices:
        places = self._height + np.arange(argument.size)
        self.arguments.append(argument)
        self._height += argument.size
        return np.asarray(places.reshape(argument.shape, order="F"))


class _Recorded(NamedTuple):
    call: Call
    results: Indices
    depth: int


class _NoRuleError(Exception):
    pass


def _step(atoms: list[_Recorded], matrix: SparseMatrix, offsets: Vector) -> Step:
    places = np.concatenate([atom.call.rows for atom in atoms])
    used, rows = np.unique(places, return_inverse=True)
    columns = np.unique(matrix[used].indices).astype(np.intp)
    block: Any = matrix[used][:, columns]
    if used.size * columns.size <= _SMALL + _ENTRIES_PER_NONZERO * block.nnz:
        block = block.toarray()
    results = np.concatenate([atom.results for atom in atoms])
    rule, _, settings = atoms[0].call
    rows = rows.reshape(places.shape)
    return Step(rule, settings, columns, block, block.T, offsets[used], rows, results)
