"""Rules for oracles that evaluate only the items that may have changed since a full scan."""

import math

from problems.core.arrays import Indices

# Scattered rows cost a few times as much as rows in order, so beyond this share a full scan wins.
_LARGEST_SHARE = 1 / 3
_FIRST_BATCH_SHARE = 1 / 3


class ScreeningBudget:
    """Says when to scan everything again, which leaves fewer items in doubt afterwards.

    That is due once the partial scans since the last full one have cost as much as it did.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._spent = 0

    def allows(self, doubtful: int) -> bool:
        return doubtful <= math.ceil(_LARGEST_SHARE * self._count) and self._spent < self._count

    def spend(self, work: int) -> None:
        self._spent += work

    def reset(self) -> None:
        self._spent = 0


def batches(ranked: Indices, target: float) -> list[Indices]:
    """The items in one batch, or with a target in two, since the first may already exceed it."""
    first = ranked.size if target == math.inf else math.ceil(_FIRST_BATCH_SHARE * ranked.size)
    return [batch for batch in (ranked[:first], ranked[first:]) if batch.size]
