"""Instances of generalized assignment: generated, or read from the files of OR-Library."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from problems.core.arrays import Indices, Matrix
from problems.core.settings import require_choice, require_count
from problems.formats.files import NumberedLines
from problems.numerics.sampling import seeded

_MOST_PAIRS = 10_000_000


@dataclass(frozen=True, eq=False)
class Assignment:
    """Give each job to one agent, at least cost. Rows are agents, and columns are jobs.

    The integer weights of an agent's jobs must not add up to more than its capacity.
    """

    costs: Matrix
    weights: Indices
    capacities: Indices


def random_assignment(
    agents: int = 5, jobs: int = 60, kind: str = "c", seed: int = 0
) -> Assignment:
    """Like OR-Library's type C, or the harder type D, where the light jobs are the costly ones."""
    require_count("agents", agents)
    require_count("jobs", jobs)
    require_choice("kind", kind, ("c", "d"))
    random, shape = seeded(seed), (agents, jobs)
    if kind == "c":
        weights, costs = random.integers(5, 26, shape), random.integers(10, 51, shape)
    else:
        weights = random.integers(1, 101, shape)
        costs = 111 - weights + random.integers(-10, 11, shape)
    # There is always room for each job to go where it is lightest, so the dual has a maximum.
    room = np.bincount(weights.argmin(axis=0), weights.min(axis=0), agents)
    capacities = np.maximum(0.8 * weights.sum(axis=1) / agents, room)
    return Assignment(costs.astype(float), weights.astype(np.intp), capacities.astype(np.intp))


def read_assignment(path: Path, index: int = 1) -> Assignment:
    """Instance number `index`, from 1. The others are read too, to notice a damaged file.

    An instance is: agents, jobs, the costs, the weights and the capacities, broken into lines at
    will. The file may begin with the number of its instances.
    """
    file = _Numbers(path)
    count = file.whole(file.token("the header"), "the number of instances", 1) if file.counts else 1
    if index > count:
        raise file.error(f"index {index} is too large, since the file has {count} instance(s)")
    for number in range(1, count + 1):
        instance = file.instance(f"instance {number} of {count}")
        if number == index:
            wanted = instance
            fits = (instance.weights <= instance.capacities[:, None]).any(axis=0)
            if not fits.all():
                raise file.error(f"job {fits.argmin() + 1} exceeds the capacity of every agent")
    if file.left:
        file.token("its end")
        raise file.error(f"the file goes on after its {count} instance(s)")
    return wanted


class _Numbers(NumberedLines):
    """`left` is a stack of the unread words, each with its line number."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        header = self.next("its header").split()
        self.left = [(word, self.line) for word in header]
        self.left += [(word, self.line) for text in self for word in text.split()]
        self.counts = len(header) != 2 and not self._is_one_instance()
        self.left.reverse()

    def token(self, what: str) -> str:
        if not self.left:
            raise self.error(f"the file ends within {what}; it may be truncated")
        word, self.line = self.left.pop()
        return word

    def instance(self, name: str) -> Assignment:
        agents = self.whole(self.token(name), "the number of agents", 1)
        jobs = self.whole(self.token(name), "the number of jobs", 1)
        if (pairs := agents * jobs) > _MOST_PAIRS:
            raise self.error(
                f"{agents:,} agents × {jobs:,} jobs is past the limit of {_MOST_PAIRS:,}"
            )
        costs = [self.number(self.token(name), "a cost") for _ in range(pairs)]
        weights = [self.whole(self.token(name), "a weight", limit=10**12) for _ in range(pairs)]
        capacities = [self.whole(self.token(name), "a capacity") for _ in range(agents)]
        return Assignment(
            np.array(costs).reshape(agents, jobs),
            np.array(weights, dtype=np.intp).reshape(agents, jobs),
            np.array(capacities, dtype=np.intp),
        )

    def _is_one_instance(self) -> bool:
        sizes = [int(word) for word, _ in self.left[:2] if word.isdecimal() and len(word) < 10]
        return len(sizes) == 2 and len(self.left) == 2 + sizes[0] * (2 * sizes[1] + 1)
