import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

# The command does this too, before NumPy loads. Idle BLAS threads spin after each fork.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With every library loaded, garbage collection at Python's default rate takes a tenth of the time.
gc.set_threshold(20_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("BUNDLEBENCH_DATA")
    if not folder or not Path(folder, "splib").is_dir():
        pytest.skip("needs the public instances: set BUNDLEBENCH_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def program():
    """Finds a program. Without it a test is skipped, but in CI, which installs them, it fails."""

    def find(*names):
        if found := next(filter(None, map(shutil.which, names)), None):
            return found
        stop = pytest.fail if os.environ.get("BUNDLEBENCH_CI") else pytest.skip
        return stop(f"needs {names[0]} on the PATH")

    return find
