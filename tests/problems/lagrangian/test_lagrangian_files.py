"""Models and decompositions in files, as people save them."""

import gzip
import lzma

import numpy as np
import pytest

from problems.catalog.instances import known_optima
from problems.core.errors import DataWarning, InputError, UnboundedError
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
BLK = "Presolved\n0\nNBlocks\n2\nBlock 1\n a\n b\nBlock 2\n c\n d\nMasterconss\n total[all]\n"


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
        DEC.replace("BLOCK 1", "BLOCK 70").replace("BLOCK 2", "BLOCK 20"),
        "\\ 2 sacks\n" + BLK + "End\n",
        BLK.partition("Master")[0],
        "0 0\n1 1\n",
        "0 1\n0\n1 1\n1\n",
        "7 sack[2]\n3 sack[1]\n",
    ],
)
def test_the_dialects_of_block_files(tmp_path, dec):
    require_right(read(tmp_path, dec=dec))


@pytest.mark.parametrize("seed", range(5))
def test_all_formats_relax_the_rows_that_link_random_blocks(tmp_path, seed):
    random = np.random.default_rng(seed)
    labels = random.choice(99, 4, replace=False)
    of_columns = random.permutation(np.repeat(labels, 3))
    of_rows = random.permutation([*np.repeat(labels, 3), -1, -1])
    # Rows and columns have the same names, so only the extension tells .blk from .dec.
    lines = ["NAME", "ROWS", " N cost", " N spare", *(f" L n{i}" for i in range(14)), "COLUMNS"]
    for j, block in enumerate(of_columns):
        lines += [f" n{j} n{i} 1" for i in np.flatnonzero((of_rows == block) | (of_rows < 0))]
    (tmp_path / "m.mps").write_text("\n".join([*lines, "ENDATA"]))

    def sections(owners):
        listed = (f"BLOCK {b} n" + " n".join(map(str, np.flatnonzero(owners == b))) for b in labels)
        return "CONSDEFAULTMASTER 1\nNBLOCKS 4\n" + "\n".join(listed)

    rows = {block: np.flatnonzero(of_rows == block) for block in labels}
    for name, text in {
        "m.dec": sections(of_rows),
        "m.blk": sections(of_columns),
        "m.block": "".join(f"{b} 3\n{i} {j} {k}\n" for b, (i, j, k) in rows.items()),
        "m.mps.blk": "".join(f"{b} {i}\n" for i, b in enumerate(of_rows) if b >= 0),
        "m.mps.block": "".join(f"{b} n{i}\n" for i, b in enumerate(of_rows) if b >= 0),
    }.items():
        (tmp_path / name).write_text(text)
        assert np.array_equal(lagrangian_problem(tmp_path / "m.mps").model.relaxed, of_rows < 0)
        (tmp_path / name).unlink()


def test_a_blk_file_places_rows_by_the_rule_of_gcg(tmp_path):
    def relaxed(blk, model=LP):
        return read(tmp_path, model, blk).model.relaxed.tolist()

    assert relaxed(BLK + "sack[1]") == [True, False, True]
    with pytest.warns(DataWarning, match="in no block, such as 'd', and their rows are relaxed"):
        assert relaxed(BLK.replace(" d\n", "")) == [False, True, True]
    shared = LP.replace("2 c + 3 d", "2 c + 3 d + a").replace("Binaries", " a <= 1\nBinaries")
    assert relaxed(BLK, shared) == [False, True, True, False]
    with pytest.warns(DataWarning, match="share a column, such as 'a'"):
        assert relaxed(BLK.replace(" d\n", " d\n a\n"), shared) == [False, False, True, True]


@pytest.mark.filterwarnings("ignore:.*not listed", "ignore:.*in no block")
@pytest.mark.parametrize("text", [DEC, BLK.replace(" a\n b", " t_a\n t_b")], ids=["dec", "blk"])
def test_what_presolving_has_removed_stays_in_its_block(tmp_path, text):
    model = LP.replace("Binaries", " spare: a + fixed <= 5\nBounds\n fixed = 1\nBinaries")
    with pytest.warns(DataWarning, match="line 2: this decomposes the presolved model, but"):
        problem = read(tmp_path, model, text.replace("0", "1", 1))
    require_right(problem)
    assert problem.model.relaxed.tolist() == [False, False, True, False]


def test_a_default_name_gives_way_to_a_later_label(tmp_path):
    model = "Maximize\n x + y\nSubject To\n x + 2 y <= 8.5\n c1: x <= 1\n obj: y <= 9\n y >= 0\nEnd"
    problem = read(tmp_path, model, relax="c1")
    assert problem.model.row_names == ("c1_", "c1", "obj", "c4")
    assert problem.model.relaxed.tolist() == [False, True, False, False]
    assert problem.solve_whole().value == pytest.approx(4.75)


def test_an_unbounded_model_may_have_the_wrong_sense(tmp_path):
    model = "NAME\nROWS\n N gain\n G r\nCOLUMNS\n x gain -1 r 1\nRHS\n R r 2\nENDATA"
    with pytest.raises(UnboundedError, match=r"minimized, so set problem\.sense=max"):
        read(tmp_path, model, relax="r")
    assert read(tmp_path, model, relax="r", sense="max").relaxation_bound == pytest.approx(-2)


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
        (
            {"dec": DEC.replace("D\n0", "D\n1").replace("sack[2]", "clique")},
            "line 8: sacks.lp has no row 'clique'; the file is for the presolved model",
        ),
        ({"dec": BLK.replace(" d", " e")}, "line 10: sacks.lp has no column 'e'"),
        ({"dec": BLK.replace(" d", " sack[2]")}, "line 10: .* that is a row, but columns are"),
        ({"dec": BLK.partition("Block 2")[0]}, "but 1 blocks are listed; the file may be trunc"),
        ({"dec": BLK + "End\na"}, "line 14: the file goes on after END"),
        ({"dec": "0 0\n1 3"}, "line 2: sacks.lp has no row 3: its rows are numbered from 0 to 2"),
        ({"dec": "0 0\n1 1\n2 1\n2 0"}, r"line 3: the row 'sack\[2\]' is already in block 1"),
        ({"dec": "0 1\n0\n1 2\n1"}, "line 4: block 1 lacks 1 rows; the file may be truncated"),
        ({"dec": "0 1\n0 1 2"}, "line 2: block 0 has more rows than its first line states"),
        ({"dec": "0 sack[1]\n1 bin"}, "line 2: sacks.lp has no row 'bin'"),
        ({"dec": "0 2\n0 1"}, "layouts List and Pair, which relax different rows"),
        ({"dec": DEC.replace("sack[2]", "bin")}, "line 8: sacks.lp has no row 'bin'"),
        ({"dec": DEC + "LINKINGVARS\nz"}, "line 12: sacks.lp has no column 'z'"),
        ({"dec": DEC + "sack[1]"}, r"line 11: the row 'sack\[1\]' is already in block 1"),
        ({"dec": DEC.partition("BLOCK 2")[0]}, "but 1 blocks are listed; the file may be trunc"),
        ({"dec": DEC + "BLOCK 3"}, "line 11: block 3 is one more than the 2 that NBLOCKS"),
        ({"dec": "NBLOCKS"}, "ends after NBLOCKS"),
        ({"dec": ""}, "sacks.dec: the file has no content"),
        ({"dec": LP}, "no NBLOCKS, so this is not a .dec or .blk file"),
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
