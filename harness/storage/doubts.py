"""What a reader of rows must be told about their references and their oracles."""

import math
from collections.abc import Iterable
from typing import Any

_WORDS = {
    "beaten": "the reference{was} is wrong: a run reached {value:.9g}, and gaps now use that value",
    "best known": "nothing confirms the reference: gaps use the best known value, {value:.9g}",
    "unchecked": "an earlier version stored the reference {value:.9g} unchecked; run a case again",
}


def doubts(rows: Iterable[dict[str, Any]], statuses: Iterable[str] = _WORDS) -> list[str]:
    """A line for each instance whose reference has one of these statuses, in its own sign.

    An instance whose oracle is wrong always has a line.
    """
    lines: dict[str, str] = {}
    for row in rows:
        name = f"{row['problem']}, seed {row['seed']}"
        if fault := row["oracle_fault"]:
            words = f"the oracle is wrong, so no solver is to blame: {fault}"
            lines.setdefault(f"oracle of {row['instance']}", f"{name}: {words}")
        if row["budget_gap"] and row["reference"] is None:
            words = "there is no reference, so budget.gap has no effect"
            lines.setdefault(f"gap of {row['instance']}", f"{name}: {words}")
        if (status := row["reference_status"]) in statuses:
            sign, beaten = (1 if row["sense"] == "min" else -1), row["beaten_reference"]
            was = "" if beaten is None else f" {sign * beaten:.9g}"
            words = _WORDS[status].format(was=was, value=sign * row["reference"])
            words += ", and budget.gap has no effect" * bool(row["budget_gap"] and not was)
            lines.setdefault(row["instance"], f"{name}: {words}")
    return list(lines.values())


def why_infeasible(violation: float) -> str:
    """Why a run's objective is infinite."""
    if 0 < violation < math.inf:
        cause = f"violates the constraints in h by {violation:.2g} (relative)"
    else:
        cause = "lies outside the domain of f or of h"
    return f"its last point {cause}, so the objective is infinite"
