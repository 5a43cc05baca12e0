"""What a run means in the light of the other runs on its instance."""

from harness.analysis.groups import grouped
from harness.analysis.runs import Run
from harness.storage.locations import portable_configs
from harness.storage.results import default_of, differing

_NO_VARIANT = {"source", "_target_", "seed"}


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
    problems = [config["problem"] for config in configs]
    if not (keys := [key for key in differing("problem", problems) if key not in _NO_VARIANT]):
        return
    # Imported only now, since it loads Hydra and the problem's builder.
    from harness.config.declarations import path_settings

    distinct = {repr(problem): problem for problem in problems}.values()
    paths = {name for problem in distinct for name in path_settings(problem)}
    for key in keys:
        if key not in paths:
            usual = default_of("problem", alike[0].record.problem, key)
            for config in configs:
                if (value := config["problem"].pop(key, usual)) != usual:
                    config["solver"][f"problem.{key}"] = value
