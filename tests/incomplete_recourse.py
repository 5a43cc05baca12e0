"""Two-stage LPs that are infeasible at the start, and whose domains have many facets."""

import numpy as np
from scipy import sparse

from problems import two_stage_problem


def plants(size, scenarios=3, seed=0, spread=0.0, random_part=None, **options):
    """Each plant needs capacity for its own load. Units differ by up to 10 ** (2 spread)."""
    random, each = np.random.default_rng(seed), sparse.eye_array(size)
    units = 10 ** random.uniform(-spread, spread, size)
    loads = 1 + random.random((scenarios, size))

    def factors(part):
        return 1 + random.random((scenarios, size)) if part == random_part else np.ones((1, size))

    return two_stage_problem(
        c=units,
        q=np.zeros(size),
        T=[sparse.vstack([sparse.diags_array(units * f), 0 * each]) for f in factors("T")],
        W=[sparse.vstack([-sparse.diags_array(f), each]) for f in factors("W")],
        relations=">=",
        h=np.hstack([0 * loads, loads]),
        **options,
    )


def inventory(periods, scenarios=5, seed=0, **options):
    """What is made within a period's capacity can be stored, so the facets are nested."""
    random, each = np.random.default_rng(seed), sparse.eye_array(periods)
    demands = random.uniform(0, 10, (scenarios, periods))
    return two_stage_problem(
        c=np.linspace(2, 1, periods),
        q=np.r_[np.ones(periods), np.full(periods, 0.05)],
        T=sparse.vstack([each, 0 * each]),
        W=sparse.block_array([[-each, None], [each, sparse.eye_array(periods, k=-1) - each]]),
        relations=[">="] * periods + ["=="] * periods,
        h=np.hstack([0 * demands, demands]),
        **options,
    )


def assembly(tools, scenarios=4, seed=0, **options):
    """One output, which must meet its demand, passes through every pair of alternative tools."""
    random, steps = np.random.default_rng(seed), tools // 2
    pairs = sparse.kron(sparse.eye_array(steps), np.ones((1, 2)))
    hours = sparse.diags_array(random.uniform(1, 3, tools))
    return two_stage_problem(
        c=random.uniform(1, 2, tools),
        q=np.zeros(tools + 1),
        T=sparse.eye_array(tools + steps + 1, tools),
        W=sparse.block_array([[-hours, None], [pairs, -np.ones((steps, 1))], [None, [[1.0]]]]),
        relations=[">="] * tools + ["=="] * steps + [">="],
        h=np.c_[np.zeros((scenarios, tools + steps)), random.uniform(5, 10, scenarios)],
        **options,
    )


def depots(size, scenarios=5, seed=0, **options):
    """Each customer on a ring can be served by three depots, so facets join many variables."""
    random = np.random.default_rng(seed)
    arcs = np.arange(3 * size)
    customer, depot = arcs // 3, (arcs // 3 + arcs % 3) % size
    served, sent = (
        sparse.csr_array((np.ones(arcs.size), (end, arcs))) for end in (customer, depot)
    )
    demands = random.uniform(0, 10, (scenarios, size))
    return two_stage_problem(
        c=random.uniform(1, 2, size),
        q=random.uniform(0, 0.3, arcs.size),
        T=sparse.eye_array(2 * size, size),
        W=sparse.vstack([-sent, served]),
        relations=">=",
        h=np.hstack([0 * demands, demands]),
        **options,
    )
