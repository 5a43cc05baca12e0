"""asv's own result files, one for each commit, machine and Python."""

import platform
import re
from pathlib import Path
from typing import Any

from asv import util
from asv.environment import get_env_name
from asv.machine import Machine, MachineCollection
from asv.results import Results
from asv.runner import BenchmarkResult

from harness.history.listing import definition
from harness.storage.record import Provenance


def python_of(origin: Provenance) -> str:
    return ".".join(origin.versions.get("python", "unknown").split(".")[:2])


def results_of(config: Any, origin: Provenance, commit: str | None, date: int | None) -> Any:
    """The file that `asv run` writes for this commit and machine, with what it holds."""
    machine, python = _machine(config.results_dir, origin), python_of(origin)
    environment = get_env_name(config.environment_type or "virtualenv", python, {}, {})
    parameters = {**machine, "python": python}
    results = Results(parameters, {}, commit, date, python, environment, {})
    results.load_data(config.results_dir)
    return results


def _machine(results_folder: str, origin: Provenance) -> dict[str, Any]:
    """asv draws one line for equal descriptions, so its own is used wherever there is one."""
    name = re.sub(r"^\.|[^\w.-]", "_", origin.machine) or "unknown"
    try:
        machine: dict[str, Any] = MachineCollection.load(name)
    except util.UserError:
        is_here = origin.machine == platform.node()
        machine = Machine.get_defaults() if is_here else {"cpu": origin.hardware}
        machine["machine"] = name
    file = Path(results_folder, machine["machine"], "machine.json")
    if not file.exists():
        util.write_json(str(file), machine, Machine.api_version)
    return dict(util.load_json(str(file), Machine.api_version))


def merge(results: Any, suite: str, measure: str, values: dict[str, float | None]) -> None:
    """Set these cases' values, where None is a failure, and keep those of the others."""
    benchmark = definition(suite, measure, [])
    name, (cases,) = benchmark["name"], benchmark["params"]
    if results.get_result_keys({name: benchmark}):
        cases += results.get_result_params(name)[0]
    cases[:] = dict.fromkeys([*cases, *values])
    nothing = [None] * len(cases)
    result = BenchmarkResult([values.get(case) for case in cases], nothing, nothing, 0, "", None)
    chosen = {index for index, case in enumerate(cases) if case in values}
    results.add_result(benchmark, result, selected_idx=chosen)
