"""Machine code that is cached and loaded without numba."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest

SOURCE = """
from __future__ import annotations
from problems.numerics.native import native

@native("an example")
def pick(table: Matrix, places: Indices, out: Vector, row: int, factor: float) -> float:
    out[0] = factor * table[row, places[0]]
    return table.shape[1] + 0.5
"""


def imported(file):
    spec = importlib.util.spec_from_file_location("example", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_code_is_compiled_once_and_again_if_its_file_is_damaged(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (file := tmp_path / "example.py").write_text(SOURCE)
    table, places = np.arange(6.0).reshape(2, 3), np.array([2])
    for is_damaged, is_compiled in [(False, True), (False, False), (True, True)]:
        if is_damaged:
            (code,) = tmp_path.rglob("*.o")
            code.write_bytes(code.read_bytes()[:200])
        pick, out = imported(file).pick, np.zeros(1)
        assert ("compiling an example" in capsys.readouterr().err) == is_compiled
        assert (pick(table, places, out, 1, 10), out[0]) == (3.5, 50)

    for wrong in (table.T, table.astype(np.float32), table[0], table.tolist()):
        with pytest.raises(TypeError, match="contiguous Matrix"):
            pick(wrong, places, out, 1, 10)


def test_the_compiled_methods_load_without_numba():
    import solvers.apl  # noqa: F401 - fills the cache

    program = "import sys, solvers.apl, solvers.galbm; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
