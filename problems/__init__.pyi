from .assignment.problem import assignment_problem
from .commitment.problem import commitment_problem
from .core.errors import DataWarning, InputError, UnsupportedError
from .core.oracle import Answer, Halfspaces
from .core.policy import Policy
from .core.problem import Problem
from .core.term import TermFormula
from .held_karp.problem import held_karp_problem
from .maxcut.problem import maxcut_problem
from .minimax.generators import random_chebyshev, random_quadratics
from .models.from_arrays import two_stage_problem
from .models.from_cvxpy import cvxpy_problem, cvxpy_subproblems
from .models.from_pyomo import pyomo_problem
from .models.relaxation import lagrangian_problem
from .risk.lasso import Lasso, random_lasso
from .risk.svm import Svm, random_svm
from .smps.problem import smps_problem
from .smps_dual.problem import smps_dual_problem
from .stochastic.fleet import random_fleet
from .stochastic.network import random_network
from .terms import L1, Ball, Box, ElasticNet, Polyhedron, Simplex, SquaredL2, Zero
from .traffic.problem import traffic_problem

__all__ = [
    "L1",
    "Answer",
    "Ball",
    "Box",
    "DataWarning",
    "ElasticNet",
    "Halfspaces",
    "InputError",
    "Lasso",
    "Policy",
    "Polyhedron",
    "Problem",
    "Simplex",
    "SquaredL2",
    "Svm",
    "TermFormula",
    "UnsupportedError",
    "Zero",
    "assignment_problem",
    "commitment_problem",
    "cvxpy_problem",
    "cvxpy_subproblems",
    "held_karp_problem",
    "lagrangian_problem",
    "maxcut_problem",
    "pyomo_problem",
    "random_chebyshev",
    "random_fleet",
    "random_lasso",
    "random_network",
    "random_quadratics",
    "random_svm",
    "smps_dual_problem",
    "smps_problem",
    "traffic_problem",
    "two_stage_problem",
]
