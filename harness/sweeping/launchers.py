"""Hands pending runs to a Hydra launcher: joblib on one machine, submitit on a cluster."""

import atexit
import math
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig
from tqdm import tqdm

from harness.config.cases import Request
from harness.config.overrides import spelled
from harness.config.registry import plain
from harness.storage.store import Store
from harness.sweeping.child import Channel
from harness.sweeping.isolation import ProcessError, isolated
from harness.sweeping.supervisor import Pending, Supervisor, work
from problems.core.errors import BundlebenchError
from problems.core.settings import require_count

_OUR_ERROR = "problems.core.errors.BundlebenchError: "


@dataclass(frozen=True)
class _Job:
    """What a launcher sends to its workers. The runs themselves travel through the store."""

    folder: Path

    def __call__(self, config: DictConfig) -> None:
        self.work_on(config.batch)

    def work_on(self, batch: int) -> None:
        pending, store, supervisor = pickle.loads((self.folder / f"{batch}.pickle").read_bytes())
        if trouble := work(pending, store, supervisor):
            raise BundlebenchError(trouble)


def launch(
    request: Request,
    pending: list[Pending],
    store: Store,
    supervisor: Supervisor,
    on_poll: Callable[[], None],
) -> str | None:
    """Wait for all jobs. Return what went wrong with the launcher, if anything did."""
    assert request.launcher is not None
    (store.path / "hydra").mkdir(exist_ok=True)
    stamp = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_"
    folder = Path(tempfile.mkdtemp(prefix=stamp, dir=store.path / "hydra"))
    config = request.registry.compose(
        [
            f"hydra.sweep.dir={spelled(str(folder))}",
            "hydra/hydra_logging=none",
            "hydra/job_logging=none",
            *request.launcher,
            "hydra.job.chdir=false",
        ]
    )
    batches, jobs, workers = _divide(pending, config.hydra.launcher, request.options.runs_per_job)
    for index, batch in enumerate(batches):
        keys = (run.record.key for run in batch)
        content = pickle.dumps((batch, store, supervisor.for_worker(keys, workers)))
        (folder / f"{index}.pickle").write_bytes(content)

    def job(channel: Channel) -> str | None:
        # Workers start with `python -m`, which would import a solvers.py of the user's as ours.
        os.environ["PYTHONSAFEPATH"] = "1"
        os.environ["JOBLIB_TEMP_FOLDER"] = str(folder)
        if config.hydra.launcher["_target_"].startswith("hydra_plugins.hydra_submitit_launcher"):
            from harness.sweeping.slurm import submit_and_wait

            settings = plain(config.hydra.launcher, resolve=True)
            return submit_and_wait(settings, _Job(folder).work_on, jobs, channel.send)
        # joblib cleans up in exit handlers, which a forked child must run itself. It must not run
        # those of its parent.
        atexit._clear()
        context = HydraContext(request.registry.loader, Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(context, _Job(folder), config)
        try:
            for returned in launcher.launch([[f"+batch={index}"] for index in jobs], 0):
                returned.return_value  # noqa: B018 - raises what the job raised
        finally:
            _stop_joblib(config.hydra.launcher)
            atexit._run_exitfuncs()
        return None

    # The launcher runs in a guarded process, so that its local workers end with the sweep.
    try:
        trouble = isolated(lambda: job, _say, on_poll, only_here=True, timed=False)
    except ProcessError as error:
        trouble = str(error)
    return trouble and f"{trouble.replace(_OUR_ERROR, '')} (logs: {folder})"


def _say(news: str) -> None:
    tqdm.write(f"bundlebench: {news}", sys.stderr)


def _divide(
    pending: list[Pending], launcher: DictConfig, runs_per_job: int
) -> tuple[list[list[Pending]], list[int], int]:
    """The batches, the batch of each job, and how many runs share a machine."""
    if "n_jobs" in launcher:
        from joblib import effective_n_jobs

        if not isinstance(launcher.n_jobs, int) or launcher.n_jobs == 0:
            require_count("hydra.launcher.n_jobs", launcher.n_jobs)
        # All workers share one list, which balances the load and avoids Hydra's cost per job.
        workers = min(effective_n_jobs(launcher.n_jobs), len(pending))
        return [pending], [0] * workers, workers
    is_local = launcher["_target_"].endswith("LocalLauncher")
    if is_local:
        # All local jobs start at once.
        runs_per_job = max(runs_per_job, math.ceil(len(pending) / (os.cpu_count() or 1)))
    batches = [
        pending[first : first + runs_per_job] for first in range(0, len(pending), runs_per_job)
    ]
    return batches, list(range(len(batches))), len(batches) if is_local else 1


def _stop_joblib(launcher: DictConfig) -> None:
    """Idle workers that are killed rather than dismissed leave semaphores and folders behind."""
    if "n_jobs" in launcher:
        from joblib.externals.loky import get_reusable_executor

        executor = get_reusable_executor(reuse=True)
        getattr(executor, "terminate", executor.shutdown)()
