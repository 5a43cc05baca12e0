"""Stochastic server location: open servers now, and assign the clients who turn up later."""

import numpy as np
from scipy import sparse

from problems.core.settings import require_count
from problems.numerics.sampling import seeded
from problems.smps_dual.model import MixedModel
from problems.stochastic.geography import incidence
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel


def random_servers(servers: int, clients: int, scenarios: int, seed: int) -> MixedModel:
    """A client who is present goes to one server, and brings revenue there and a load.

    Load beyond an open server's capacity is rented, at more than any client brings.
    """
    for key, value in (("servers", servers), ("clients", clients), ("scenarios", scenarios)):
        require_count(key, value)
    random = seeded(seed)
    opening = random.uniform(2, 5, servers) * clients
    loads = random.integers(5, 26, (clients, servers)).astype(float).ravel()
    revenues = loads * random.uniform(0.5, 1.5, loads.size)
    present = (random.random((scenarios, clients)) < 0.6).astype(float)

    nothing, pairs = np.zeros(0), np.arange(loads.size)
    no_rows = sparse.csr_array((0, servers))
    first = Stage(opening, no_rows, nothing, nothing, np.zeros(servers), np.ones(servers))
    each_server = sparse.eye_array(servers)
    carried = incidence(pairs % servers, servers) @ sparse.diags_array(loads)
    second = Stage(
        cost=np.append(-revenues, np.full(servers, 4.0)),
        matrix=sparse.block_array(
            [[incidence(pairs // servers, clients), None], [carried, -each_server]], format="csr"
        ),
        row_lower=np.append(np.ones(clients), np.full(servers, -np.inf)),
        row_upper=np.append(np.ones(clients), np.zeros(servers)),
        lower=np.zeros(pairs.size + servers),
        upper=np.append(np.ones(pairs.size), np.full(servers, np.inf)),
    )
    capacity = 7.0 * clients
    technology = sparse.csr_array(
        -capacity * sparse.eye_array(clients + servers, servers, k=-clients)
    )
    entries = RandomEntries(np.arange(clients), present)
    relaxation = TwoStageModel(
        first,
        second,
        technology,
        np.full(scenarios, 1 / scenarios),
        Randomness(row_lower=entries, row_upper=entries),
    )
    return MixedModel(relaxation, np.arange(pairs.size + 2 * servers) < servers + pairs.size)
