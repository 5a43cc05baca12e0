"""The threads that solve a batch. Their cuts are joined in order, so timing changes no answer."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np

from problems.core.arrays import Vector
from problems.decomposition.subproblems import Batch, Cuts, Subproblems

# Expensive subproblems differ in their times, so each thread takes many small shares.
_SHARES_A_THREAD = 32


class Workers:
    def __init__(self, parts: Subproblems, threads: int) -> None:
        self._parts, self._threads = parts, threads
        self._pool = ThreadPoolExecutor(max(1, threads))

    def solve(self, x: Vector, batch: Batch) -> Cuts:
        parts, size = self._parts, batch.firsts.size
        if min(self._threads, size) == 1:
            return parts.solve(x, batch)
        count = min(size, self._threads * (_SHARES_A_THREAD if parts.one_by_one else 1))
        shares = [
            batch.part(*ends) for ends in pairwise(n * size // count for n in range(count + 1))
        ]
        # A quick batch would be done before a sleeping thread wakes, so this one takes a share.
        own = 0 if parts.one_by_one else 1
        others = self._pool.map(partial(parts.solve, x), shares[own:])
        found = [*(parts.solve(x, share) for share in shares[:own]), *others]
        errors = [cuts.errors for cuts in found if cuts.errors is not None]
        return Cuts(
            np.concatenate([cuts.values for cuts in found]),
            np.concatenate([cuts.slopes for cuts in found]),
            np.concatenate(errors) if errors else None,
            [solution for cuts in found for solution in cuts.solutions],
            [cut for cuts in found for cut in cuts.feasibility_cuts],
        )

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
