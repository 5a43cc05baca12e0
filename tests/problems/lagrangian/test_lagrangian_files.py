"""Models and decompositions in files, as people save them."""

import gzip
import lzma

import pytest

from problems.catalog.instances import known_optima
from problems.core.errors import DataWarning, InputError
from problems.lagrangian.problem import lagrangian_problem

pytestmark = pytest.mark.filterwarnings("ignore::problems.core.errors.DataNote")

# Each knapsack holds one item, and 1.5 are allowed in all: 10 + 5 + 3 / 2. The LP takes 5 + 4 / 2.
LP = """Maximize
 gain: 5 a + 4 b + 3 c + d + 10
Subject To
 sack[1]: 2 a + 2 b <= 3
 sack[2]: 2 c + 3 d <= 4
 total[all]: a + b + c + d <= 1.5
Binaries
 a b c d
End
"""
MPS = """NAME sacks
OBJSENSE
 MAX
ROWS
 N gain
 L sack[1]
 L sack[2]
 L total[all]
COLUMNS
 M 'MARKER' 'INTORG'
 a gain 5 sack[1] 2
 a total[all] 1
 b gain 4 sack[1] 2
 b total[all] 1
 c gain 3 sack[2] 2
 c total[all] 1
 d gain 1 sack[2] 3
 d total[all] 1
 M 'MARKER' 'INTEND'
RHS
 R gain -10 sack[1] 3
 R sack[2] 4 total[all] 1.5
BOUNDS
 BV B a
 BV B b
 BV B c
 BV B d
ENDATA
"""
DEC = "PRESOLVED\n0\nNBLOCKS\n2\nBLOCK 1\nsack[1]\nBLOCK 2\nsack[2]\nMASTERCONSS\ntotal[all]\n"


def read(folder, model=LP, dec=DEC, **settings):
    (folder / "sacks.lp").write_text(model)
    (folder / "sacks.dec").write_text(dec)
    return lagrangian_problem(folder / "sacks.lp", **settings)


def require_right(problem):
    assert (problem.sense, problem.relaxation_bound) == ("min", pytest.approx(17))
    assert problem.solve_whole().value == pytest.approx(16.5)


@pytest.mark.parametrize("model", [LP, MPS], ids=["lp", "mps"])
@pytest.mark.parametrize(
    ("suffix", "saved"),
    [
        ("", str.encode),
        (".gz", lambda text: gzip.compress(text.encode())),
        (".XZ", lambda text: lzma.compress(text.upper().encode())),
        ("", lambda text: text.replace("\n", " \r\n\r\n").encode("utf-16")),
        ("", lambda text: text.replace(" ", "\t").replace("sack", "säck").encode("cp1252")),
    ],
)
def test_the_way_of_saving_changes_nothing(tmp_path, model, suffix, saved):
    (path := tmp_path / f"v1.2.mps{suffix}").write_bytes(saved(model))
    (tmp_path / f"v1.2.DEC{suffix}").write_bytes(saved(DEC))
    problem = lagrangian_problem(path)
    require_right(problem)
    assert problem.fingerprint() == read(tmp_path).fingerprint()


@pytest.mark.filterwarnings("error::problems.core.errors.DataWarning")
@pytest.mark.filterwarnings("ignore::problems.core.errors.DataNote")
@pytest.mark.parametrize(
    "dec",
    [
        DEC.lower().replace("sack", "SACK"),
        "\\\\ by hand\nNBLOCKS 2\nBLOCK 0 sack[1]\nBLOCKCONSS\n1\nsack[2]\nMASTERCONS total[all]",
        "CONSDEFAULTMASTER\n1\n" + DEC.partition("MASTER")[0],
        "CONSDEFAULTMASTER\n0\n" + DEC.partition("MASTER")[0],
        DEC.replace("NBLOCKS\n2", "NBLOCKS\n3"),
        DEC + "BLOCKVARS 1\na\nb\nMASTERVARS\nLINKINGVARS\n",
    ],
)
def test_the_dialects_of_dec_files(tmp_path, dec):
    require_right(read(tmp_path, dec=dec))


@pytest.mark.parametrize("name", ["bin", "gen", "int", "semi", "st", "max", "bounds", "end"])
@pytest.mark.parametrize("after", ["", "Generals\n", "bin\n"])
def test_an_integer_column_named_like_a_keyword_stays_integer(tmp_path, name, after):
    model = LP.replace(" a b c d\n", f" a\n {name}\n c\n d\n{after}").replace(" b ", f" {name} ")
    assert read(tmp_path, model).model.integer.all()


def test_what_a_dec_file_leaves_open_is_told(tmp_path):
    with pytest.warns(DataWarning, match="line 1: the text before the first keyword is ignored"):
        require_right(read(tmp_path, dec="Two sacks, one block each\n" + DEC))
    with pytest.warns(DataWarning, match=r"1 of the rows .* not listed, such as 'total\[all\]'"):
        require_right(read(tmp_path, dec=DEC.partition("MASTER")[0]))
    with pytest.warns(DataWarning, match="share a column, such as 'a', are solved as one"):
        assert read(tmp_path, LP.replace("2 c + 3 d", "2 c + 3 d + a")).full_work == 1


@pytest.mark.parametrize("relax", ["total*", ["total[all]"], ["TOT*", "*[all]"], ["[t]otal*"]])
def test_globs_choose_the_rows_in_place_of_a_dec_file(tmp_path, relax):
    require_right(read(tmp_path, dec="", relax=relax))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"relax": ["total*", "totl*"]}, r"'totl\*', which matches no row of .*sacks.lp"),
        ({"relax": ["total*"], "blocks": "a.dec"}, "excludes problem.relax"),
        ({"blocks": "none.dec"}, "none.dec: no such file"),
        ({"dec": DEC.replace("D\n0", "D\n1")}, "line 2: this decomposes the presolved model"),
        ({"dec": DEC.replace("sack[2]", "bin")}, "line 8: sacks.lp has no row 'bin'"),
        ({"dec": DEC + "LINKINGVARS\nz"}, "line 12: sacks.lp has no column 'z'"),
        ({"dec": DEC + "sack[1]"}, r"line 11: the row 'sack\[1\]' is already in block 1"),
        ({"dec": DEC.partition("BLOCK 2")[0]}, "but 1 blocks are listed; the file may be trunc"),
        ({"dec": DEC.replace("BLOCK 2", "BLOCK 3")}, "line 7: block 3 is beyond the 2"),
        ({"dec": "NBLOCKS"}, "ends after NBLOCKS"),
        ({"dec": ""}, "no NBLOCKS"),
        ({"dec": LP}, "no NBLOCKS, so this is not a .dec file"),
        ({"dec": DEC.replace("NBLOCKS", "NBLOCK")}, "line 3: expected a keyword"),
        (
            {"model": LP.replace(" a b c d", "a b c\ngen").replace(" d", " gen")},
            "line 9: 'gen' may",
        ),
        ({"model": LP[:-20]}, "truncated"),
        ({"model": MPS[:-20]}, "truncated"),
        ({"model": LP.replace("+ 10", "+ [ a ^ 2 ] / 2")}, "line 2: quadratic terms"),
        ({"model": LP.replace("End", "SOS\n s1: S1:: a:1 b:2\nEnd")}, "'SOS' is not supported"),
        ({"model": MPS.replace("ENDATA", "SOS\n S1 s\nENDATA")}, "special ordered sets"),
        ({"model": MPS.replace("ENDATA", "QUADOBJ\n a a 1\nENDATA")}, "quadratic terms"),
    ],
)
def test_bad_files_are_refused_by_their_line_and_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **changes)


def test_a_model_needs_a_dec_file_or_globs(tmp_path):
    (tmp_path / "alone.lp").write_text(LP)
    with pytest.raises(InputError, match=r"blocks or problem\.relax must say which rows"):
        lagrangian_problem(tmp_path / "alone.lp")


@pytest.mark.parametrize(
    ("name", "relaxation", "distinct"),
    [("gap8_4", 1126.139, 8), ("p1250_2", 0, 50), ("cutting_59", 10.888, 1)],
)
def test_the_public_instances(data_folder, name, relaxation, distinct):
    entry = known_optima()[name]
    problem = lagrangian_problem(data_folder / entry["path"], relax=entry.get("relax"))
    solution = problem.solve_whole()
    assert (solution.confirmed, problem.full_work) == (True, distinct)
    assert abs(solution.value) == pytest.approx(entry["optimum"], rel=1e-8)
    assert problem.relaxation_bound == pytest.approx(relaxation, abs=1e-3)
