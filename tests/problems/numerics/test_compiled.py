"""Kernels, and the cache of their machine code."""

import ctypes
import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest

import problems

KERNEL = """
from __future__ import annotations
from callees.scaling import scaled
from problems.numerics.compiled import compiled

@compiled("an example")
def first(x: Vector, out: Vector, shift: float) -> float:
    out[0] = scaled(x[0]) + shift
    return out[0]
"""
CALLEE = """
from problems.numerics.compiled import subroutine

@subroutine
def scaled(value):
    return 2 * value
"""
CALL = "import numpy, example; print(example.first(numpy.ones(1), numpy.ones(1), 0.5))"
NOTICE = "compiling an example"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A kernel whose callee is in another folder, with a user's cache of its own."""
    (folder := tmp_path / "installed").mkdir()
    (folder / "example.py").write_text(KERNEL)
    (folder / "callees").mkdir()
    (folder / "callees" / "scaling.py").write_text(CALLEE)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    yield folder
    forget()


def forget():
    for name in ("example", "callees", "callees.scaling"):
        sys.modules.pop(name, None)


def imported():
    forget()
    return importlib.import_module("example").first


def called(capsys):
    """The result of a newly imported kernel, and whether it was compiled."""
    return imported()(np.ones(1), np.ones(1), 0.5), NOTICE in capsys.readouterr().err


def started(folder, code=CALL, before=None, **settings):
    """With NUMBA_DEBUG_CACHE, numba itself tells whether it loaded code or compiled it."""
    root = str(Path(problems.__file__).parents[1])
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": root, "NUMBA_DEBUG_CACHE": "1"} | settings,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=before,
    )


def has_loaded(process):
    output = process.communicate()[0]
    assert process.returncode == 0 and output.endswith("\n2.5\n")
    assert ("data loaded" in output) != ("data saved" in output)
    return "data loaded" in output


def test_a_damaged_file_is_compiled_again(folder, capsys):
    assert called(capsys) == (2.5, True)
    (archive,) = folder.rglob("*.kernel")
    good = archive.read_bytes()

    def flipped(place):
        return good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :]

    in_index, in_data = good.index(b".nbi") + 100, len(good) // 2
    for damaged in (b"", good[:-9], b"junk" * 99, flipped(0), flipped(in_index), flipped(in_data)):
        archive.write_bytes(damaged)
        assert called(capsys) == (2.5, True)
        assert called(capsys) == (2.5, False)


def test_an_edited_kernel_or_callee_is_compiled_again(folder, capsys):
    assert called(capsys) == (2.5, True)
    (folder / "callees" / "scaling.py").write_text(CALLEE.replace("2 *", "3 *"))
    assert called(capsys) == (3.5, True)
    (folder / "example.py").write_text(KERNEL.replace("+ shift", "- shift"))
    assert called(capsys) == (2.5, True)


def test_an_edit_after_the_import_does_not_put_old_code_under_the_new_name(folder, capsys):
    old = imported()
    (folder / "callees" / "scaling.py").write_text(CALLEE.replace("2 *", "3 *"))
    assert old(np.ones(1), np.ones(1), 0.5) == 2.5
    assert called(capsys)[0] == 3.5


def test_code_for_other_settings_or_another_processor_is_not_loaded(folder, capsys):
    settings = {"NUMBA_OPT": "0"}, {"NUMBA_CPU_NAME": "generic"}, {"NUMBA_BOUNDSCHECK": "1"}
    # LLVM also calls a processor generic if it is too new to be known.
    name = "" if llvm.get_host_cpu_name() == "generic" else "generic"
    elsewhere = f"import llvmlite.binding as llvm; llvm.get_host_cpu_name = lambda: {name!r}; "
    assert called(capsys) == (2.5, True)
    others = [started(folder, **each) for each in settings] + [started(folder, elsewhere + CALL)]
    assert [has_loaded(other) for other in others] == [False] * 4
    assert has_loaded(started(folder))


def test_two_processes_may_compile_at_once(folder, capsys):
    both = started(folder), started(folder)
    assert sum(map(has_loaded, both)) < 2
    assert called(capsys) == (2.5, False)
    assert len(list(folder.rglob("first-*"))) == 1


def obey_permissions():
    """Take from root the capability to write anywhere: prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE)."""
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's capabilities")
def test_a_read_only_installation_uses_its_valid_files_and_replaces_others(folder, capsys):
    assert called(capsys) == (2.5, True)
    (archive,) = folder.rglob("*.kernel")
    archive.chmod(0o444)
    archive.parent.chmod(0o555)
    code = f"import os; assert not os.access('__pycache__', os.W_OK); {CALL}"
    assert has_loaded(started(folder, code, obey_permissions))
    assert not list(folder.parent.glob("home/**/*.kernel"))

    archive.chmod(0o644)
    archive.write_bytes(b"junk")
    assert not has_loaded(started(folder, code, obey_permissions))
    assert archive.read_bytes() == b"junk"
    assert called(capsys) == (2.5, False)


def test_a_kernel_works_where_nothing_can_be_written(folder, capsys, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "missing"))
    assert called(capsys) == (2.5, True)


def test_a_preloaded_kernel_takes_read_only_arrays_and_other_types_get_code_too(folder, capsys):
    from problems.numerics.compiled import preload

    first, x, out = imported(), np.ones(1), np.ones(1)
    preload(first, writes=["out"])
    assert NOTICE in capsys.readouterr().err
    x.flags.writeable = False
    assert first(x, out, 1) == first(np.ones(1), out, 1.0) == 3
    assert not capsys.readouterr().err
    assert first(np.array([2]), out, 1) == 5 and first(np.array([2]), out, 0.5) == 4.5
    assert first(x, out, 0.5) == 2.5
