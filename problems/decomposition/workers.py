"""Sharing the components of one oracle call among workers. Every oracle of a sum does it here."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Share = TypeVar("Share")
Result = TypeVar("Result")


class Workers:
    """`count` threads, of which the calling thread is number 0."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(max(1, count - 1))

    def map(self, work: Callable[[int, Share], Result], shares: Sequence[Share]) -> list[Result]:
        """Call `work(worker, share)` for each share, and return the results in the shares' order.

        A free worker takes the next share. Its number may select scratch memory, but must not
        change the result. State that does, such as a warm start, has to belong to the share.
        If shares fail, the error of the first is raised, and those not yet begun are dropped.
        """
        if self.count == 1 or len(shares) <= 1:
            return [work(0, share) for share in shares]
        queue = deque(enumerate(shares))
        results: dict[int, Result] = {}
        errors: dict[int, Exception] = {}

        def take_shares(worker: int) -> None:
            while not errors:
                try:
                    index, share = queue.popleft()
                except IndexError:
                    return
                try:
                    results[index] = work(worker, share)
                except Exception as error:  # noqa: BLE001 - it is raised below
                    errors[index] = error

        others = [self._pool.submit(take_shares, n) for n in range(1, min(self.count, len(shares)))]
        try:
            take_shares(0)
        finally:
            queue.clear()  # After an interrupt, the others only finish their current shares.
        for other in others:
            # Quick shares can all be done before a sleeping thread wakes.
            if not other.cancel():
                other.result()
        if errors:
            raise errors[min(errors)]
        return [results[index] for index in range(len(shares))]

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
