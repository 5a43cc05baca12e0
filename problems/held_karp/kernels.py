"""The lightest 1-tree, by Prim's method on a dense matrix."""

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import compiled, inlined


@compiled("the 1-tree solver")
def lightest_one_tree(
    lengths: Matrix, partners: Indices, penalties: Vector, keys: Vector, edges: Indices
) -> None:
    """Write the 1-tree's edges into the two rows of `edges`. `keys` is working memory.

    `partners` has the two cities to which each is tied by fixed edges, or -1. The first columns of
    `edges` are the cities outside the tree, each above its nearest city inside.
    """
    count, cities, nearest = penalties.size, edges[0], edges[1]
    for place in range(count - 2):
        cities[place], nearest[place], keys[place] = place + 2, 1, np.inf
    newest = 1
    for outside in range(count - 2, 0, -1):
        row, own, best, least = lengths[newest], penalties[newest], 0, np.inf
        tied = partners[newest, 0] >= 0
        for place in range(outside):
            # An unsigned index saves the test for a negative one.
            city = np.uint64(cities[place])
            weight = row[city] + penalties[city] + own
            if tied and _is_fixed(partners, newest, cities[place]):
                weight = -np.inf
            if weight < keys[place]:
                keys[place], nearest[place] = weight, newest
            if keys[place] < least:
                best, least = place, keys[place]
        newest, last = cities[best], outside - 1
        cities[best], cities[last] = cities[last], newest
        nearest[best], nearest[last] = nearest[last], nearest[best]
        keys[best] = keys[last]
    taken = 0
    for place in range(count - 2, count):
        best, least = 2 if taken == 1 else 1, np.inf
        for other in range(1, count):
            weight = lengths[0, other] + penalties[other]
            if _is_fixed(partners, 0, other):
                weight = -np.inf
            if weight < least and other != taken:
                best, least = other, weight
        cities[place], nearest[place], taken = best, 0, best


@inlined
def _is_fixed(partners: Indices, city: int, other: int) -> bool:
    return bool(partners[city, 0] == other or partners[city, 1] == other)
