from .errors import DataWarning, InputError
from .lasso import Lasso, random_lasso
from .minimax.generators import random_chebyshev, random_quadratics
from .policy import Policy
from .smps.problem import smps_problem
from .stochastic.fleet import random_fleet
from .stochastic.network import random_network
from .svm import Svm, random_svm
from .terms import L1, Ball, Box, ElasticNet, Polyhedron, Simplex, SquaredL2, Zero

__all__ = [
    "L1",
    "Ball",
    "Box",
    "DataWarning",
    "ElasticNet",
    "InputError",
    "Lasso",
    "Policy",
    "Polyhedron",
    "Simplex",
    "SquaredL2",
    "Svm",
    "Zero",
    "random_chebyshev",
    "random_fleet",
    "random_lasso",
    "random_network",
    "random_quadratics",
    "random_svm",
    "smps_problem",
]
