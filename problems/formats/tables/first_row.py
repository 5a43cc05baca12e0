"""Whether a table's first row of numbers may be its header, such as wavelengths or years."""

import numpy as np

from problems.core.arrays import Matrix

_MIN_ROWS = 5


def is_unlike_the_rest(table: Matrix) -> bool:
    """The row is far off in most columns, or is the only one with a pattern that names have."""
    if len(table) < _MIN_ROWS:
        return False
    first, low, high = table[0], table[1:].min(axis=0), table[1:].max(axis=0)
    far = np.maximum(first - high, low - first) > high - low
    if 2 * far.sum() > far.size:
        return True
    if first.size < 3 or np.unique(first).size < first.size:
        return False
    steps = np.diff(table, axis=1)
    patterns = [np.isclose(steps, steps[:, :1], atol=0), table == np.round(table)]
    if first.size > 5:
        patterns.append(steps * steps[:, :1] > 0)
    return any(np.flatnonzero(pattern.all(axis=1)).tolist() == [0] for pattern in patterns)
