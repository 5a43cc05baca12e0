"""A two-stage stochastic MIP with one MIP for each scenario, and a generator of such models."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from problems.core.arrays import Mask, Vector
from problems.core.settings import require_count
from problems.decomposition.mips import implied_bounds
from problems.numerics.sampling import seeded
from problems.stochastic.geography import incidence
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel, scenario
from problems.stochastic.scaling import model_units
from problems.whole.program import Program, Units, is_mild


@dataclass(frozen=True, eq=False)
class MixedModel:
    """A two-stage LP `relaxation`, with the mask `integer` of its first- and second-stage columns.

    Scenario s has the cost c + λ_s on its own copy of x, where Σ p_s λ_s = 0. The dual's variables
    are u_s = w_s λ_s, with w_s² proportional to p_s. Their Euclidean norm is then the norm of
    progressive hedging, in which a step changes the multipliers of rare and likely scenarios
    equally.
    """

    relaxation: TwoStageModel
    integer: Mask

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the multipliers: scenarios by first-stage columns."""
        return self.relaxation.scenario_count, self.relaxation.first.cost.size

    @cached_property
    def weights(self) -> Vector:
        """The weights w, which are 1 for equally likely scenarios."""
        probabilities = self.relaxation.probabilities
        return np.asarray(np.sqrt(probabilities / probabilities.mean()))

    @cached_property
    def units(self) -> Units:
        """The scaling of each scenario for HiGHS. Integer columns cannot be scaled."""
        units = model_units(self.relaxation)
        if is_mild(units):
            return Units(np.ones(units.rows.size), np.ones(units.columns.size), 1.0)
        return Units(units.rows, np.where(self.integer, 1.0, units.columns), 1.0)

    @cached_property
    def box(self) -> tuple[Vector, Vector]:
        """The bounds on x, which are infinite only where the first-stage set is unbounded."""
        first, (rows, columns, _) = self.relaxation.first, self.units
        units = Units(rows[: first.row_lower.size], columns[: first.cost.size], 1.0)
        lower, upper = implied_bounds(Program(**vars(first)).in_units(units))
        return lower * units.columns, upper * units.columns

    def both_stages(self, number: int) -> Program:
        """One scenario's LP in x and y, in `units`."""
        first, (second, technology) = self.relaxation.first, scenario(self.relaxation, number)
        nothing = sparse.csr_array((first.row_lower.size, second.cost.size))
        blocks = [[first.matrix, nothing], [technology, second.matrix]]
        vectors: dict[str, Any] = {
            name: np.concatenate([getattr(first, name), getattr(second, name)])
            for name in ("cost", "row_lower", "row_upper", "lower", "upper")
        }
        matrix = sparse.csr_array(sparse.block_array(blocks, format="csr"))
        return Program(matrix=matrix, **vectors).in_units(self.units)


def random_servers(servers: int, clients: int, scenarios: int, seed: int) -> MixedModel:
    """Return a stochastic server location model.

    Each client who is present is assigned to one server, and brings it a revenue and a load. Load
    above an open server's capacity must be rented, at more than any client pays for a unit of load.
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
