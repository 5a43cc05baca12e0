"""The optimal value of an instance, from its records' references and the points of its runs."""

from collections.abc import Iterable
from typing import Any, NamedTuple, get_args

from harness.storage.record import Evidence, Record

# A feasible point that is below a reference by this gap proves the reference wrong.
BEATEN_BY = 1e-6
# A reference is no more exact than this, so smaller gaps differ by noise alone.
LEAST_GAP = 1e-9


def relative_gap(value: Any, reference: float) -> Any:
    """The gap of a number, or of each entry of an array."""
    return (value - reference) / max(1.0, abs(reference))


class Optimum(NamedTuple):
    """`beaten` is the reference that `value` has replaced, if it has."""

    value: float
    status: Evidence
    beaten: float | None = None

    @classmethod
    def of(cls, record: Record) -> "Optimum | None":
        if record.reference is None:
            return None
        is_given = record.config.get("reference") not in ("auto", "skip")
        return cls(record.reference, "given" if is_given else record.reference_status)

    def tested_by(self, least: float) -> "Optimum":
        """The optimum, corrected by the least F at any feasible point that a run has found."""
        if self.status in ("best known", "beaten"):
            return self._replace(value=min(self.value, least))
        if relative_gap(least, self.value) < -BEATEN_BY:
            return Optimum(least, "beaten", self.value)
        return self


def most_trusted(oldest_first: Iterable[Optimum]) -> Optimum | None:
    """Prefer an independent solve to a value that was typed in, and a newer one to an older."""
    stated = list(oldest_first)[::-1]
    best = min(stated, key=lambda each: get_args(Evidence).index(each.status), default=None)
    # These two are values of F, as good as those of a run.
    found = [each.value for each in stated if each.status in ("best known", "beaten")]
    return best and (best.tested_by(min(found)) if found else best)


def corrected(own: Optimum, trusted: Optimum, least: float) -> Optimum:
    """A record's reference, corrected by all runs on its instance. A given one stays if valid."""
    if own.status in ("unchecked", "best known") and trusted.status != "given":
        own = trusted
    return own.tested_by(least)
