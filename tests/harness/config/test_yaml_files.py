"""Config files as people save them."""

import re

import pytest

from harness.config.cases import read_request
from harness.config.registry import Registry
from problems.core.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

FILES = {
    "solver/base": "# Réglage serré\ndefaults:\n  - galbm\n  - _self_\nkappa: 0.3\n",
    "solver/strict": "# Größer\ndefaults: [base, _self_]\nlabel: tight\n",
    "experiment/mine": "# @package _global_\ndefaults: [override /solver: strict]\nseed: 7\n",
}
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "latin-1": lambda text: text.encode("latin-1"),
    "shift-jis": lambda text: text.encode() + "# 剰　表\n".encode("cp932"),
    "no-break spaces": lambda text: re.sub("(?<!override) ", "\u00a0", text).encode(),
    "code fence": lambda text: f"```yaml\n{text}```\n".encode(),
}


def save(folder, name, content):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(content)


@pytest.mark.parametrize(
    ("saving", "suffix"), [*((name, "yaml") for name in SAVINGS), ("bom", "yml"), ("bom", "YAML")]
)
def test_files_saved_another_way_give_the_same_run(tmp_path, saving, suffix):
    for name, text in FILES.items():
        save(tmp_path, f"{name}.{suffix}", SAVINGS[saving](text))
    (case,) = read_request(["experiment=mine"], [tmp_path]).cases
    solver = case.config["solver"]
    assert (solver["kappa"], solver["label"], case.config["seed"]) == (0.3, "tight", 7)
    assert Registry([tmp_path]).description("solver", "base") == "Réglage serré"


@pytest.mark.parametrize("group", ["experiment", "solver"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "mine.yaml: the file is empty"),
        ("# to do\n---\n", "mine.yaml: the file is empty, or has only comments"),
        ("- galbm\n", "mine.yaml: expected lines of the form"),
        ("shared:\n\tseed: 1\n", "mine.yaml, line 2: a tab indents this line"),
        ("seed: 1\nseed: 2\n", "mine.yaml, line 2: found duplicate key seed"),
    ],
)
def test_a_refusal_names_file_and_cause(tmp_path, group, text, message):
    save(tmp_path, f"{group}/mine.yaml", text.encode())
    with pytest.raises(InputError, match=message):
        read_request([f"{group}=mine"], [tmp_path])


def test_an_empty_file_among_the_defaults_is_refused(tmp_path):
    save(tmp_path, "solver/base.yaml", b"")
    save(tmp_path, "solver/strict.yaml", FILES["solver/strict"].encode())
    with pytest.raises(InputError, match=r"base\.yaml: the file is empty"):
        read_request(["solver=strict"], [tmp_path])


def test_a_value_in_a_guessed_code_page_gets_a_warning(tmp_path):
    save(tmp_path, "solver/mine.yaml", "defaults: [galbm]\nlabel: serré\n".encode("latin-1"))
    with pytest.warns(DataWarning, match="mine.yaml is not in UTF-8"):
        (case,) = read_request(["solver=mine"], [tmp_path]).cases
    assert case.config["solver"]["label"] == "serré"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("solver/no", "defaults: [galbm, _self_]\nno: 2\n", "no.yaml, line 2: .*key `no`"),
        ("solver/mine", "defaults: [mine, _self_]\n", "mine.yaml: `defaults` includes itself"),
        ("solver/mine", "defaults: [other]\n", r"includes itself \(mine -> other -> mine\)"),
        ("solver/mine", "a: &a [*a]\n", "mine.yaml: an alias"),
        ("experiment/a", "2024: first try\ngrids: [problem: cb2]\n", "a.yaml, line 1: .*`2024`"),
        ("experiment/b", "grids:\n  - problem: cb2\n    1: 2\n", "b.yaml, line 3: .*key `1`"),
        ("experiment/c", "shared: {solver: {apl: {on: 1}}}\n", "c.yaml, line 1: .*key `on`"),
    ],
)
def test_keys_that_are_no_names_and_cycles_are_refused(tmp_path, name, text, message):
    save(tmp_path, "solver/other.yaml", b"defaults: [mine]\n")
    save(tmp_path, f"{name}.yaml", text.encode())
    with pytest.raises(InputError, match=message):
        read_request([name.replace("/", "=")], [tmp_path])


def test_a_config_may_have_a_number_for_its_name_and_in_a_mapping(tmp_path):
    save(tmp_path, "solver/2024_01.yaml", b"defaults: [galbm, _self_]\nweights: {1: 2}\n")
    save(tmp_path, "experiment/1.10.yaml", b"grids: [solver: '2024_01']\n")
    (case,) = read_request(["experiment=1.10"], [tmp_path]).cases
    assert (case.name, case.config["solver"]["weights"]) == ("lasso/2024_01/exact", {1: 2})


def test_names_that_look_like_numbers_are_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "2024_01").touch()
    text = """\
shared: {store: 1.10, solver.label: no, budget.calls: 1_000}
grids: [problem: {lasso: {path: 2024_01, target: 010}}]
"""
    save(tmp_path, "experiment/mine.yaml", text.encode())
    request = read_request(["experiment=mine"], [tmp_path])
    (config,) = (case.config for case in request.cases)
    assert (config["problem"]["path"], config["problem"]["target"]) == ("2024_01", "010")
    assert (config["solver"]["label"], config["budget"]["calls"]) == ("no", 1000)
    assert request.options.store.name == "1.10"


def test_a_description_is_not_cut_in_mid_sentence(tmp_path):
    save(tmp_path, "solver/mine.yaml", b"# Long steps,\n# then short ones.\n# More.\nkappa: 1\n")
    assert Registry([tmp_path]).description("solver", "mine") == "Long steps, then short ones."
