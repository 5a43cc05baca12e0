"""The settings that the proximal bundle methods share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from problems.core.oracle import Answer
from problems.core.settings import (
    require_at_least,
    require_between,
    require_choice,
    require_count,
    require_flag,
)
from problems.numerics.qp import BACKENDS
from solvers.bundle.model import Model
from solvers.common.domain import Domain
from solvers.interface import Task


@dataclass(frozen=True)
class BundleSettings(ABC):
    """The docstring of `ProximalBundle` describes these settings, for the API reference."""

    tolerance: float = 2e-7
    kappa: float = 0.04
    theta: float = 0.5
    t_start: float | None = None
    t_min: float | None = None
    max_cuts: int = 200
    max_iterations: int | None = None
    qp: str = "daqp"
    scaling: bool = field(default=True, kw_only=True)
    t_scale: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        for key in ("tolerance", "kappa", "theta"):
            require_between(key, getattr(self, key), 0, 1)
        for key in ("t_start", "t_min"):
            if getattr(self, key) is not None:
                require_between(key, getattr(self, key), 0)
        require_between("t_scale", self.t_scale, 0)
        if self.t_min and self.t_start:
            require_at_least("t_start", self.t_start, self.t_min)
        require_count("max_cuts", self.max_cuts, 2)
        if self.max_iterations is not None:
            require_count("max_iterations", self.max_iterations)
        require_choice("qp", self.qp, BACKENDS)
        require_flag("scaling", self.scaling)

    @abstractmethod
    def model(self, task: Task, domain: Domain, first: Answer) -> Model:
        """An empty model, which is what makes one method differ from another."""
