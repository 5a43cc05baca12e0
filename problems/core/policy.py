"""Oracle policies: how a solver's wishes become the accuracy that the oracle must honour."""

import math
from dataclasses import dataclass

from problems.core.errors import SettingError
from problems.core.settings import require_at_least, require_between, require_choice, require_flag

ERROR_SOURCES = ("certified", "synthetic", "lp_tolerance")


@dataclass(frozen=True)
class Policy:
    """The paper's five oracles are five settings of this class; the default is `exact`.

    partial: pass on the solver's target γ, so that a poor point may get a rough answer.
    epsilon: the error bound ε, in the objective's units; with `kappa_epsilon`, its cap μ.
    kappa_epsilon: if set, ε = min(μ, κ_ε v), where v is the solver's measure of progress.
    error: where an error of up to ε comes from. `certified` skips work under a proven bound;
        `synthetic` lowers exact cuts by a seeded amount; `lp_tolerance` stops scenario LPs at the
        solver tolerance ε, which proves nothing about f.
    audit: check every answer against the exact oracle, off the clock.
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
