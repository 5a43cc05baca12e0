"""Oracle policies, which turn a solver's target and progress into the oracle's accuracy."""

import math
from dataclasses import dataclass

from problems.core.errors import SettingError
from problems.core.settings import require_at_least, require_between, require_choice, require_flag

ERROR_SOURCES = ("certified", "synthetic", "lp_tolerance")


@dataclass(frozen=True)
class Policy:
    """An oracle policy, which decides how accurately each oracle call is answered.

    The default is the exact oracle. The five oracles of the GALBM paper are settings of this class.

    partial: pass the solver's target value γ to the oracle. An answer whose value is above γ may
        then be inaccurate, although its cut is still valid.
    epsilon: the error ε that is allowed in the value of f. It is absolute, not relative.
    kappa_epsilon: if given, the allowed error is min(`epsilon`, `kappa_epsilon` × v), where v is
        the solver's measure of progress, such as its predicted descent.
    error: the source of the error. "certified" skips work as far as a proven error bound allows.
        "synthetic" lowers exact cuts by a seeded random amount. "lp_tolerance" stops scenario LPs
        at the solver tolerance ε, which does not bound the error in f.
    audit: check every answer against the exact oracle. The check is not timed.
    """

    partial: bool = False
    epsilon: float = 0.0
    kappa_epsilon: float | None = None
    error: str = "certified"
    audit: bool = False

    def __post_init__(self) -> None:
        require_flag("partial", self.partial)
        require_at_least("epsilon", self.epsilon, 0)
        if self.kappa_epsilon is not None:
            require_between("kappa_epsilon", self.kappa_epsilon, 0, 1)
        require_choice("error", self.error, ERROR_SOURCES)
        require_flag("audit", self.audit)
        if self.error != "certified" and self.epsilon == 0:
            raise SettingError("error", f"is {self.error}, which needs an epsilon above 0")

    def target(self, wanted: float) -> float:
        return wanted if self.partial else math.inf

    def tolerance(self, progress: float) -> float:
        if self.kappa_epsilon is None:
            return self.epsilon
        return min(self.epsilon, self.kappa_epsilon * max(progress, 0.0))
