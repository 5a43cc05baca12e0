"""Sharing work among threads."""

import threading
from contextlib import closing

import pytest

from problems.decomposition.workers import Workers


@pytest.mark.parametrize("count", [1, 2, 3])
def test_all_workers_take_part_and_the_results_keep_their_order(count):
    everyone = threading.Barrier(count, timeout=60)

    def work(worker, share):
        everyone.wait()
        return worker, share

    with closing(Workers(count)) as workers:
        numbers, shares = zip(*workers.map(work, range(12)), strict=True)
    assert shares == tuple(range(12)) and set(numbers) == set(range(count))


def test_the_first_failed_share_is_reported_even_if_it_fails_last():
    later_has_failed, begun = threading.Event(), []

    def work(worker, share):
        begun.append(share)
        if share == 0:
            later_has_failed.wait(60)
        later_has_failed.set()
        raise ValueError(f"share {share}")

    with closing(Workers(2)) as workers, pytest.raises(ValueError, match="share 0"):
        workers.map(work, range(10))
    assert sorted(begun) == [0, 1]
