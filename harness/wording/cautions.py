"""The cautions about results that several commands give, each worded once.

Most are clauses, so that the terminal can put them after a run's name, and `about` can make a
sentence of them for a page. Which cautions apply to a report is decided in `analysis/validity.py`.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

from harness.wording.text import listed, percent

BEST_KNOWN = "the best known value"
UNCONFIRMED = "there is no confirmed optimum"
TOO_SHORT = "too short to rank"
CROWDED = "The times may come from a crowded machine"
TRAINING_BIAS = (
    "Costs on the training instances are biased in favour of the tuned settings, so compare the "
    "methods on other instances."
)
# The statuses of a reference that call for a caution.
DOUBTFUL = ("best known", "beaten", "unchecked")


class Remark(NamedTuple):
    """A sentence that keeps a user's labels apart, so that each output format can escape them.

    Each `{}` in `text` stands for one of the `quoted` strings.
    """

    text: str
    quoted: tuple[str, ...] = ()

    def written(self, quote: Callable[[str], str] = str) -> str:
        return self.text.format(*map(quote, self.quoted))


def about(names: Iterable[str], clause: str) -> str:
    """Make a sentence that applies a caution to these instances."""
    return f"On {listed(names)}, {clause}."


def left_out(counts: Sequence[str]) -> str:
    """Make a sentence of the counts of what a ranking omits, or nothing if there are none."""
    return f"Left out of this comparison: {'; '.join(counts)}." if counts else ""


def crowded_machine(methods: Iterable[str], waiting_share: float) -> str:
    return (
        f"{CROWDED}: the runs of {listed(methods)} spent {percent(waiting_share)} of their time "
        "waiting, for a CPU or for something else."
    )


def wrong_sign(sense: str, reference: float, reached: float) -> str:
    """Explain a maximum that was given as the reference without its minus sign, if it seems so.

    Both values are those of f + h. A reference that is too high is disproved by a run. One that is
    too low cannot be, so it is doubted only if a run ended near its negative.
    """
    is_negated = reached < 0 < reference or abs(reference + reached) < -0.1 * reference
    if sense != "max" or not is_negated:
        return ""
    return (
        f"the reference {'has' if reached < reference else 'seems to have'} the wrong sign: it "
        f"stands for a maximum of {-reference:.9g}, but a run reached {-reached:.9g}. The key "
        "`reference` is the minimum of f + h, which is minus the maximum, so a maximum of "
        f"{reference:.9g} is written reference={-reference:.9g}"
    )


def best_known_gaps(value: str = BEST_KNOWN) -> str:
    return f"gaps are measured from {value} and may be too small"


def doubtful_reference(status: str, value: float | None = None, wrong: float | None = None) -> str:
    """Explain a status in `DOUBTFUL`.

    `value` is the reference in use, and `wrong` the one that it replaced. Both are in the problem's
    own sign, and are left out if the caution is about several instances.
    """
    used, replaced = ("" if each is None else f" {each:.9g}" for each in (value, wrong))
    if status == "best known":
        return f"{UNCONFIRMED}, so {best_known_gaps(BEST_KNOWN + used)}"
    if status == "beaten":
        reached = used or " a better feasible point"
        return f"the reference{replaced} is wrong: a run reached{reached}, so {best_known_gaps()}"
    return (
        f"an earlier version stored the reference{used} unchecked; run any case again to check it"
    )


def wrong_oracle(fault: str, consequence: str = "no solver is to blame") -> str:
    return f"the oracle is wrong, so {consequence}: {fault}"


def violated(violation: float) -> str:
    return f"violates the constraints in h by {violation:.2g} (relative)"


def why_infeasible(violation: float) -> str:
    """Explain why a run's objective is infinite."""
    is_violated = 0 < violation < math.inf
    cause = violated(violation) if is_violated else "lies outside the domain of f or of h"
    return f"its last point {cause}, so the objective is infinite"


def row_cautions(rows: Iterable[dict[str, Any]], statuses: Collection[str] = DOUBTFUL) -> list[str]:
    """Return the cautions for these rows of results, each only once for an instance.

    They tell of a wrong oracle, of a `budget.gap` without effect, and of a reference whose status
    is among `statuses`.
    """
    lines: dict[tuple[str, str], str] = {}
    for row in rows:
        found = {}
        if row["oracle_fault"]:
            found["oracle"] = wrong_oracle(row["oracle_fault"])
        if row["budget_gap"] and row["reference"] is None:
            found["gap"] = "there is no reference, so budget.gap has no effect"
        status, beaten = row["reference_status"], row["beaten_reference"]
        sign = 1 if row["sense"] == "min" else -1
        if clause := _sign_caution(row):
            found["reference"] = clause
        elif status in statuses:
            wrong = None if beaten is None else sign * beaten
            found["reference"] = doubtful_reference(status, sign * row["reference"], wrong)
            if row["budget_gap"] and beaten is None:
                found["reference"] += "; budget.gap has no effect"
        for kind, clause in found.items():
            line = f"{row['problem']}, seed {row['seed']}: {clause}"
            lines.setdefault((kind, row["instance"]), line)
    return list(lines.values())


def _sign_caution(row: dict[str, Any]) -> str:
    if row["beaten_reference"] is not None:
        return wrong_sign(row["sense"], row["beaten_reference"], row["reference"])
    if row["reference_status"] == "given" and row["status"] == "converged":
        return wrong_sign(row["sense"], row["reference"], row["objective"])
    return ""
