"""Programs that speak the line protocol, well and badly."""

import math
import os
import shutil
import subprocess
import sys
import textwrap
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import solvers.external
from harness import Budget, Store, run, sweep
from problems import InputError, Policy, Polyhedron
from problems.core.oracle import Answer, Halfspaces
from solvers import External
from tests.harness.plugins import Distance

PRELUDE = """\
import os, sys, time
def ask(*words):
    print(*words, flush=True)
    return input().split()
def helper(code, **options):
    import subprocess
    child = subprocess.Popen([sys.executable, "-S", "-c", code], **options)
    print(child.pid, file=open("pids", "a"), flush=True)
    return child
print(os.getpid(), file=open("pids", "a"), flush=True)
print("last words", file=sys.stderr, flush=True)
"""
BEGIN = 'ask("hello 1"); x = ask("start"); ask("oracle inf inf", *x); ask("report -inf", *x)\n'


@pytest.fixture(autouse=True)
def leaves_no_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = set(psutil.Process().children())
    yield
    pids = Path("pids").read_text().split() if Path("pids").exists() else []
    assert [pid for pid in pids if psutil.pid_exists(int(pid))] == []
    assert not [c for c in set(psutil.Process().children()) - before if c.name() == "sh"]


def program(body, **settings):
    Path("program.py").write_text(PRELUDE + textwrap.dedent(body))
    return External([sys.executable, "-S", "program.py"], **settings)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    if not (compiler := shutil.which("cc") or shutil.which("gcc")):
        pytest.skip("needs a C compiler")
    built = tmp_path_factory.mktemp("a folder; with $igns") / "client"
    source = Path(solvers.external.__file__).with_name("client.c")
    subprocess.run([compiler, "-Wall", "-Werror", "-o", built, source, "-lm"], check=True)
    return built


def subgradient(task):
    x, lowest = task.start, math.inf
    for k in range(1, 41):
        answer = task.oracle(x)
        if (value := answer.value + task.term(x)) < lowest:
            lowest = value
            yield x
        step = 0.5 / (math.sqrt(k) * np.linalg.norm(answer.slope))
        x = task.term.prox(x - step * answer.slope, step)


@pytest.mark.parametrize("calls", [15, 100])
def test_the_c_client_has_the_trace_of_the_same_method_in_python(client, calls):
    budget = Budget(calls=calls)
    ours = run(Distance(), subgradient, budget=budget)
    theirs = run(Distance(), External([client, 0.5, 40]), budget=budget)
    assert (theirs.status, theirs.use, theirs.trace.calls) == ("budget", ours.use, ours.trace.calls)
    assert theirs.trace.objective == pytest.approx(ours.trace.objective, rel=1e-12)
    counters = theirs.counters
    assert counters["protocol_requests"] == 2 + 3 * ours.use.calls + len(ours.trace.calls)
    assert counters["protocol_bytes"] > 0 and counters["protocol_microseconds"] > 0


def test_the_c_client_sweeps_beside_galbm_and_is_due_again_once_it_changes(client):
    shutil.copy(client, "client")
    chosen = ("problem=cb2", "reference=1.9522245", "solver=galbm,external")
    first = sweep(*chosen, "solver.command=[./client,0.5,60]").set_index("solver")
    assert first.status.to_dict() == {"external": "budget", "galbm": "converged"}
    assert first.gap["external"] < 0.05 and first.oracle_calls["external"] == 60
    with Path("client").open("ab") as file:
        file.write(b"\0")
    second = sweep(*chosen, "solver.command=[./client,0.5,60]").set_index("solver")
    assert (first.key == second.key).to_dict() == {"external": False, "galbm": True}


def test_a_hang_in_a_sweep_keeps_the_trace():
    program(BEGIN + "helper('while True: pass'); time.sleep(600)")
    command = f'solver.command=["{sys.executable}",-S,program.py]'
    sweep("problem=cb2", "reference=skip", "solver=external", command, "budget.seconds=2")
    (record,) = Store("runs").records()
    assert (record.status, record.trace.calls) == ("timeout", [1])
    assert record.ending == "killed"
    for pid in Path("pids").read_text().split():
        with suppress(psutil.NoSuchProcess):
            psutil.Process(int(pid)).wait(20)


def test_seeds_reach_the_program_and_do_not_split_the_method():
    program(BEGIN + "print('stop converged', os.environ['BUNDLEBENCH_SEED'])")
    command = f'solver.command=["{sys.executable}",-S,program.py]'
    rows = sweep("problem=cb2", "reference=skip", "solver=external", command, "seed=3,4")
    assert (list(rows.solver), list(rows.message)) == (["external"] * 2, ["3", "4"])


def test_scripts_arguments_and_further_files_are_in_the_key():
    Path("library").mkdir()
    files = [Path(name) for name in ("script.sh", "a.txt", "b.txt", "library/c.txt")]
    for file in files:
        file.write_text("exit\n")
    solver = External(["sh", "script.sh", "a.txt", "--options=b.txt", "x" * 5000], ["library"])
    keys = [run(Distance(), solver).key]
    for file in files:
        file.write_text("exit 0\n")
        keys.append(run(Distance(), solver).key)
    assert len(set(keys)) == 5 and run(Distance(), solver).key == keys[-1]


def test_no_shell_reads_the_arguments():
    words = ["$(touch made)", "; touch made", "*", "two words"]
    solver = program(BEGIN + "print('stop converged', sys.argv[1:])")
    record = run(Distance(), External([*solver.command, *words]))
    assert (record.status, record.message) == ("converged", str(words))
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("sys.exit(3)", "exited with code 3 before `stop`"),
        ("sys.exit(0)", "exited with code 0 before `stop`"),
        ("os.kill(os.getpid(), 9)", "died of signal 9"),
        ("helper('import time; time.sleep(600)'); os._exit(3)", "exited with code 3"),
        ("print('report -inf 1 1 1.2', end='')", "within the line 'report -inf 1 1 1.2'"),
        ("os.close(1); time.sleep(600)", "closed its standard output"),
        ("ask('Iteration 1: f = 3')", "'Iteration 1: f = 3', but a request is one of"),
        ("ask('oracle 1 1 1')", "`oracle TARGET PROGRESS X` has 5 numbers, not 3"),
        ("ask('term 1 1,5 1')", "'1,5' is not a number"),
        ("ask('report -inf 1 -nan 1')", "it has NaN"),
        ("ask('prox 0 1 1 1')", "the step must be positive"),
        ("ask('stop')", "`stop` is followed by"),
        ("os.write(1, b'\\xff\\x1b[2J\\n'); input()", "\\x1b[2J', but a request"),
        ("while True: os.write(1, b'1' * 9999)", "without ending the line"),
        ("input()", "wrote no line and used no CPU"),
        ("while True: print('start')", "did not read its reply"),
        ("sys.stderr.write('x' * 10**6 + '\\nlast words'); sys.exit(1)", "xx | last words"),
    ],
)
def test_a_fault_is_a_failure_with_the_end_of_the_standard_error(fault, cause):
    patience = 0.5 if "CPU" in cause or "reply" in cause else 30
    record = run(Distance(), program(BEGIN + fault, patience=patience))
    assert (record.status, record.trace.calls) == ("failed", [1]), record.message
    assert cause in record.message and "last words" in record.message
    assert len(record.message) < 1300 and record.message.isprintable()


@pytest.mark.parametrize("loop", ["pass", "print('# working')", "ask('start')"])
def test_a_program_that_goes_on_is_killed(loop):
    record = run(Distance(), program(BEGIN + f"while True: {loop}"), budget=Budget(seconds=1))
    assert record.status == "timeout" and record.ending == "killed"


def test_another_version_is_refused_and_a_hole_is_declared_before_the_start():
    assert "must be `hello 1`" in run(Distance(), program("ask('hello 3')")).message
    for begin, status in (("ask('hello 1')\n", "unsupported"), (BEGIN, "failed")):
        for end in ("ask('stop unsupported no h')", "ask('formula')"):
            assert run(Distance(), program(begin + end)).status == status


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans to us")
@pytest.mark.parametrize(
    ("options", "end"),
    [
        ("", "while True: ask('oracle inf inf', *x)"),
        ("start_new_session=True", "os._exit(1)"),
        ("start_new_session=True, env={}", "while True: ask('oracle inf inf', *x)"),
    ],
)
def test_a_grandchild_is_timed_and_ended(options, end):
    burn = "import time\\nwhile time.process_time() < 0.4: pass\\nprint(flush=True);time.sleep(600)"
    body = f"helper('{burn}', stdout=-1, {options}).stdout.readline()\n{end}"
    assert run(Distance(), program(BEGIN + body), budget=Budget(calls=3)).cpu_seconds > 0.4


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans to us")
def test_the_program_ends_when_the_harness_is_killed():
    solver = program(BEGIN + "open('ready', 'w').close(); time.sleep(600)")
    Path("pids").symlink_to("theirs")
    code = (
        "import harness, solvers; problem = lambda x: (0, x), None, [0]\n"
        f"harness.run(problem, solvers.External({solver.command}))"
    )
    root = str(Path(solvers.__file__).parent.parent)
    with subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": root}
    ) as us:
        while not Path("ready").exists() and us.poll() is None:
            time.sleep(0.02)
        theirs = psutil.Process(int(Path("theirs").read_text()))
        us.kill()
    Path("pids").unlink()
    with suppress(psutil.NoSuchProcess):
        for _ in range(1000):
            if theirs.status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.02)
        assert theirs.status() == psutil.STATUS_ZOMBIE


def test_every_reply_is_as_the_manual_says():
    accuracies = []

    def oracle(x, target, tolerance):
        accuracies.append((target, tolerance))
        if x[0] > 2:
            return Answer(math.inf, 0 * x, feasibility_cuts=Halfspaces(np.eye(1, 2), np.r_[2.0]))
        return x.sum() / 3, np.full(2, 1 / 3), tolerance

    term = Polyhedron(np.zeros(2), np.r_[4, np.inf], np.array([[0, 5.0]]), [-np.inf], [10.0])
    problem = {"oracle": lambda threads: oracle, "term": term, "start": [1, 1], "floor": 0}
    dialogue = {
        "hello 1": "2 0.0",
        "\n# a comment\r\n  start \r": "1.0 1.0",
        "oracle 7 1.0D+00 1 0": f"{1 / 3} 0.5 {1 / 3} {1 / 3}",
        "domain": "0",
        "oracle +Infinity Inf 3 0": "inf 0.0 0.0 0.0",
        "domain ": "1 2.0 1.0 0.0",
        "term -1 0": "inf",
        "prox 1 3 1": "3.0 1.0",
        "formula": "1 1 0.0 0.0 inf 0.0 0.0 4.0 inf -inf 10.0 0 1 5.0",
        "report -0.25-100 0 0": "ok",
    }
    body = f"""
        for request, reply in {dialogue}.items():
            assert (given := " ".join(ask(request))) == reply, (request, given)
        print("stop unconverged threads:", os.environ["OMP_NUM_THREADS"])
    """
    policy = Policy(partial=True, epsilon=1.0, kappa_epsilon=0.5)
    record = run(problem, program(body), policy, threads=2)
    assert (record.status, record.message) == ("budget", "threads: 2")
    assert (7, 0.5) in accuracies and (record.objective, record.lower_bound) == (0, -0.25e-100)


def test_a_point_longer_than_a_pipe_passes_unchanged():
    problem = Distance(size=20_000)
    record = run(problem, program(BEGIN + "print('stop converged')"))
    assert record.status == "converged" and record.point == problem.start.tolist()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"command": None}, "must be given"),
        ({"command": "sh -c true"}, "no shell splits it"),
        ({"command": "[sh,a=b]"}, "double quotes"),
        ({"command": ["./missing"]}, "is not found"),
        ({"command": ["./plain"]}, "is not executable"),
        ({"command": ["plain"]}, r"write \./plain"),
        ({"command": ["sh", None]}, "list of words"),
        ({"command": "sh", "files": ["missing"]}, "does not exist"),
        ({"command": "sh", "patience": 0}, "patience"),
    ],
)
def test_bad_settings_are_refused_before_any_run(settings, cause):
    Path("plain").touch()
    with pytest.raises(InputError, match=cause):
        External(**settings)
