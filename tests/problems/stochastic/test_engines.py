import pytest

from benchmarks.engines import grid, problem_with, scattered, transport


@pytest.mark.parametrize(
    ("matrix", "compiled"),
    [
        (grid(5), True),
        (transport(60), True),
        (scattered(30, 60, 30), True),
        (grid(40), False),
        (scattered(300, 310, 12), False),
    ],
)
def test_auto_leaves_many_rows_and_much_fill_in_to_highs(matrix, compiled):
    assert ("kernel_solves" in problem_with(matrix).oracle().counters) == compiled
