import numpy as np
import pytest
from scipy import sparse

from problems.terms.polyhedron import Polyhedron
from solvers.common.projection import projected_again


@pytest.mark.parametrize("seed", range(3))
def test_small_faces_give_the_projection_on_the_whole_polyhedron(seed, monkeypatch):
    random, size = np.random.default_rng(seed), 220
    rows = sparse.csr_array(random.normal(size=(12, size)) * (random.random((12, size)) < 0.1))
    inside = rows @ random.random(size)
    room = np.r_[0, 0, np.ones(10)]
    region = Polyhedron(np.zeros(size), np.ones(size), rows, inside - room, inside + 3 * room)
    points = 4 * random.normal(size=size) + np.cumsum(0.5 * random.normal(size=(6, size)), axis=0)
    truths = [region.project(x) for x in points]
    sizes, project = [], Polyhedron.project
    monkeypatch.setattr(
        Polyhedron,
        "project",
        lambda self, x, *rest: sizes.append(x.size) or project(self, x, *rest),
    )
    last = truths[0]
    for x, truth in zip(points, truths, strict=True):
        last = projected_again(region, x, last)
        assert last.point == pytest.approx(truth.point, abs=1e-8)
        assert last.bound_duals == pytest.approx(truth.bound_duals, abs=1e-6)
    assert max(sizes) < size / 2
