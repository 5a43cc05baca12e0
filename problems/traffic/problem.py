"""The dual of traffic assignment as a problem."""

import math
from dataclasses import dataclass, field

from problems.core.arrays import Vector
from problems.core.errors import SettingError, UnsupportedError
from problems.core.fingerprint import fingerprint
from problems.core.problem import Solution
from problems.core.settings import require_at_least
from problems.decomposition.oracle import SumOracle
from problems.formats.files import FileName, as_path
from problems.traffic.network import Congestion, Network, name_links, random_roads
from problems.traffic.routing import Routing, ScipyRouting
from problems.traffic.tntp import read_tntp

# The primal method holds a tree for every origin, and a few paths for every trip.
_MOST_TRIPS_WHOLE = 500_000
_MOST_TREE_NODES_WHOLE = 20_000_000


@dataclass(frozen=True, eq=False)
class TrafficDual:
    """f(u) = -Σ demand × shortest path at the prices u, and h is `Congestion`.

    -F is the dual function. Its maximum is the cost of the user equilibrium.
    """

    network: Network = field(repr=False)

    family = "traffic"
    builtin = True
    sense = "max"
    floor = -math.inf

    @property
    def term(self) -> Congestion:
        return self.network.congestion

    @property
    def start(self) -> Vector:
        """The prices of empty roads."""
        return self.term.base.copy()

    @property
    def full_work(self) -> int:
        return self.network.origins

    @property
    def variable_names(self) -> tuple[str, ...]:
        """x holds each link's travel time."""
        network = self.network
        return network.link_names or name_links(network.tails + 1, network.heads + 1)

    def oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Routing(self.network), threads)

    def component_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(Routing(self.network), threads, by_component=True)

    def independent_oracle(self, threads: int = 1) -> SumOracle:
        return SumOracle(ScipyRouting(self.network))

    def prepare(self, access: str) -> None:
        sample = TrafficDual(random_roads(side=3, zones=4, load=2.0))
        sample.oracle()(sample.term.prox(sample.start, 1.0))
        if access == "whole problem":
            sample.solve_whole()

    def solve_whole(
        self, method: str = "auto", threads: int = 1, seconds: float = math.inf
    ) -> Solution:
        from problems.traffic.equilibrium import solve_equilibrium

        network = self.network
        if method != "auto":
            raise UnsupportedError(f"a traffic problem is not an LP, so it has no method {method}")
        if (
            network.demands.size > _MOST_TRIPS_WHOLE
            or network.origins * network.nodes > _MOST_TREE_NODES_WHOLE
        ):
            raise UnsupportedError(
                f"the monolithic solve is limited to {_MOST_TRIPS_WHOLE:,} trips, and to "
                f"{_MOST_TREE_NODES_WHOLE:,} origins times nodes"
            )
        return solve_equilibrium(network, seconds)

    def fingerprint(self) -> str:
        return fingerprint(self.network)


def traffic_problem(
    path: FileName | None = None,
    trips: FileName | None = None,
    toll: float | None = None,
    distance: float | None = None,
    side: int = 12,
    zones: int = 30,
    load: float = 1.0,
    seed: int = 0,
) -> TrafficDual:
    """Return the Lagrangian dual of a traffic assignment (user equilibrium) problem.

    path: a network file in the TNTP format. Without it, a square grid of streets is generated.
    trips: the TNTP file of trips. The default is the one beside the network file.
    toll, distance: the weights that convert a link's toll and length into time. They default to the
        files' <TOLL FACTOR> and <DISTANCE FACTOR>, or else to 0.
    side: the number of nodes along each side of a generated grid.
    zones: the number of its nodes at which trips start and end.
    load: a factor on its demand. At 1, the trips fill about half of the capacity.
    seed: the seed of the generated data.
    """
    for key, value in {"trips": trips, "toll": toll, "distance": distance}.items():
        if path is None and value:
            raise SettingError(key, "needs a network file in problem.path")
        if key != "trips" and value is not None:
            require_at_least(key, value, 0)
    if path is None:
        return TrafficDual(random_roads(side, zones, load, seed))
    trips_path = None if trips is None else as_path("trips", trips)
    return TrafficDual(read_tntp(as_path("path", path), trips_path, toll, distance))
