import csv
import errno
import io
import json
import math
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from harness import Budget, Store, load_results, run
from harness.storage.provenance import own_commit
from problems.core.errors import DataWarning, InputError
from tests.harness.plugins import Distance, descent

VERSION_1 = Path(__file__).with_name("data") / "store_v1"


@pytest.fixture(scope="module")
def record():
    return run(Distance(), descent, budget=Budget(seconds=None))


def test_a_record_comes_back_whole_from_strict_json(tmp_path, record):
    odd = replace(record, key="../a b", objective=math.inf, solver="Infinity")
    odd.config = {**record.config, "solver": {"label": "Infinity", "limit": math.inf}}
    file = Store(tmp_path).save(odd)
    assert file.parent == tmp_path / "records"
    json.loads(file.read_text(), parse_constant=pytest.fail)
    assert list(Store(tmp_path).records()) == [odd]


def test_a_record_of_format_1_still_opens():
    (row,) = load_results(VERSION_1).to_dict("records")
    assert (row["problem"], row["solver"], row["status"]) == ("cb2", "apl", "converged")
    assert row["objective"] == pytest.approx(1.9522245, abs=1e-6)
    assert row["gap"] == pytest.approx((row["objective"] - row["reference"]) / row["reference"])


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:200],
        lambda text: "",
        lambda text: "[]",
        lambda text: "{}",
        lambda text: text.replace('"status":"budget"', '"status":"fine"'),
        lambda text: text.replace('"format_version":1', '"format_version":99'),
        lambda text: text.replace('"calls":[1,', '"calls":['),
        lambda text: text.replace('"seed":0', '"seed":null'),
        lambda text: text.replace('"solver":{', '"solver":3,"other":{'),
    ],
)
def test_a_damaged_record_is_named_and_the_others_open(tmp_path, record, damage):
    store = Store(tmp_path)
    store.save(record)
    file = store.save(replace(record, key="broken"))
    file.write_text(damage(file.read_text()))
    with pytest.warns(DataWarning, match="broken.json"):
        assert list(store.records()) == [record]


def test_a_full_disk_leaves_the_old_record_and_no_draft(tmp_path, record, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    store = Store(tmp_path)
    file = store.save(record)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        store.save(replace(record, message="new"))
    assert list(store.records()) == [record]
    assert list(file.parent.iterdir()) == [file]


def test_stores_are_read_together_and_copies_count_once(tmp_path, record):
    Store(tmp_path / "a").save(record)
    shutil.copytree(tmp_path / "a", tmp_path / "copy")
    assert len(load_results(tmp_path / "a", tmp_path / "copy", VERSION_1)) == 2


def test_an_empty_store_has_columns_and_a_missing_one_is_an_error(tmp_path):
    assert "gap" in load_results(tmp_path)
    with pytest.raises(InputError, match="no such store"):
        load_results(tmp_path / "typo")


def test_labels_stay_text_in_every_format(command, stored_rows, record):
    labels = ["<b>a_b&c</b>", "=1+1", 'two\nlines, "quoted"']
    for key, label in enumerate(labels):
        Store("runs").save(replace(record, key=str(key), solver=label))
    assert [row["solver"] for row in stored_rows()] == labels
    table = csv.DictReader(io.StringIO(command("results", "--format", "csv")))
    assert [row["solver"] for row in table] == [labels[0], "'=1+1", labels[2]]
    assert len(command("results").splitlines()) == 4


def test_a_repository_around_an_installed_copy_is_not_taken_for_ours():
    inside_our_repository = Path(__file__).parent
    assert own_commit(inside_our_repository) == (None, False)
