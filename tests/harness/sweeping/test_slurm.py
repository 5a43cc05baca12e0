import json
import os
import sys
from pathlib import Path

import pytest

from harness import Store
from harness.sweeping.slurm import Queue
from problems.core.errors import BundlebenchError

SWEEP = (
    *("-m", "problem=custom", "problem.source=solvers.py:Distance"),
    *("solver=custom", "solver.source=solvers.py:descent"),
)
SLURM = "hydra/launcher=submitit_slurm"


@pytest.fixture
def slurm(folder, monkeypatch):
    """The folder of the stand-in's commands and state."""
    (place := folder / "slurm").mkdir()
    source = Path(__file__).with_name("fake_slurm.py").read_text()
    for name in ("sbatch", "squeue", "scontrol", "sacct", "srun"):
        (place / name).write_text(f"#!{sys.executable} -IS\n{source}")
        (place / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{place}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr("harness.sweeping.slurm.LEAST_PAUSE", 0.0)
    return place


def submitted(slurm):
    return [json.loads(line) for line in (slurm / "submitted").read_text().splitlines()]


def test_arrays_are_split_and_outlast_cancelled_jobs(slurm, command, stored_rows):
    (slurm / "cancelled").write_text("1_0 1_1 2_1")
    arguments = (*SWEEP, "solver.steps=1,2,3,4,5")
    output = command(*arguments, SLURM, "hydra.launcher.array_parallelism=2", code=1)
    assert "3 runs are missing: job 1_0 and 2 more: Slurm says CANCELLED" in output
    assert len(stored_rows()) == 2
    jobs = submitted(slurm)
    assert [job.get("array") for job in jobs] == ["0-1%1", "0-1%1", None]
    assert [job.get("dependency") for job in jobs] == [None, None, "afterany:1"]
    assert {job["signal"] for job in jobs} == {"USR2@0"}
    assert "5 runs (2 already in the store): 5 budget" in command(*arguments)


def test_a_refused_array_is_named(slurm, command):
    (slurm / "refused").write_text("1")
    assert "QOSMaxSubmitJobPerUserLimit" in command(*SWEEP, SLURM, code=1)


def test_code_edited_in_the_queue_stores_nothing(slurm, command):
    (slurm / "meanwhile").write_text("sed -i 's/out of steps/edited/' solvers.py")
    assert "solvers.py has changed since the sweep began" in command(*SWEEP, SLURM, code=1)
    assert not list(Store("runs").records())


def test_a_signal_before_the_start_of_a_job_is_refused(slurm, command):
    limits = ("hydra.launcher.timeout_min=2", "hydra.launcher.max_num_timeout=1")
    assert "timeout_min leaves no time before the signal" in command(*SWEEP, SLURM, *limits, code=1)
    assert not (slurm / "submitted").exists()


def test_a_silent_controller_is_waited_for_and_then_given_up(slurm, monkeypatch):
    (slurm / "squeue").write_text("#!/bin/sh\necho no controller >&2; exit 1")
    news = []
    assert not Queue(["1"], {}, news.append).is_empty()
    assert news == ["squeue failed: no controller; trying for 600 s more"]
    monkeypatch.setattr("harness.sweeping.slurm.SILENCE_SECONDS", -1.0)
    with pytest.raises(BundlebenchError, match="may still be running"):
        Queue(["1"], {}, news.append).is_empty()
