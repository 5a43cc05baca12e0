from .admm import ADMM
from .apl import APL
from .bfgs import BFGS
from .direct import Direct
from .doubly_stabilized import DoublyStabilized
from .external.solver import External
from .fista import FISTA
from .galbm import GALBM
from .interface import Task
from .level import ProximalLevel
from .lshaped import LShaped
from .multicut_bundle import MulticutBundle
from .proximal_bundle import ProximalBundle
from .subgradient import Subgradient

__all__ = [
    "ADMM",
    "APL",
    "BFGS",
    "FISTA",
    "GALBM",
    "Direct",
    "DoublyStabilized",
    "External",
    "LShaped",
    "MulticutBundle",
    "ProximalBundle",
    "ProximalLevel",
    "Subgradient",
    "Task",
]
