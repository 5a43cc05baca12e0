"""HiGHS with every status checked: on its own it reports most failures by return value only."""

from typing import Any, Literal, TypeAlias

import highspy
import numpy as np
from scipy import sparse

from problems.core.arrays import Matrix, SparseMatrix, Vector
from problems.core.errors import NumericalError

Highs: TypeAlias = Any
Basis: TypeAlias = Any
Solution: TypeAlias = Any
Outcome: TypeAlias = Literal["optimal", "infeasible", "unbounded", "timeout", "unknown"]

_OUTCOMES: dict[object, Outcome] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kTimeLimit: "timeout",
}
_ERROR = highspy.HighsStatus.kError
_UNDECIDED = highspy.HighsModelStatus.kUnboundedOrInfeasible

# HiGHS drops entries up to the first size, which is the least that it can be set to, and refuses
# those from the second on. A cost or bound from the third on is infinite, as in MPS files.
SMALLEST_ENTRY, LARGEST_ENTRY, INFINITE = 1e-12, 1e15, 1e20


def linear_program(
    cost: Vector,
    rows: "SparseMatrix | sparse.csc_array[np.float64] | Matrix",
    row_lower: Vector,
    row_upper: Vector,
    lower: Vector,
    upper: Vector,
    **options: object,
) -> Highs:
    """A silent HiGHS object, on one thread unless told otherwise, that holds this LP."""
    highs = highspy.Highs()
    defaults = {"output_flag": False, "threads": 1, "small_matrix_value": SMALLEST_ENTRY}
    set_options(highs, **defaults | options)
    matrix = sparse.csc_array(rows)
    _require_in_range(cost, matrix)
    status = highs.passModel(
        cost.size,
        row_lower.size,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        lower,
        upper,
        row_lower,
        row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.zeros(cost.size, dtype=np.int32),
    )
    check(status, "take the model")
    return highs


def set_options(highs: Highs, **options: object) -> None:
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"set {name} to {value}")


def check(status: object, action: str) -> None:
    if status == _ERROR:
        raise NumericalError(f"HiGHS refused to {action}")


def run(highs: Highs) -> Outcome:
    """Solve, from the object's basis if it has one. The caller must handle `unknown`."""
    if highs.run() == _ERROR:
        # HiGHS refuses to run when its thread pool was made for another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        if highs.run() == _ERROR:
            return "unknown"
    if highs.getModelStatus() == highspy.HighsModelStatus.kModelEmpty:
        # Without columns HiGHS does not look at the rows, whose activities are all zero.
        lp = highs.getLp()
        violation = max([0.0, *lp.row_lower_, *(-upper for upper in lp.row_upper_)])
        return "infeasible" if violation > 1e-7 else "optimal"
    if highs.getModelStatus() == _UNDECIDED:
        return _infeasible_or_unbounded(highs)
    return _OUTCOMES.get(highs.getModelStatus(), "unknown")


def solve(highs: Highs) -> Outcome:
    """As `run`, but an undecided LP is solved again from scratch, and then is an error."""
    outcome = run(highs)
    if outcome == "unknown":
        highs.clearSolver()
        outcome = run(highs)
    if outcome == "unknown":
        raise NumericalError(
            f"HiGHS ended with: {highs.modelStatusToString(highs.getModelStatus())}"
        )
    return outcome


def _require_in_range(cost: Vector, matrix: "sparse.csc_array[np.float64]") -> None:
    """Refuse data that HiGHS would change, except entries that are negligible in their row."""
    if (largest := np.abs(cost).max(initial=0.0)) >= INFINITE:
        raise NumericalError(f"HiGHS would take the cost {largest:g} as infinite")
    sizes = np.abs(matrix.data)
    if (largest := sizes.max(initial=0.0)) >= LARGEST_ENTRY:
        raise NumericalError(f"HiGHS takes no coefficient as large as {largest:g}")
    if (small := (sizes > 0) & (sizes <= SMALLEST_ENTRY)).any():
        of_rows = np.zeros(matrix.shape[0])
        np.maximum.at(of_rows, matrix.indices, sizes)
        if (lost := small & (sizes > 1e-9 * of_rows[matrix.indices])).any():
            size, row = sizes[lost][0], matrix.indices[lost][0] + 1
            raise NumericalError(f"HiGHS would drop the coefficient {size:g} in row {row}")


def _infeasible_or_unbounded(highs: Highs) -> Outcome:
    """Presolve and interior point may not tell the two apart. The simplex method does."""
    plain = {"solver": "simplex", "presolve": "off", "allow_unbounded_or_infeasible": False}
    before = {name: highs.getOptionValue(name)[1] for name in plain}
    set_options(highs, **plain)
    highs.clearSolver()
    highs.run()
    set_options(highs, **before)
    if (outcome := _OUTCOMES.get(highs.getModelStatus())) is None:
        raise NumericalError("HiGHS cannot tell whether an LP is infeasible or unbounded")
    return outcome
