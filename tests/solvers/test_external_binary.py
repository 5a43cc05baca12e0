"""Version 2 of the protocol, its C header, and the manual's solvers in C."""

import math
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import solvers.external
from harness import Budget, Store, run
from harness.cli import main
from harness.storage.provenance import ROOT
from problems import L1, Ball, Box, ElasticNet, Policy, Polyhedron, Simplex, Zero
from problems.core.oracle import Answer, Halfspaces, SparseCuts
from problems.minimax.classic import maxquad
from solvers import External
from solvers.external.protocol import Kind, Replies, Request, kind_of
from tests.harness.plugins import Distance

# Written from the manual alone.
PRELUDE = """\
import os, struct, sys, time
inf = float("inf")
def put(data):
    sys.stdout.buffer.write(data); sys.stdout.buffer.flush()
def head(name, length, waited=0):
    return struct.pack("=8sqd", name.encode(), length, waited)
def get():
    global left
    length, left = struct.unpack("=qd", sys.stdin.buffer.read(16))
    return list(struct.unpack(f"={length // 8}d", sys.stdin.buffer.read(length)))
def message(name, *numbers, waited=0):
    return head(name, 8 * len(numbers), waited) + struct.pack(f"={len(numbers)}d", *numbers)
def ask(*words, **options):
    put(message(*words, **options)); return get()
def stop(text):
    put(head("stop", len(text)) + text.encode())
print("last words", file=sys.stderr, flush=True)
put(b"# a banner\\nhello 2\\n"); facts = get()
"""
BEGIN = 'x = ask("start"); ask("oracle", inf, inf, *x); ask("report", -inf, *x)\n'
EVERY_REQUEST = r"""
#include "bundlebench.h"
static void show(const double *numbers, size_t count) {
    for (size_t i = 0; i < count; i++) printf("%g ", numbers[i]);
    printf("| ");
}
static void show_entries(bb_entries e) {
    show(e.row, e.count), show(e.column, e.count), show(e.value, e.count);
}
int main(void) {
    bb_task task = bb_open();
    double x[2], slope[2], far[2] = {3, 1};
    if (!freopen("shown", "w", stdout) || fabs(task.seconds_left - 26) > 24) return 1;
    printf("%d %g %d %d | ", task.n, task.floor, task.kind, task.has_components);
    bb_term_formula h = bb_formula(&task);
    printf("%g %g %g | ", h.l1, h.l2, h.radius), show(h.lower, 2), show(h.upper, 2);
    show(h.row_lower, h.row_count), show(h.row_upper, h.row_count), show_entries(h.rows);
    bb_declare(&task), bb_start(&task, x);
    printf("%g ", bb_oracle(&task, x, 9, 1, slope)), show(&task.error, 1), show(slope, 2);
    bb_dense_cuts dense = bb_cuts(&task);
    show(dense.values, dense.count), show(dense.slopes, 2 * dense.count);
    bb_sparse_cuts cuts = bb_nonzeros(&task);
    show(cuts.values, cuts.count), show_entries(cuts.slopes);
    printf("%g ", bb_oracle(&task, far, INFINITY, INFINITY, slope));
    printf("%d ", (int)bb_cuts(&task).count), printf("%d ", (int)bb_nonzeros(&task).count);
    bb_halfspaces domain = bb_domain(&task);
    show(domain.rows, 3 * domain.count);
    far[0] = -1, printf("%g ", bb_term(&task, far)), bb_prox(&task, far, 1, far), show(far, 2);
    fflush(stdout), bb_report(&task, far, -7), bb_stop(&task, "converged all is well");
    return 0;
}
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(body, **settings):
    Path("program.py").write_text(PRELUDE + textwrap.dedent(body))
    return External([sys.executable, "-S", "program.py"], **settings)


def sum_of_two(x, target, tolerance):
    """2 x₀ + 3 x₁ + 1 where x₀ <= 2."""
    if x[0] > 2:
        return Answer(math.inf, 0 * x, feasibility_cuts=Halfspaces(np.eye(1, 2), np.r_[2.0]))
    parts = SparseCuts(x[::-1] * [3, 2], np.array([[0, 3.0], [2, 0]]))
    return Answer(x @ [2, 3] + 1, np.r_[2.0, 3], tolerance, scenario_cuts=parts)


@pytest.mark.parametrize("compiler", ["cc -std=c99", "c++ -std=c++11 -x c++"])
def test_the_header_makes_every_request(compiler, program):
    name, *flags = compiler.split()
    Path("every.c").write_text(EVERY_REQUEST)
    flags += ["-Wall", "-Wextra", "-pedantic", "-Werror", f"-I{solvers.external.__path__[0]}"]
    subprocess.run([program(name), *flags, "every.c", "-o", "every"], check=True)
    term = Polyhedron(np.zeros(2), np.r_[4, np.inf], np.array([[0, 5.0]]), [-np.inf], [10.0])
    oracles = dict.fromkeys(("oracle", "component_oracle"), lambda threads: sum_of_two)
    problem = {**oracles, "term": term, "start": [1, 2], "floor": -5, "optimum": 1}
    policy = Policy(partial=True, epsilon=1.0, kappa_epsilon=0.5)
    record = run(problem, External("./every"), policy, budget=Budget(seconds=50))
    assert (record.status, record.message) == ("converged", "all is well")
    assert (record.access, record.objective, record.lower_bound) == ("component cuts", 4, -7)
    assert Path("shown").read_text() == (
        "2 -5 3 1 | 0 0 inf | 0 0 | 4 inf | -inf | 10 | 0 | 1 | 5 | "
        "9 0.5 | 2 3 | 6 2 | 0 3 2 0 | 6 2 | 0 1 | 1 0 | 3 2 | inf 0 0 2 1 0 | inf 0 1 | "
    )


def test_the_manual_s_solvers_in_c_take_the_same_steps(program, capfd):
    program("cc")
    page = (ROOT / "docs" / "guides" / "external.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"^```\w+\n((?://|#) (\S+\.\w+)\n.*?)^```", page, re.M | re.S):
        Path(name).write_text(text, encoding="utf-8")
    for block in re.findall(r"^```sh\n(.*?)^```", page, re.M | re.S):
        *builds, command = block.replace("\\\n", "").splitlines()
        python = f'python() {{ PYTHONPATH="{ROOT}" "{sys.executable}" "$@"; }}'
        subprocess.run("\n".join(["set -e", python, *builds]), shell=True, check=True)
        assert main(command.split()[1:]) == 0
    records = {record.solver: record for record in Store("runs").records()}
    linked, piped = records["descent"], records["external"]
    assert (linked.status, linked.use.calls) == (piped.status, piped.use.calls) == ("budget", 200)
    assert linked.trace.objective[1:] == pytest.approx(piped.trace.objective, rel=1e-9)
    assert piped.objective == pytest.approx(1.9522245, abs=0.02)
    assert "Traceback" not in capfd.readouterr().err


def test_the_kind_of_h_is_the_same_in_the_header():
    header = Path(solvers.external.__path__[0], "bundlebench.h").read_text()
    assert re.findall(r"BB_(\w+) = (\d+)", header) == [(k.name, str(k.value)) for k in Kind]
    terms = [Zero(), Box(), Box(0), Simplex(), Ball(), L1(), ElasticNet(1, 1), Distance.term]
    assert [kind_of(term, 3) for term in terms] == [0, 0, 1, 3, 4, 8, 24, 32]


def test_cuts_of_a_plug_in_are_the_same_dense_and_sparse():
    def solver(task):
        replies = Replies(task)
        assert replies.greeting(2)[3] == task.offers("component cuts")
        replies.to(Request("declare"))
        replies.to(Request("oracle", np.r_[np.inf, np.inf, task.start]))
        count, values, slopes = replies.to(Request("cuts"))
        same, _, _, rows, columns, entries = replies.to(Request("nonzeros"))
        assert count == same == len(values) == 2 and len(entries) == np.count_nonzero(slopes)
        assert np.array_equal(slopes[rows, columns], entries)
        yield task.start

    parts = [lambda x: (x[0], [1, 0, 0]), lambda x: (x[1] - x[2], [0, 1, -1])]
    assert run((parts, Box(0, 1), np.zeros(3)), solver, reference="skip").status == "budget"
    assert run(maxquad(), script("ask('declare')"), reference="skip").status == "unsupported"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("sys.exit(3)", "exited with code 3 before `stop`"),
        ("put(b'ter')", "code 0 within a request that starts 'ter'"),
        ("put(head('term', 24)[:20])", "within the header of `term`, at 20 of 24 bytes"),
        ("put(message('term', *x)[:-3])", "within the numbers of `term`, at 21 of 24 bytes"),
        ("put(head('stop', 12) + b'conv')", "within the text of `stop`, at 4 of 12 bytes"),
        ("put(head('term', 24)); get()", "stalled within the numbers of `term`, at 0 of 24 bytes,"),
        ("get()", "wrote no request and used no CPU"),
        ("while True: put(message('start') * 999)", "did not read its reply"),
        ("put(head('term', 2**62)); get()", f"`term X` has 3 doubles, or 24 bytes, not {2**62}"),
        ("put(head('start', -8)); get()", "`start` has 0 doubles, or 0 bytes, not -8"),
        ("put(head('stop', 2**40)); get()", "its text may have up to 65536 bytes"),
        ("put(b'Iteration 1\\n'); get()", "wrote 'Iteration 1\\n', but a request starts with"),
        ("put(b'\\xff\\x1b[2J' * 9); get()", "belongs on the standard error"),
        ("ask('start', waited=inf)", "WAITED in its header must be a finite number"),
        ("ask('report', inf - inf, *x)", "wrote `report`, but it has NaN"),
        ("ask('term', 1, inf, 1)", "an infinite entry in the point"),
        ("ask('prox', 0, *x)", "the step must be positive"),
        ("ask('cuts')", "need `declare`"),
        ("ask('declare')", "gave up after the run had started"),
        ("stop('')", "`stop` is followed by"),
    ],
)
def test_a_fault_is_a_failure_that_names_it(fault, cause):
    patience = 0.5 if re.search("stalled|CPU|reply", cause) else 30
    record = run(Distance(), script(BEGIN + fault, patience=patience))
    assert (record.status, record.trace.calls) == ("failed", [1]), record.message
    assert cause in record.message and record.message.isprintable()
    assert "last words" in record.message or "declare')" in fault


def test_a_message_that_trickles_in_does_not_outlast_the_budget():
    body = "for byte in message('term', *x): put(bytes([byte])); time.sleep(0.02)"
    record = run(Distance(size=1000), script(BEGIN + body), budget=Budget(seconds=1))
    assert record.status == "timeout" and record.ending == "killed"


def test_the_budget_of_calls_ends_the_program():
    solver = script(BEGIN + "while True: ask('oracle', inf, inf, *x)")
    record = run(Distance(), solver, budget=Budget(calls=5))
    assert (record.status, record.use.calls, record.trace.calls) == ("budget", 5, [1])


def test_a_point_longer_than_a_pipe_passes_unchanged_and_is_counted():
    problem, solver = Distance(size=140_000), script(BEGIN + "stop(f'converged {facts} {left}')")
    record = run(problem, solver, budget=Budget(seconds=None))
    assert record.message == "[140000.0, -inf, 32.0, 0.0] inf"
    assert record.point == problem.start.tolist() and record.counters["protocol_requests"] == 4
    headers, numbers = len("# a banner\nhello 2\n") + 3 * 24 + 4 * 16, 4 * 140_000 + 4 + 2 + 2 + 1
    assert record.counters["protocol_bytes"] == headers + 8 * numbers


@pytest.mark.parametrize("waited", [0.2, 1e300])
def test_the_counter_has_the_program_s_side_but_never_exceeds_the_run(waited):
    body = f"time.sleep(0.25); ask('start', waited={waited}); stop('converged')"
    record = run(Distance(), script(BEGIN + body))
    assert 0.1 < 1e-6 * record.counters["protocol_microseconds"] <= record.seconds
