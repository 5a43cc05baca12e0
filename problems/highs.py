"""HiGHS with every status checked: on its own it reports most failures by return value only."""

from typing import Any, Literal, TypeAlias

import highspy
import numpy as np
from scipy import sparse

from problems.arrays import Matrix, SparseMatrix, Vector
from problems.errors import NumericalError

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


def linear_program(
    cost: Vector,
    rows: SparseMatrix | Matrix,
    row_lower: Vector,
    row_upper: Vector,
    lower: Vector,
    upper: Vector,
    **options: object,
) -> Highs:
    """A silent HiGHS object, on one thread unless told otherwise, that holds this LP."""
    highs = highspy.Highs()
    set_options(highs, **{"output_flag": False, "threads": 1, **options})
    matrix = sparse.csc_array(rows)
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
    """Solve, from the object's basis if it has one. The caller decides what `unknown` costs."""
    if highs.run() == _ERROR:
        # HiGHS refuses to run when its thread pool was made for another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        if highs.run() == _ERROR:
            return "unknown"
    if highs.getModelStatus() == highspy.HighsModelStatus.kModelEmpty:
        # Without columns HiGHS does not look at the rows, whose activities are all zero.
        lp = highs.getLp()
        breach = max([0.0, *lp.row_lower_, *(-upper for upper in lp.row_upper_)])
        return "infeasible" if breach > 1e-7 else "optimal"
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
