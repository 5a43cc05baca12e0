"""What a user made with each release must keep working. A release's folder is never edited."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hydra.utils import get_object

from harness import Store, cases, load_results, load_traces, run_case, sweep, write_report
from harness.cli import main
from harness.storage.strict_json import strict

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))
# A reference that a run has beaten is corrected in the rows, which is no break.
CORRECTED = ("reference", "gap")
SLOW = ("my_mcp100", "my_rts_gmlc", "my_sslp_5_25_50")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "user"))


def test_the_program_runs(release):
    done = subprocess.run([sys.executable, "program.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def needs_files(config):
    settings = yaml.safe_load(config.read_text())
    return bool(settings.get("core") or settings.get("path"))


def test_every_target_is_still_there(release):
    for file in Path("conf").glob("*/my_*.yaml"):
        settings = yaml.safe_load(file.read_text())
        for name in (settings.get("_target_"), settings.get("reader")):
            assert name is None or callable(get_object(name)), file


def test_every_copied_config_builds(release):
    for group in ("problem", "solver", "oracle"):
        names = [file.stem for file in Path("conf", group).iterdir() if not needs_files(file)]
        assert main(["--config-dir=conf", "--dry-run", "-m", f"{group}={','.join(names)}"]) == 0


def test_copied_configs_of_public_instances_run(release, data_folder):
    core = data_folder / "splib" / "bl42.cor"
    for file in filter(needs_files, Path("conf/problem").iterdir()):
        path = [f"problem.core={core}"] if file.stem == "my_smps" else []
        overrides = (f"problem={file.stem}", *path, "solver=my_direct", "reference=skip")
        if file.stem in SLOW:
            assert main(["--config-dir=conf", "--dry-run", *overrides]) == 0
        else:
            (case,) = cases(*overrides, config_dirs=["conf"])
            assert run_case(case).status == "converged"


def test_the_store_opens_whole(release):
    files = list(Path("store/records").iterdir())
    assert len(list(Store("store").records())) == len(files)
    for file in files:
        stored, opened = json.loads(file.read_text()), strict(Store("store").load(file.stem))
        # A record and its provenance may gain fields.
        opened["provenance"] = {key: opened["provenance"][key] for key in stored["provenance"]}
        assert {key: opened[key] for key in stored} == stored
    assert write_report(["store"]).is_file()


def test_the_rows_keep_their_columns_and_values(release, capsys):
    assert main(["results", "store", "--format", "json"]) == 0
    rows = {row["key"]: row for row in json.loads(capsys.readouterr().out)}
    for old in json.loads(Path("rows.json").read_text()):
        new = rows[old["key"]]
        assert list(new)[: len(old)] == list(old)
        kept = [key for key in old if old["problem"] != "svm" or key not in CORRECTED]
        assert {key: new[key] for key in kept} == {key: old[key] for key in kept}


def test_new_runs_in_an_old_store_keep_the_plain_names(release):
    def names():
        rows = load_results("store")
        return {*rows.problem, *rows.solver}

    before = names()
    problem = min(before & {"cb2", "cb3"})
    assert "galbm" in before
    sweep(f"problem={problem}", "solver=galbm", "seed=7", "store=store")
    assert names() == before
    sweep(f"problem={problem}", "solver=galbm", "solver.scaling=false", "seed=7", "store=store")
    assert "galbm (scaling=False)" in names()


def test_older_records_get_their_ending_and_origin():
    store = Path(__file__).parent / "164c5f7" / "store"
    records = {(r.problem, r.solver): r for r in Store(store).records()}
    assert {solver: record.ending for (_, solver), record in records.items()} == {
        "galbm": "converged",
        "multicut_bundle": "converged",
        "proximal_bundle": "converged",
        "gives_up": "stopped",
        "descent": "returned",
        "false_bound": "returned",
        "level": "calls",
        "subgradient": "gap",
        "slow": "seconds",
        "hangs": "killed",
        "raises": "error",
        "crashes": "crash",
        "lshaped": "unsupported",
    }
    assert {name for (name, _), r in records.items() if r.user_defined} == {"median", "wrong"}
    assert "violation" not in load_traces(store)
