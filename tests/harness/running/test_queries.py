"""The short way that a plain vector takes must refuse and copy as the general one does."""

import numpy as np
import pytest

from harness.running.oracles import checked_point
from problems.core.errors import NumericalError


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", range(3))
def test_an_entry_that_is_not_finite_is_refused_in_any_place(bad, place):
    x = np.zeros(3)
    x[place] = bad
    with pytest.raises(NumericalError, match="NaN or infinite"):
        checked_point(x, 3, "asked about")


@pytest.mark.parametrize("shape", [(2,), (3, 1), ()])
def test_another_shape_is_refused(shape):
    with pytest.raises(NumericalError, match="shape"):
        checked_point(np.zeros(shape), 3, "asked about")


@pytest.mark.parametrize(
    "x", [np.array([0.0, 1e308, -1e308]), np.arange(6.0)[::2], np.arange(3), np.ones(3, np.float32)]
)
def test_a_query_becomes_a_contiguous_copy_in_doubles(x):
    point = checked_point(x, 3, "asked about")
    assert point.tolist() == x.tolist() and not np.shares_memory(point, x)
    assert point.dtype == float and point.flags.c_contiguous
