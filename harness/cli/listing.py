"""The text of `bundlebench list`: the problems, solvers, oracle policies and experiments."""

from collections import defaultdict

from harness.config.registry import Registry
from problems.catalog import family_of, missing_files

FOOTER = (
    "To see the settings of a solver or problem: bundlebench solver=NAME problem=NAME --cfg job\n"
    "To download missing data: bundlebench data fetch [NAME or FAMILY]"
)


def listing(config_dirs: list[str]) -> str:
    registry = Registry(config_dirs)
    lines = ["problem=", *_problems(registry), ""]
    for group in ("solver", "oracle", "experiment"):
        names = registry.names(group)
        width = max(map(len, names), default=0)
        options = (f"  {name:{width}}  {registry.description(group, name)}" for name in names)
        lines += [f"{group}=", *options, ""]
    return "\n".join([*lines, FOOTER])


def _problems(registry: Registry) -> list[str]:
    """List the problems by family. Within a family, those that need no download come first."""
    names = registry.names("problem")
    width = max(map(len, names), default=0)
    families = defaultdict(list)
    for name in names:
        settings = registry.settings("problem", name)
        missing = missing_files(settings)
        data = "" if missing is None else "[data missing] " if missing else "[data present] "
        line = f"    {name:{width}}  {data}{registry.description('problem', name)}"
        families[family_of(settings)].append((missing is not None, line))
    lines = []
    for family, members in sorted(families.items()):
        lines += [f"  {family}:", *(line for _, line in sorted(members))]
    return lines
