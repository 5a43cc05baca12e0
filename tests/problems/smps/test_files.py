"""Files as people save, name and damage them."""

import bz2
import gzip
import lzma
import os
import re
import tracemalloc
import warnings

import numpy as np
import pytest

from problems.core.errors import DataWarning, InputError
from problems.core.fingerprint import fingerprint
from problems.formats import files
from problems.smps import read_smps
from tests.smps_samples import CORE, STOCH, TABLE, TEXTS, TIME, same_as_sample, stoch_of, write

pytestmark = pytest.mark.filterwarnings("error")


def commented(text):
    return "* Größe à 5°\n\n" + text.replace("\n", "\n* ROWS 1\n  * note\n   \n")


def fortran(text):
    return re.sub(r"(?<=\s)(-?\d*\.\d+)(?=\s)", r"\1D+00", text)


SAVINGS = {
    "comments": commented,
    "dollar comments": lambda text: text.replace("\n", " $ a remark\n"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "single blanks": lambda text: re.sub(" +", " ", text),
    "no indent": lambda text: re.sub("(?m)^ +", "", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "ctrl-z": lambda text: text.rstrip() + "\x1a",
    "bom": lambda text: text.encode("utf-8-sig"),
    "latin-1": lambda text: commented(text).encode("latin-1"),
    "utf-16": lambda text: commented(text).encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "lower case": str.lower,
    "indented title": lambda text: "  " + text,
    "nameless title": lambda text: text.split()[0] + text[text.index("\n") :],
    "NAME as title": lambda text: "NAME" + text[text.index("\n") :],
    "no final newline": str.rstrip,
    "fortran": fortran,
    "code fence": lambda text: f"```text\n{text}\n```\n",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_saved_another_way_is_the_same_model(tmp_path, saving):
    for role, text in TEXTS.items():
        write(tmp_path, **{role: SAVINGS[saving](text)})
        assert same_as_sample(read_smps(tmp_path), tmp_path)


@pytest.mark.parametrize("stem", ["slptestset/chem/chem", "dakota", "slptestset/electric/lands"])
def test_public_files_saved_another_way_are_the_same_model(data_folder, tmp_path, stem):
    texts = {role: (data_folder / f"splib/{stem}.{role[:3]}").read_text() for role in TEXTS}
    expected = fingerprint(read_smps(data_folder / "splib" / stem))
    for name, save in SAVINGS.items():
        saved = {
            role: save(text[re.search(r"(?m)^\w", text).start() :]) for role, text in texts.items()
        }
        assert fingerprint(read_smps(*write(tmp_path, **saved))) == expected, name


def test_a_folder_a_stem_or_any_one_file_names_the_model(tmp_path):
    for name, text in zip(("a.b.1", "a.b.txt", "a.b.cor"), (CORE, TIME, STOCH), strict=True):
        (tmp_path / name).write_text(text)
    (tmp_path / "a.b.smps").write_text("a.b.1\na.b.txt\na.b.cor\n")
    (tmp_path / "photo.png").write_bytes(bytes(range(256)))
    for name in ("", "a.b", "a.b.1", "a.b.txt", "a.b.cor", "a.b.smps"):
        assert same_as_sample(read_smps(tmp_path / name), tmp_path)


def test_a_list_names_the_files(tmp_path):
    write(tmp_path, stoch=STOCH.replace("7.0", "9.0"))
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "calm.sto.gz").write_bytes(gzip.compress(STOCH.encode()))
    for name in ("calm.smps", "files.txt", "stall.smps"):
        (tmp_path / name).write_text("* files\nmore\\calm.sto\n\nSTALL.COR\nstall.tim\n")
        assert same_as_sample(read_smps(tmp_path / name), tmp_path)
    assert same_as_sample(read_smps(tmp_path / "calm"), tmp_path)
    with pytest.warns(DataWarning, match="stall.smps lists other files than stall.cor"):
        assert not same_as_sample(read_smps(tmp_path / "stall"), tmp_path)
    for text, message in (
        ("stall.cor\nstall.tim\ngone.sto", "line 3: 'gone.sto' is listed, but there is no such"),
        ("stall.cor\nstall.tim", "the list names no stoch file"),
        ("stall.sto\nmore/calm.sto", "line 2: 'more/calm.sto' is a second stoch file"),
    ):
        (tmp_path / "stall.smps").write_text(text)
        with pytest.raises(InputError, match=message):
            read_smps(tmp_path / "stall.smps")


def test_a_file_with_the_usual_extension_goes_before_its_companions(tmp_path):
    write(tmp_path)
    for name in ("stall.mps", "stall.mps.det"):
        (tmp_path / name).write_text(CORE.replace("2.0", "3.0"))
    (tmp_path / "stall.sto.struct").write_text(STOCH.replace("7.0", "0.0"))
    (tmp_path / "whole.lp").write_text("min\n x\nend\n")
    for name in ("", "stall", "stall.sto"):
        assert same_as_sample(read_smps(tmp_path / name), tmp_path)
    assert read_smps(tmp_path / "stall.mps").first.cost[0] == 3


def test_a_name_is_the_same_in_every_encoding(tmp_path):
    core = b"* \xe9\n" + CORE.replace("DEMAND", "MENGÉ").encode()
    write(tmp_path, core=core, stoch=STOCH.replace("DEMAND", "MENGE\u0301"))
    assert same_as_sample(read_smps(tmp_path), tmp_path)


def test_a_stoch_file_finds_the_core_and_time_file_that_it_shares(tmp_path):
    write(tmp_path, "other", core=CORE.replace("2.0", "3.0"))
    for name, text in (("m.cor", CORE), ("m-2.tim", TIME), ("m-2-6.sto", STOCH)):
        (tmp_path / name).write_text(text)
    assert same_as_sample(read_smps(tmp_path / "m-2-6"), tmp_path)
    assert same_as_sample(read_smps(tmp_path, stoch=tmp_path / "m-2-6.sto"), tmp_path)


@pytest.mark.parametrize("ending", ["ENDATA\n", "*\n"])
def test_one_file_may_hold_all_three(tmp_path, ending):
    path = tmp_path / "all.smps"
    text = (CORE + TIME).replace("ENDATA\n", ending) + STOCH
    path.write_text(text)
    assert same_as_sample(read_smps(path), tmp_path)
    path.write_text(text.replace("7.0", "seven"))
    with pytest.raises(InputError, match=r"all\.smps, line 25: expected a number"):
        read_smps(tmp_path)


def test_an_unclear_or_wrong_choice_of_files_is_refused(tmp_path):
    core, time, stoch = write(tmp_path)
    (tmp_path / "other.sto").write_text(STOCH)
    os.mkfifo(tmp_path / "pipe")
    for arguments, message in (
        ([tmp_path], r"choose the stoch file with problem.stoch; there are other.sto, stall.sto"),
        ([tmp_path / "stal"], "no such file or folder"),
        ([tmp_path / "no" / "stall"], "No such file"),
        ([tmp_path / ("x" * 999)], "xxx: "),
        ([core, stoch, time], "stall.sto: this is a stoch file, but problem.time names it"),
        ([time, time, stoch], "stall.tim: this is a time file, but problem.core names it"),
        ([core, time, tmp_path / "gone"], "gone: no such file"),
        ([core, time, tmp_path / "pipe"], "pipe: is not a regular file"),
        ([None], "core must be a path"),
    ):
        with pytest.raises(InputError, match=message):
            read_smps(*arguments)


@pytest.mark.parametrize(("role", "text"), [*TEXTS.items(), ("stoch", TABLE)])
def test_a_file_cut_anywhere_is_refused(tmp_path, role, text):
    # A time file is whole once it has two periods.
    whole = text.index("LATER") if role == "time" else len(text.rstrip(";\n"))
    for end in range(0, whole, 3):
        with pytest.raises(InputError, match=rf"stall\.{role[:3]}, line \d+: "):
            read_smps(*write(tmp_path, **{role: text[:end]}))
    for cut in (gzip.compress(text.encode())[:-9], text.encode("utf-16")[:-1]):
        with pytest.raises(InputError, match=r"truncated|cut short"):
            read_smps(*write(tmp_path, **{role: cut}))


BLOCKS = stoch_of(
    *("BLOCKS DISCRETE ADD", " BL B LATER 0.5", " LIMITS DEMAND 1 STOCK 2", " UP BND SELL 4"),
    *(" BL B LATER 0.5", " SELL COST 1", "INDEP NORMAL MULTIPLY", " SELL STOCK 1 LATER 2"),
    *("SCENARIOS", " SC A ROOT 0.5 TODAY", " ORDER STOCK 3", " SC B A 0.5 LATER"),
)
WORDS = [
    "",
    "nan",
    "inf",
    "-inf",
    "1e999",
    "1e30",
    "-1",
    "0",
    "1e19",
    "\0",
    "é",
    "$",
    "*",
    "[",
    "]",
]


def mutated(text, random):
    pieces = re.split(r"(\s+|[;,])", text) if random.random() < 0.7 else text.splitlines(True)
    words = [*WORDS, *(CORE + TIME + BLOCKS).split(), "RANGES", "FX", "FR", "E", "\n"]
    for _ in range(random.integers(1, 3)):
        at, other = random.integers(len(pieces), size=2)
        pieces[at] = [words[random.integers(len(words))], pieces[other], ""][random.integers(3)]
    return "".join(pieces)


@pytest.mark.parametrize(("role", "text"), [*TEXTS.items(), ("stoch", BLOCKS), ("stoch", TABLE)])
def test_a_mutated_file_gives_a_model_or_a_clear_error(tmp_path, role, text):
    warnings.simplefilter("ignore", DataWarning)
    random, refused = np.random.default_rng(0), 0
    for _ in range(200):
        try:
            model = read_smps(*write(tmp_path, **{role: mutated(text, random)}), scenarios=3)
        except InputError as error:
            assert re.search(r"stall\.\w+(, line \d+|: this is a \w+ file)", str(error))
            refused += 1
        else:
            assert np.isfinite([model.offset, *model.first.cost, *model.second.cost]).all()
            assert not np.isnan([*model.second.row_lower, *model.second.row_upper]).any()
    assert 0 < refused < 200


def refusal_and_peak(*paths, **settings):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as refusal:
            read_smps(*paths, **settings)
        return str(refusal.value), tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_in_little_memory(tmp_path):
    paths = write(tmp_path)
    os.truncate(paths[2], files.MAX_BYTES + 1)
    message, mebibytes = refusal_and_peak(*paths)
    assert "holds more than the limit of 256 MiB" in message
    assert mebibytes < 8

    paths[2].write_bytes(gzip.compress(b" " * 2**20) * 2000)
    message, mebibytes = refusal_and_peak(*paths)
    assert "unpacks to more than the limit of 256 MiB" in message
    assert mebibytes < 8


def test_too_many_scenarios_are_refused_in_little_memory(tmp_path):
    rows = [f"R{i}" for i in range(400)]
    core = CORE.replace("COLUMNS", "".join(f" L {row}\n" for row in rows) + "COLUMNS")
    lines = [f" LIMITS {row} {value} 0.1" for row in rows for value in range(10)]
    paths = write(tmp_path, core=core, stoch=stoch_of("INDEP", *lines))
    for scenarios, expected in (
        (
            None,
            "about 1e400 scenarios, more than the 100,000 that are enumerated; set problem.scen",
        ),
        (10**6, "limit of 20,000,000 values; set problem.scenarios to at most 50,000"),
        (10**12, "scenarios must be at most 1,000,000"),
    ):
        message, mebibytes = refusal_and_peak(*paths, scenarios=scenarios)
        assert expected in message
        assert mebibytes < 8


def test_few_lines_that_stand_for_a_huge_table_are_refused(tmp_path):
    rows = range(4500)
    core = CORE.replace("COLUMNS", "".join(f" L R{i}\n" for i in rows) + "COLUMNS")
    lines = [f" SC S{i} ROOT {1 / 4500}\n LIMITS R{i} 1" for i in rows]
    paths = write(tmp_path, core=core, stoch=stoch_of("SCENARIOS", *lines))
    message, mebibytes = refusal_and_peak(*paths)
    assert "more than the limit of 20,000,000" in message
    assert mebibytes < 16
