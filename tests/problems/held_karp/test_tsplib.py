import gzip

import numpy as np
import pytest

from problems import DataWarning, InputError, held_karp_problem

POINTS = """NAME : four
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 4
3 1.05e+01 0
4 2 -7
EOF
"""
MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def explicit(layout, weights):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return f"{head}EDGE_WEIGHT_SECTION\n{weights}\nDISPLAY_DATA_SECTION\n1 0 0\n"


def fixed(edges):
    return POINTS.replace("NODE_COORD", f"FIXED_EDGES_SECTION\n{edges}\nNODE_COORD")


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "x.tsp").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return held_karp_problem(path)

    return read


@pytest.mark.parametrize(
    ("kind", "first", "second", "length"),
    [
        ("EUC_2D", "0 0", "1.5 2", 3),
        ("EUC_3D", "0 0 0", "2 3 6.2", 7),
        ("CEIL_2D", "0 0", "3 4.1", 6),
        ("MAN_2D", "0 0", "-1.3 2.3", 4),
        ("MAN_3D", "0 0 0", "1 -2 3.4", 6),
        ("MAX_2D", "0 0", "1 -2.5", 3),
        ("MAX_3D", "0 0 0", "1 2 -7.4", 7),
        ("ATT", "0 0", "10 0", 4),
        ("ATT", "0 0", "30 10", 10),
        # A degree of the equator is 111.32 km, and -0.30 is half a degree west.
        ("GEO", "0 -0.30", "0 1.00", 167),
        ("GEO", "5 5", "5 5", 1),
        # 1.5 degrees of the equator, and 60 degrees across the pole, at a radius of 6,378,388 m.
        ("GEOM", "0 -0.5", "0 1", 166_986),
        ("GEOM", "60 10", "60 -170", 6_679_433),
        ("XRAY1", "10 0 0", "350 5 1", 2000),
        ("XRAY2", "10 0 0", "350 30 1", 2000),
    ],
)
@pytest.mark.filterwarnings("ignore:.*distances are whole numbers")
def test_each_distance_type_rounds_in_its_own_way(read, kind, first, second, length):
    cities = f"NODE_COORD_SECTION\n1 {first}\n2 {second}\n3 {first}\n"
    lengths = read(f"DIMENSION: 3\nEDGE_WEIGHT_TYPE: {kind}\n{cities}").cities.lengths
    assert lengths[0, 1] == lengths[1, 0] == length


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "9999 1 2 3 1 9999\n4 5 2 4 9999 6 3 5 6 9999"),
        ("UPPER_ROW", "1 2 3\n4 5\n6"),
        ("LOWER_ROW", "1\n2 4\n3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_layout_gives_the_same_matrix(read, layout, weights):
    assert read(explicit(layout, weights)).cities.lengths.tolist() == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        POINTS.lower(),
        POINTS.replace("\n", "\r\n").encode("utf-16"),
        POINTS.replace(" : ", ":").replace("\n", " \n\n  ").replace("2 3 4", "002\t3\t4"),
        POINTS.replace(" : ", " ").replace("SECTION", "SECTION :").replace("EOF\n", ""),
        POINTS.replace(": TSP", ": TSP (M.~Hofmeister)\nCOMMENT: Grötschel").encode("latin-1"),
        POINTS.replace("NODE_", "EDGE_WEIGHT_FORMAT: FUNCTION\nNODE_") + "anything\n",
        POINTS.replace("1 0 0\n2 3 4", "2 3 4\n1 0 0"),
        POINTS.replace("1 0 0\n2 3 4\n3 1.05e+01 0\n4", "0 0 0\n1 3 4\n2 10.5 0\n3"),
        gzip.compress(POINTS.encode(), mtime=0),
    ],
    ids=range(9),
)
def test_the_way_a_file_is_saved_changes_nothing(read, content):
    assert read(content).fingerprint() == read(POINTS).fingerprint()


def test_a_file_that_may_end_within_a_number_is_doubted(read):
    with pytest.warns(DataWarning, match="line 9: .* the last number may be truncated"):
        read(POINTS.removesuffix("\nEOF\n"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "message"),
    [("EUC_2D", "for 4 cities, .* was rounded to 0"), ("CEIL_2D", "rounding makes up 75% of")],
)
def test_distances_that_are_lost_in_rounding_are_reported(read, kind, message):
    def square(side):
        head = f"DIMENSION: 5\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n"
        return f"{head}1 0 0\n2 0 {side}\n3 {side} 0\n4 {side} {side}\n5 0 0\n"

    with pytest.warns(DataWarning, match=message):
        read(square(0.25))
    assert read(square(250)).cities.lengths[0, [1, 4]].tolist() == [250, 0]


def test_fixed_edges_are_part_of_the_instance(read):
    problem = read(fixed("4 2\n1 2\n-1"))
    assert np.array_equal(problem.cities.fixed, [[0, 1], [1, 3]])
    assert problem.fingerprint() != read(POINTS).fingerprint()
    assert problem.variable_names[3] == "penalty of city 4"


def test_an_unknown_keyword_gets_a_warning(read):
    with pytest.warns(DataWarning, match="line 1: SCALE is not a keyword"):
        read("SCALE: 10\n" + POINTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no content"),
        ("1 0 0\n", "line 1: a TSPLIB keyword is expected"),
        (POINTS.replace(": TSP", ": ATSP"), "line 2: the instance is asymmetric"),
        (POINTS.replace(": TSP", ": CVRP"), "line 2: TYPE must be TSP, not 'CVRP'"),
        (POINTS.replace("EUC_2D", "SPECIAL"), "line 4: EDGE_WEIGHT_TYPE must be one of"),
        (POINTS.replace(": 4", ": 85900"), "line 3: DIMENSION is 85900, past the limit of 8,000"),
        (POINTS.replace(": 4", ": 2"), "line 3: DIMENSION must be at least 3"),
        (POINTS.replace(": 4", ": 3"), "line 9: city 4 is beyond the DIMENSION"),
        (POINTS.replace("DIMENSION : 4\n", ""), "DIMENSION is missing"),
        ("DIMENSION: 4\n" + POINTS, "line 4: DIMENSION is given twice"),
        (POINTS.partition("NODE")[0], "no NODE_COORD_SECTION; it may be truncated"),
        (POINTS.partition("4 2")[0], "line 8: city 4 of 4 has no coordinates.*truncated"),
        (POINTS.partition(" -7")[0], "line 9: a city needs its number and 2 coordinates"),
        (POINTS.replace("4 2", "3 2"), "line 9: city 3 is given twice"),
        (POINTS.replace("-7", "7,5"), "line 9: a coordinate must be a finite number"),
        (POINTS.replace("-7", "1e200"), "line 9: a coordinate is 1e200, past the limit"),
        (POINTS.replace("EOF", "EDGE_DATA_SECTION"), "line 10: EDGE_DATA_SECTION is not part"),
        (fixed("1 2"), "line 6: the fixed edges do not end with -1"),
        (fixed("1 2\n2 3\n3 1\n-1"), "line 8: fixed edges must form paths"),
        (fixed("1 2\n1 3\n1 4\n-1"), "line 8: fixed edges must form paths"),
        (explicit("FUNCTION", "1"), "need the matrix's EDGE_WEIGHT_FORMAT"),
        (explicit("UPPER_ROW", "1 2 3\n4 5"), "line 6: there are only 5 of the 6 .*truncated"),
        (explicit("UPPER_ROW", "0 1 2 3\n0 4 5"), "line 6: there are more than the 6 weights"),
        (explicit("UPPER_ROW", "1 2 3\nnan 5 6"), "line 6: a weight must be a finite number"),
        (
            explicit("FULL_MATRIX", "0 1 2 3\n1 0 4 5\n2 7 0 6\n3 5 6 0"),
            "line 7: the instance is asymmetric: from city 3 to 2 is 7, but the way back is 4",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_by_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"x\.tsp.*{message}"):
        read(content)
