import math
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil
import pytest

from harness import Store, cases, run_case, sweep
from harness.storage.keys import code_digest
from harness.storage.provenance import ROOT
from problems.core.errors import InputError

PROBLEM = ("problem=custom", "problem.source=solvers.py:Distance")
TIMES = ("seconds", "oracle_seconds", "cpu_seconds", "peak_memory")


def solver(name, **settings):
    chosen = ("solver=custom", f"solver.source=solvers.py:{name}")
    return (*chosen, *(f"solver.{key}={value}" for key, value in settings.items()))


def timeless(rows):
    return [{key: value for key, value in row.items() if key not in TIMES} for row in rows]


@contextmanager
def started(*arguments):
    script = Path(sys.executable).with_name("bundlebench")
    # A shell makes its background jobs ignore Ctrl-C, and their children would inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        [script, *arguments], stdout=subprocess.DEVNULL, preexec_fn=heed
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def descendants():
    """Apart from the interpreter that forks for us once we have threads."""
    family = psutil.Process().children(recursive=True)
    servers = [p for p in psutil.Process().children() if "fork_server" in " ".join(p.cmdline())]
    return set(family) - set(servers)


def test_each_fault_becomes_a_record_with_its_cause_and_trace(command):
    causes = {
        "raises": "KeyError: 'no such cut'",
        "exits": "exited abruptly with code 3",
        "quits": "goodbye",
        "killed": "signal 9",
        "allocates": "out of memory",
        "diverges": "NaN",
    }
    children = descendants()
    faults = ",".join([*causes, "infeasible", "boasts"])
    output = command("-m", *PROBLEM, *solver("bad", fault=faults))
    records = {record.config["solver"]["fault"]: record for record in Store("runs").records()}
    for fault, cause in causes.items():
        assert records[fault].status == "failed"
        assert cause in records[fault].message
        assert cause in output
        assert records[fault].trace.objective == records["boasts"].trace.objective
    assert records["infeasible"].objective == records["infeasible"].violation == math.inf
    assert records["boasts"].status == "converged"
    assert records["boasts"].objective > records["boasts"].reference + 1e-2
    assert descendants() <= children


def test_a_hang_is_killed_and_keeps_its_scored_trace(folder):
    record = run_case(*cases(*PROBLEM, *solver("bad", fault="hangs"), "budget.seconds=0.5"))
    assert (record.status, record.trace.calls) == ("timeout", [1, 2, 3])
    assert "hard limit" in record.message
    assert (record.variables, record.components) == (3, 1)
    assert record.objective == sum(abs(x - 1) for x in record.point)


def test_a_hanging_function_does_not_hang_the_sweep(folder):
    problem = ("problem=custom", "problem.source=solvers.py:Hanging")
    assert sweep(*problem, *solver("descent"), "budget.seconds=0.1").status.item() == "timeout"


def test_slow_scoring_does_not_trip_the_hard_limit(folder):
    (folder / "slow.py").write_text(
        "import time\n"
        "def function(x):\n"
        "    time.sleep(2 * (x[0] == 7))\n"
        "    return x[0], [1.0]\n"
        "problem = function, None, [0.0]\n"
        "def jump(task):\n"
        "    yield [7.0]\n"
        "    return True, 'there'\n"
    )
    plugins = ("problem.source=slow.py:problem", "solver.source=slow.py:jump")
    table = sweep("problem=custom", "solver=custom", *plugins, "budget.seconds=0.5")
    assert (table.status.item(), table.objective.item()) == ("converged", 7)


def test_memory_is_limited(folder):
    limit = psutil.Process().memory_info().rss / 1e9 + 0.1
    record = run_case(*cases(*PROBLEM, *solver("bad", fault="grows"), f"budget.gigabytes={limit}"))
    assert (record.status, len(record.trace.calls)) == ("failed", 3)
    assert "out of memory" in record.message


def test_blas_threads_are_limited(folder):
    table = sweep(*PROBLEM, *solver("blas_threads"), "threads=1,2")
    assert dict(zip(table.threads, table.message, strict=True)) == {1: "1", 2: "2"}


def test_a_run_survives_a_highs_thread_pool_in_the_parent(folder):
    from harness.conformance.solvers import small_problems

    small_problems()["stochastic"].solve_whole(threads=2)
    table = sweep("problem=network", "problem.scenarios=3", "solver=direct", "threads=2,1")
    assert list(table.status) == ["converged"] * 2


@pytest.mark.parametrize(
    ("ending", "launcher"),
    [(signal.SIGKILL, "basic"), (signal.SIGINT, "basic"), (signal.SIGKILL, "joblib")],
)
def test_a_killed_sweep_leaves_no_process_and_resumes(command, stored_rows, ending, launcher):
    arguments = ("-m", *PROBLEM, *solver("waits", gate="gate", steps="2,3,4,5"))
    with started(*arguments, f"hydra/launcher={launcher}", *workers(launcher)) as process:
        wait_until(lambda: Path("gate.pids").exists() or process.poll() is not None)
        family = psutil.Process(process.pid).children(recursive=True)
        assert set(map(int, Path("gate.pids").read_text().split())) <= {p.pid for p in family}
        process.send_signal(ending)
        process.wait(60)
    wait_until(lambda: all(map(is_gone, family)))
    kept = stored_rows()
    assert 1 <= len(kept) < 4

    Path("gate").touch()
    assert f"{len(kept)} already in the store" in command(*arguments)
    command(*arguments, "store=undisturbed")
    assert timeless(stored_rows()) == timeless(stored_rows("undisturbed"))


def workers(launcher):
    return ["hydra.launcher.n_jobs=2"] if launcher == "joblib" else []


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_parallel_runs_are_made_once_and_share_one_reference(command, stored_rows, launcher):
    problem = ("problem=custom", "problem.source=solvers.py:Logged", "problem.log=references")
    arguments = (
        "-m",
        *problem,
        "problem.seconds=0.5",
        *solver("descent", steps="1,2,3", log="log"),
    )
    command(*arguments, "--config-dir=conf", f"hydra/launcher={launcher}", *workers(launcher))
    assert Path("references").read_text() == "solved\n"
    assert sorted(Path("log").read_text().split()) == ["1", "2", "3"]
    assert all(record.provenance.workers > 0 for record in Store("runs").records())
    command(*arguments, "store=serial")
    assert timeless(stored_rows()) == timeless(stored_rows("serial"))


def test_two_sweeps_share_a_store(stored_rows):
    arguments = ("-m", *PROBLEM, *solver("descent", steps="range(1,21)", log="log"))
    with started(*arguments) as first, started(*arguments) as second:
        assert first.wait(120) == second.wait(120) == 0
    assert len(stored_rows()) == len(Path("log").read_text().split()) == 20


def test_the_key_ignores_order_place_and_spelling(folder, monkeypatch):
    store = f"store={folder / 'runs'}"
    first = sweep(*PROBLEM, *solver("descent", steps="1,2"), "budget.seconds=5", store)
    (folder / "elsewhere").mkdir()
    shutil.copy("solvers.py", "elsewhere")
    monkeypatch.chdir("elsewhere")
    second = sweep("budget.seconds=5.0", store, *solver("descent", steps="2,1"), *PROBLEM)
    assert first.equals(second)


def test_an_edit_to_a_plug_in_or_its_helper_replaces_its_runs(folder, stored_rows):
    (folder / "mine.py").write_text(
        "def mine(task):\n    import helper_of_mine\n    yield task.start * 0 + helper_of_mine.X\n"
    )
    for value, objective in (("0", 3), ("1.0", 0)):
        (folder / "helper_of_mine.py").write_text(f"X = {value}")
        sweep(*PROBLEM, "solver=custom", "solver.source=mine.py:mine")
        assert [row["objective"] for row in stored_rows()] == [objective]
    assert len(list(folder.glob("runs/outdated/*.json"))) == 1


def test_the_content_of_data_decides_and_not_its_path(folder):
    def key(name, last):
        Path(name).write_text(f"a,b,y\n1,2,3\n2,1,1\n0,1,{last}\n")
        data = ("problem=lasso", f"problem.path={name}", "problem.target=y", "reference=skip")
        return sweep(*data, *solver("descent")).key.item()

    assert key("one.csv", 2) == key("two.csv", 2) != key("one.csv", 5)


@pytest.mark.parametrize(
    ("edited", "matters"),
    [
        ("solvers/apl.py", True),
        ("problems/numerics/highs.py", True),
        ("harness/running/scoring/scorer.py", True),
        ("solvers/admm.py", False),
        ("harness/cli/printing.py", False),
        ("harness/report/__init__.py", False),
    ],
)
def test_only_the_code_that_runs_is_in_the_key(tmp_path, monkeypatch, edited, matters):
    for package in ("harness", "problems", "solvers"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr("harness.storage.sources.ROOT", tmp_path)
    monkeypatch.setattr("harness.storage.provenance._OURS", (f"{tmp_path}/",))
    files = (tmp_path / "solvers/apl.py", tmp_path / "harness/running/stepping.py")
    before = code_digest(*files)
    (tmp_path / edited).write_text((tmp_path / edited).read_text() + "EDITED = 1\n")
    assert (code_digest(*files) != before) == matters


def test_retry_force_and_a_damaged_record(command, stored_rows):
    arguments = (*PROBLEM, *solver("needs_file", path="needed"))
    assert "FileNotFoundError" in command(*arguments, code=1)
    Path("needed").touch()
    assert "already" in command(*arguments, code=1)
    assert "already" not in command(*arguments, "retry=true")
    assert "already" in command(*arguments, "retry=true")
    assert "already" not in command(*arguments, "force=true")
    (file,) = Path("runs/records").iterdir()
    file.write_text("{")
    with pytest.warns(match="damaged"):
        sweep(*arguments)
    assert [row["status"] for row in stored_rows()] == ["budget"]


def test_a_reference_is_added_later_without_a_second_run(folder):
    arguments = (*PROBLEM, *solver("descent"))
    without, later = sweep(*arguments, "reference=skip"), sweep(*arguments)
    assert math.isnan(without.gap.item())
    assert (later.gap.item(), later.seconds.item()) == (
        later.objective.item(),
        without.seconds.item(),
    )


def test_a_reference_that_hangs_is_given_up_once(folder):
    problem = ("problem=custom", "problem.source=solvers.py:Logged", "problem.log=references")
    with pytest.warns(match="no reference optimum: it took more than"):
        table = sweep(
            *problem,
            "problem.seconds=600",
            *solver("descent", steps="1,2"),
            "reference_seconds=0.1",
        )
    assert list(table.status) == ["budget"] * 2
    assert Path("references").read_text() == "solved\n"


def test_repeats_and_settings_are_told_apart(folder):
    table = sweep(*PROBLEM, *solver("descent", steps="1,2"), "repeats=2", "seed=0,1")
    assert set(table.solver) == {"descent (steps=1)", "descent (steps=2)"}
    assert set(table.problem) == {"Distance"}
    assert (table.key.nunique(), table.instance.nunique(), set(table["repeat"])) == (8, 2, {0, 1})


@pytest.mark.parametrize("group", ["problem", "solver"])
def test_the_content_of_named_files_is_in_the_key(folder, stored_rows, group):
    def key(name, content):
        Path(name).write_bytes(content)
        return sweep(*PROBLEM, *solver("descent"), f"{group}.depends_on=[{name[0]}*.so]").key.item()

    assert key("a.so", b"\0\r\n") == key("b.so", b"\0\r\n") != key("a.so", b"\0\n")
    assert len(stored_rows()) == 1
    with pytest.raises(InputError, match=f"{group}.depends_on names c.so, which matches no file"):
        cases(f"{group}.depends_on=c.so")
