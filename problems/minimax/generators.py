"""Seeded minimax problems whose constraints are active at the optimum."""

import math

import numpy as np
from scipy import sparse

from problems.core.settings import require_at_least, require_choice, require_count
from problems.core.term import ExplicitTerm
from problems.minimax.pieces import Quadratics, Residuals
from problems.minimax.problem import Minimax
from problems.numerics.sampling import random_matrix, seeded
from problems.terms import Ball, Box, Polyhedron, Simplex
from problems.wrappers.rescaled import Rescaled, rescaled

DOMAINS = ("box", "simplex", "ball", "polyhedron")


def random_quadratics(
    pieces: int = 100,
    variables: int = 30,
    domain: str = "box",
    seed: int = 0,
    spread: float = 0.0,
    offset: float = 0.0,
) -> Minimax | Rescaled:
    """Return the problem of minimizing the maximum of random convex quadratics over a set.

    Their minimizers are scattered around a point that as a rule lies outside the set.

    pieces, variables: the numbers of quadratics and of variables.
    domain: the set, which is "box", "simplex", "ball" or "polyhedron".
    seed: the seed of the generated data.
    spread: rescale the variables, so that the largest scale is 10^spread times the smallest.
    offset: shift every variable by this amount. Neither this nor `spread` changes the optimal
        value, and neither can be used with a ball.
    """
    require_count("pieces", pieces)
    random = seeded(seed)
    term = _domain(random, domain, variables)
    roots = random.normal(size=(pieces, variables, variables)) / variables
    hessians = roots.mT @ roots
    centres = 2 * random.normal(size=variables) + random.normal(size=(pieces, variables))
    linear = -np.einsum("pij,pj->pi", hessians, centres)
    # All pieces start at about the same height, so that many compete at the optimum.
    constants = 2 + random.uniform(-0.1, 0.1, pieces)
    problem = Minimax(Quadratics(hessians, linear, constants), term, np.zeros(variables))
    return rescaled(problem, spread, offset)


def random_chebyshev(
    pieces: int = 2000,
    variables: int = 30,
    domain: str = "box",
    condition: float = 10.0,
    noise: float = 1.0,
    seed: int = 0,
    spread: float = 0.0,
    offset: float = 0.0,
) -> Minimax | Rescaled:
    """Return a random Chebyshev approximation problem: minimize |Ax - b|∞ over a set.

    b is A times a random point, which as a rule lies outside the set, plus noise.

    pieces, variables: the numbers of rows and columns of A.
    domain: the set, which is "box", "simplex", "ball" or "polyhedron".
    condition: the condition number of A.
    noise: the half-width of the uniform noise in b.
    seed: the seed of the generated data.
    spread, offset: rescale and shift the variables, as in `random_quadratics`.
    """
    require_count("pieces", pieces)
    require_at_least("noise", noise, 0)
    random = seeded(seed)
    term = _domain(random, domain, variables)
    matrix = np.asarray(random_matrix(random, pieces, variables, 1.0, condition))
    matrix /= math.sqrt(variables)
    targets = matrix @ random.normal(size=variables) + noise * random.uniform(-1, 1, pieces)
    problem = Minimax(Residuals(matrix, targets), term, np.zeros(variables))
    return rescaled(problem, spread, offset)


def _domain(random: np.random.Generator, name: str, variables: int) -> ExplicitTerm:
    """Return a compact set that is somewhat too small to contain a standard normal vector."""
    require_choice("domain", name, DOMAINS)
    require_count("variables", variables)
    if name == "box":
        return Box(-0.5, 0.5)
    if name == "simplex":
        return Simplex(variables / 4)
    if name == "ball":
        return Ball(math.sqrt(variables) / 3)
    rows = random.normal(size=(variables, variables)) / math.sqrt(variables)
    ones = np.ones(variables)
    return Polyhedron(-ones, ones, sparse.csr_array(rows), -math.inf * ones, ones / 4)
