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
