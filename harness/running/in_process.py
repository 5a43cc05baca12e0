"""One run from Python objects, in this process and without Hydra."""

import dataclasses
import inspect
import math
import warnings
from pathlib import Path
from typing import Any, Literal

from harness.plugins.problems import ProblemLike, as_problem, parts_of
from harness.plugins.solvers import SolverLike, as_solver, program_files
from harness.running.budget import Budget, settle_optional_keys, warn_of_settings
from harness.running.loads import Loaded, noted_loads
from harness.running.scoring.reference import Reference, Waiting, default_seconds, solve_reference
from harness.running.stepping import step_through
from harness.storage.keys import digest, run_key
from harness.storage.loading import hash_in_use
from harness.storage.provenance import checkout_of, provenance
from harness.storage.record import Record
from harness.storage.results import rows
from harness.storage.sources import source_files, with_imports
from harness.storage.versions import add_loaded, code_of
from harness.wording.cautions import row_cautions
from problems.core.errors import DataWarning, SettingError
from problems.core.policy import Policy
from problems.core.problem import Problem, is_user_defined, prepare, sense_of
from problems.core.settings import require_choice, require_count
from solvers.interface import Solver

_references: dict[str, Reference] = {}


def run(
    problem: ProblemLike,
    solver: SolverLike,
    policy: Policy = Policy(),  # noqa: B008 - frozen
    *,
    budget: Budget = Budget(),  # noqa: B008 - frozen
    threads: int = 1,
    seed: int = 0,
    reference: Literal["auto", "skip"] | float | None = "auto",
    problem_label: str | None = None,
    solver_label: str | None = None,
    start_noise: float = 0.0,
) -> Record:
    """Run a solver on a problem in the calling process, and return the `Record` of the run.

    An error during the run is not raised: it becomes the record's `status` and `message`. The
    record is not saved; `Store.save` does that.

    problem, solver: built-in objects, or your own plug-ins.
    policy: the oracle policy. The default is the exact oracle.
    budget: the limits of the run.
    threads: the number of threads that the run may use.
    seed: the seed of a policy's synthetic errors and of `start_noise`.
    reference: the optimal value against which gaps are measured. "auto" uses the problem's known
        optimum, or else solves the problem independently, once for each instance in a process.
        "skip" uses none. A number gives the minimum of f + h.
    problem_label, solver_label: the names to show in results and reports.
    start_noise: adds normal noise with the standard deviation `start_noise` × max(1, |xᵢ|) to each
        entry of the starting point, which is then projected on the domain of h.
    """
    require_count("threads", threads)
    require_count("seed", seed, 0)
    if isinstance(reference, str):
        require_choice("reference", reference, ("auto", "skip"))
    elif reference is not None and not math.isfinite(reference):
        raise SettingError("reference", f"must be a finite number, not {reference!r}")
    instance, method = as_problem(problem), as_solver(solver)
    config = {
        "problem": {"label": problem_label or instance.family},
        "solver": {**_settings(solver), "label": solver_label or _name(solver)},
        "oracle": {**_settings(policy), "label": _policy_name(policy)},
        "seed": seed,
        "repeat": 0,
        "budget": dataclasses.asdict(budget),
        "threads": threads,
        "reference": "skip" if reference is None else reference,
        "start_noise": start_noise,
    }
    settle_optional_keys(config)
    warn_of_settings([config])
    fingerprint = instance.fingerprint()
    files = {"solver": _files_of(method), "problem": _files_of(instance)}
    code = {
        group: digest([sorted(map(hash_in_use, files[group])), _inline_code(thing)])
        for group, thing in (("solver", method), ("problem", instance))
    }
    key = run_key(config, fingerprint, code["problem"] + code["solver"])
    record = blank_record(key, config, instance.family, fingerprint)
    record.provenance, record.sense = provenance(), sense_of(instance)
    record.user_defined = is_user_defined(instance)
    for group, own in files.items():
        record.code[group] = code_of(code[group], own)
        if checkout := checkout_of(own):
            record.provenance.checkouts[group] = checkout

    def note(news: Loaded) -> None:
        add_loaded(record.code[news.group], news.hashes, Path.cwd())

    optimum = Reference.at_hand(instance, reference) or _solved_once(instance, record, budget)
    optimum.add_to(record)
    if not optimum.no_optimum:
        with noted_loads(files, note):
            step_through(record, instance, method, policy)
    for doubt in row_cautions(rows([record]), ["beaten", "best known"]):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return record


def blank_record(key: str, config: dict[str, Any], family: str, instance: str) -> Record:
    return Record(
        key=key,
        config=config,
        problem=config["problem"]["label"],
        solver=config["solver"]["label"],
        oracle=config["oracle"]["label"],
        family=family,
        instance=instance,
        status="failed",
        message="the run did not start",
        seed=config["seed"],
        repeat=config["repeat"],
    )


def _files_of(thing: Problem | Solver) -> list[Path]:
    """Its own files come first, and then what they import."""
    own = [*(file.resolve() for file in program_files(thing)), *source_files(*parts_of(thing))]
    return list(dict.fromkeys([*own, *with_imports(*own)]))


def _inline_code(thing: Problem | Solver) -> list[str]:
    """The bytecode of the functions and classes that have no file, as in a notebook."""
    functions: list[Any] = []
    for part in parts_of(thing):
        if not source_files(part):
            kind = part if inspect.isclass(part) else type(part)
            functions += filter(inspect.isfunction, (part, *vars(kind).values()))
    found, waiting = [], [function.__code__ for function in functions]
    for code in waiting:
        waiting += filter(inspect.iscode, code.co_consts)
        constants = [each for each in code.co_consts if not inspect.iscode(each)]
        found.append(repr((code.co_code, code.co_names, constants)))
    return found


def _solved_once(problem: Problem, record: Record, budget: Budget) -> Reference:
    if record.instance in _references:
        return _references[record.instance]
    prepare(problem, "whole problem")
    limit = default_seconds(budget.seconds)
    with Waiting(record.problem, limit, 'reference="skip" skips this solve').in_background():
        reference = solve_reference(problem, seconds=limit)
    if reference.message and not reference.no_optimum:
        warnings.warn(f"no reference optimum: {reference.message}", DataWarning, stacklevel=3)
    elif not record.user_defined:
        _references[record.instance] = reference
    return reference


def _settings(thing: object) -> dict[str, Any]:
    plain = bool | int | float | str | None
    attributes = {} if inspect.isclass(thing) else getattr(thing, "__dict__", {})
    attributes = {**attributes, **getattr(thing, "keywords", {})}
    found = {k: v for k, v in attributes.items() if isinstance(v, plain) and not k.startswith("_")}
    if "command" in attributes and hasattr(thing, "program_files"):
        found["command"] = attributes["command"]
    return found


def _name(solver: object) -> str:
    """A built-in solver's module bears the name of its config."""
    package, *modules = type(solver).__module__.split(".")
    if package == "solvers" and modules:
        return modules[0]
    named = getattr(solver, "func", solver)
    return str(getattr(named, "__name__", type(named).__name__))


def _policy_name(policy: Policy) -> str:
    if policy.epsilon == 0:
        return "pi" if policy.partial else "exact"
    return ("p" if policy.partial else "") + ("ie" if policy.kappa_epsilon is None else "ae")
