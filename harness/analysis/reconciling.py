"""What a run means in the light of the other runs on its instance."""

from harness.analysis.groups import grouped
from harness.analysis.runs import Run
from harness.storage.keys import PATHS
from harness.storage.locations import portable_configs
from harness.storage.namesakes import default_of, differing

_NO_VARIANT = {*PATHS, "_target_", "seed"}


def reconcile(runs: list[Run]) -> None:
    """Give a moved plug-in one name, tell variants apart, and pass on what shows a wrong oracle."""
    for run, config in zip(runs, portable_configs([run.record for run in runs]), strict=True):
        run.record.config, run.record.plug_ins = config, {}
    for alike in grouped(runs, lambda run: (run.record.instance, run.record.problem)).values():
        _move_variants(alike)
    for alike in grouped(runs, lambda run: (run.record.instance, run.conditions.policy)).values():
        fault = next(filter(None, (run.record.oracle_fault for run in alike)), "")
        for run in alike:
            run.record.oracle_fault = run.record.oracle_fault or fault


def _move_variants(alike: list[Run]) -> None:
    """A problem's setting that leaves the instance as it is, such as an engine, makes a method."""
    configs = [run.record.config for run in alike]
    for key in differing("problem", [config["problem"] for config in configs]):
        if key not in _NO_VARIANT:
            usual = default_of("problem", alike[0].record.problem, key)
            for config in configs:
                if (value := config["problem"].pop(key, usual)) != usual:
                    config["solver"][f"problem.{key}"] = value
