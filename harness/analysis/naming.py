"""The names of runs, and the order and display names of methods."""

from collections.abc import Mapping
from dataclasses import replace

from harness.analysis.runs import Run, grouped, natural
from harness.storage.results import rows
from harness.storage.selection import Patterns, matching
from problems.core.errors import InputError

# These come first, in this order, and have colours of their own.
BUILT_IN = (
    *("galbm", "proximal_bundle", "apl", "admm"),
    *("admm_oracle", "multicut_bundle", "lshaped", "direct"),
)
PROPER_NAMES = {
    "admm": "ADMM",
    "admm_oracle": "Oracle ADMM",
    "apl": "APL",
    "bfgs": "BFGS",
    "direct": "Monolithic",
    "doubly_stabilized": "Doubly stabilized",
    "fista": "FISTA",
    "galbm": "GALBM",
    "galbm_printed": "GALBM as published",
    "level": "Proximal level",
    "lshaped": "L-shaped",
    "multicut_bundle": "Multicut bundle",
    "proximal_bundle": "Proximal bundle",
    "subgradient": "Subgradient",
}
TUNED = "_tuned"


def name_runs(runs: list[Run]) -> None:
    """Give each run's problem, solver and oracle names that tell different settings apart."""
    records = (
        replace(run.record, key=str(index), config={**run.record.config, "oracle": run.policy})
        for index, run in enumerate(runs)
    )
    for row in rows(records):
        run = runs[int(row["key"])]
        run.problem, run.solver, run.oracle = row["problem"], row["solver"], row["oracle"]
        run.aliases = {field: {row[field]} for field in ("problem", "solver", "oracle")}

    for same_policy in grouped(runs, lambda run: run.conditions.policy).values():
        name = min(run.oracle for run in same_policy)
        error = same_policy[0].policy.get("error")
        name += {"synthetic": " [synthetic]", "lp_tolerance": " [uncertified]"}.get(str(error), "")
        for run in same_policy:
            run.oracle = name

    instances = grouped(runs, lambda run: run.record.instance).values()
    for name, namesakes in grouped(instances, lambda runs: min(r.problem for r in runs)).items():
        seeds = [min(run.record.seed for run in instance) for instance in namesakes]
        for seed, instance in zip(seeds, namesakes, strict=True):
            suffix = f", seed {seed}" if len(set(seeds)) > 1 else ""
            if seeds.count(seed) > 1:
                suffix += f", data {instance[0].record.instance[:6]}"
            for run in instance:
                run.problem = name + suffix


def name_versions(runs: list[Run]) -> None:
    """Make each earlier version of a method's code a method of its own. The newest keeps the name.

    Several earlier versions are numbered from the oldest.
    """
    newest_first = sorted(runs, key=lambda run: run.record.provenance.started, reverse=True)
    for own in grouped(newest_first, lambda run: run.solver).values():
        _, *earlier = grouped(own, lambda run: run.version).values()
        for number, same in enumerate(reversed(earlier), 1):
            suffix = f" (older code {number})" if len(earlier) > 1 else " (older code)"
            for run in same:
                run.solver, run.is_older = run.solver + suffix, True


def names_of(run: Run, field: str) -> set[str]:
    """Return the names that select a run: its label, and its names in the rows and on the page."""
    names = {getattr(run.record, field), getattr(run, field, None), *run.aliases.get(field, ())}
    return {name for name in names if name is not None}


def order_methods(runs: list[Run], order: Patterns) -> None:
    """Set each run's `place`. Methods that `order` does not list follow in the default order."""
    known = {name for run in runs for name in names_of(run, "solver")}
    first = [] if order is None else matching(order, known, "method")
    methods = grouped(runs, lambda run: run.solver)

    def key(method: str) -> tuple[object, ...]:
        own = names_of(methods[method][0], "solver")
        listed_at = min((first.index(name) for name in own if name in first), default=len(first))
        return listed_at, solver_order(method), natural(method)

    for place, method in enumerate(sorted(methods, key=key)):
        for run in methods[method]:
            run.place = place


def put_in_focus(runs: list[Run], focus: str) -> Run:
    """Move the one method of this name to the front, and return a run of it."""
    known = {name for run in runs for name in names_of(run, "solver")}
    wanted = set(matching([focus], known, "method"))
    own = [run for run in runs if wanted & names_of(run, "solver")]
    own = [run for run in own if not run.is_older] or own
    if len(methods := sorted({run.solver for run in own})) > 1:
        choices = ", ".join(map(repr, methods))
        raise InputError(f"focus: {focus!r} stands for several methods; choose one of {choices}")
    for run in own:
        run.place = -1
    return own[0]


def solver_order(name: str) -> tuple[int, list[tuple[str, int]]]:
    label = base_method(name)
    return BUILT_IN.index(label) if label in BUILT_IN else len(BUILT_IN), natural(name)


def base_method(label: str) -> str:
    """Return the built-in method that a label is a variant of, or else the label itself.

    For example, both `direct ipm` and `direct_tuned` are variants of `direct`.
    """
    first_word = label.partition(" ")[0].removesuffix(TUNED)
    return first_word if first_word in BUILT_IN else label


def is_plug_in(run: Run) -> bool:
    """Whether the solver is the user's own, which may have the label of a built-in one."""
    return bool(run.record.config.get("solver", {}).keys() & {"source", "command"})


def proper_name(run: Run) -> str:
    """Return the name that a paper would print, such as "GALBM (tuned)", unless a user gave one."""
    if run.solver != run.plain_name:
        return run.solver
    word, _, rest = run.solver.partition(" ")
    label = word.removesuffix(TUNED)
    is_built_in = label in PROPER_NAMES and not is_plug_in(run)
    if not label or not (is_built_in or label != word):
        return run.solver
    words, _, values = rest.partition("(")
    details = filter(None, ["tuned" * (label != word), words.strip(), values.removesuffix(")")])
    name = PROPER_NAMES[label] if is_built_in else label
    return f"{name} ({detail})" if (detail := ", ".join(details)) else name


def display_names(runs: list[Run], names: Mapping[str, str]) -> dict[str, str]:
    """Return each method's name after a user's renaming.

    A new name for a label applies to all of its variants, as in `GALBM (kappa=0.1)`.
    """
    labels = {run.solver: run.record.solver for run in runs}
    known = {*labels, *labels.values()}
    for label, name in names.items():
        if label not in known:
            choices = ", ".join(map(repr, sorted(known)))
            raise InputError(f"names: no method is called {label!r}; the choices are {choices}")
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"names: {label!r} needs a text as its name, not {name!r}")
    shown = {}
    for method, label in labels.items():
        is_own = method in names and method != label
        shown[method] = names[method] if is_own else names.get(label, label) + method[len(label) :]
    for name, methods in grouped(shown, shown.__getitem__).items():
        if len(methods) > 1:
            raise InputError(f"names: {' and '.join(methods)} would both be called {name!r}")
    return shown
