import math

import numpy as np
import pytest

from problems import DataWarning, InputError, maxcut_problem
from problems.maxcut import oracle
from problems.maxcut.graphs import cut_matrix, random_graph
from problems.maxcut.problem import MaxCutBound

PENTAGON = "5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n"
TRIANGLE = """"A triangle, with a remark
* and another
3 = mDIM
1 =nBLOCK
(3) = bLOCKsTRUCT
{+1.0, 1,
1e0}
0 1 1 1 0.5
0 1 2 2 0.5
0 1 3 3 0.5
0 1 1 2 -0.25
0 1 3 1 -0.25
0,1,2,3,-0.25
1 1 1 1 1.0
2 1 3 3 1.0
3 1 2 2 1.0
"""


def read(folder, text):
    (folder / "graph").write_text(text)
    return maxcut_problem(folder / "graph")


@pytest.mark.parametrize(
    ("text", "bound"),
    [
        (PENTAGON, 2.5 * (1 + math.cos(math.pi / 5))),
        ("# no weights\n3 3\n1 2\n2 3\n1 3\n", 2.25),
        ("4 3\n1 2 3.5\n2 3 -1\n4 4 9\n", 3.5),
        ("2 0\n", 0.0),
        (TRIANGLE, 2.25),
    ],
)
def test_graphs_with_a_bound_in_closed_form(tmp_path, text, bound):
    whole = read(tmp_path, text).solve_whole()
    assert whole.confirmed
    assert whole.value == pytest.approx(bound, abs=1e-8)


def test_a_repeated_edge_adds_up_with_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="line 3: an edge is repeated"):
        assert read(tmp_path, "2 2\n1 2 1\n2 1 2").solve_whole().value == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PENTAGON[:-6], "graph, line 5: the file ends before edge 5 of 5"),
        (PENTAGON[:-2], "line 6: expected 3 numbers"),
        (PENTAGON + "1 3 1", "line 7: there are more edges"),
        (PENTAGON.replace("5 1 1", "0 4 1"), "line 6: the node 0 is not among 1 to 5"),
        ("1000000 1\n1 2 1", "line 1: .*past the limit of 20,000"),
        (TRIANGLE[:-12], "line 15: only 2 of 3 constraints"),
        (TRIANGLE[:-4], "line 16: expected `matrix block i j entry`"),
        (TRIANGLE.replace("1 =n", "2 =n"), "line 4: .*not of max-cut's form"),
        (TRIANGLE.replace("1e0", "2"), "line 7: .*not of max-cut's form"),
        (TRIANGLE.replace("2 1 3 3", "2 1 1 3"), "line 15: .*constraint 2 is of another kind"),
        (TRIANGLE + "0 1 2 1 7", "line 17: the entry 2, 1 had another value"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_an_sdp_of_another_form_is_refused(data_folder):
    with pytest.raises(InputError, match=r"theta1\.dat-s, line 3: .*not of max-cut's form"):
        maxcut_problem(data_folder / "sdplib/theta1.dat-s")


GRAPHS = {
    "in pieces": lambda: random_graph(170, degree=1.5),
    "sparse proof": lambda: random_graph(300, degree=3, signed=True),
    "tiny weights": lambda: 1e-9 * random_graph(170, degree=12),
    "complete": lambda: random_graph(170, degree=170),
    "no edges": lambda: cut_matrix(170, np.array([0]), np.array([0]), np.ones(1)),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_lanczos_finds_the_top_of_a_cluster_by_itself(name, monkeypatch):
    """Near the optimum the top eigenvalues meet, and the last vector is a misleading start."""
    problem, random = MaxCutBound(GRAPHS[name]()), np.random.default_rng(0)
    best, scale = problem.solve_whole().point, abs(problem.matrix).max() or 1.0
    exact, rough, partial = (problem.oracle() for _ in range(3))
    monkeypatch.setattr(oracle, "MOST_DENSE", 0)
    for distance in (1e-9, 1.0, 1e-2, 1e-4, 1e-6, 0.0, 1e6):
        y = best + scale * distance * random.standard_normal(best.size)
        top = np.linalg.eigvalsh(problem.matrix.toarray() - np.diag(y))[-1]
        value = y.size * top + y.sum()
        rounding = 1e-9 * (abs(value) + scale)
        assert exact(y).value == pytest.approx(value, rel=0, abs=rounding)
        answer = rough(y, math.inf, 1e-3 * scale)
        assert -rounding <= value - answer.value <= answer.error + rounding
        assert answer.error <= 1e-3 * scale
        assert value - scale < partial(y, value - scale).value <= value + rounding


def test_a_target_and_a_tolerance_save_steps():
    problem = maxcut_problem(nodes=200)
    y = problem.solve_whole().point + 1e-3 * np.random.default_rng(0).standard_normal(200)
    exact = problem.oracle()(y)
    assert problem.oracle()(y, exact.value - 5).work < exact.work / 2
    assert problem.oracle()(y, math.inf, 1.0).work < exact.work


@pytest.mark.parametrize("nodes", [20, 300])
def test_the_proof_fails_just_below_the_top_eigenvalue(nodes):
    matrix = random_graph(nodes, degree=3, signed=True)
    is_definite, top = oracle.DefinitenessTest(matrix), np.linalg.eigvalsh(matrix.toarray())[-1]
    assert is_definite(np.full(nodes, top + 1e-10))
    assert not is_definite(np.full(nodes, top - 1e-10))
    assert not is_definite(matrix.diagonal())


MARKET = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    "text",
    [
        "c a triangle\np edge 3 3\ne 1 2\nc more\ne 2 3\ne 1 3\n",
        "p col 3 6\ne 1 2\ne 2 1\ne 2 3\ne 3 2\ne 1 3\ne 3 1\n",
        "p sp 3 3\na 1 2 1\na 2 3 1\na 1 3 1\n",
        MARKET + "pattern symmetric\n% a triangle\n3 3 3\n2 1\n3 1\n3 2\n",
        MARKET + "real general\n3 3 6\n2 1 1\n3 1 1\n3 2 1\n1 2 1\n1 3 1\n2 3 1\n",
    ],
)
def test_a_triangle_in_dimacs_and_matrix_market(tmp_path, text):
    assert read(tmp_path, text).solve_whole().value == pytest.approx(2.25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p edge 3 3\ne 1 2\n", "line 2: the file ends before edge 2 of 3"),
        ("p cnf 3 1\n1 2 0\n", "line 1: a DIMACS graph must begin"),
        (MARKET + "real general\n2 2 2\n1 2 1\n2 1 3\n", "line 4: .*undirected"),
        (MARKET + "real skew-symmetric\n2 2 1\n2 1 3\n", "line 1: .*skew-symmetric"),
        (MARKET + "real general\n2 3 1\n2 1 3\n", "line 2: .*square"),
        ("source,target\n1,2\n", "line 1: expected an edge list, or"),
    ],
)
def test_bad_graphs_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
