"""Finds the types that a builder declares for its settings, as the names in their annotations."""

import ast
import inspect
import pkgutil
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from _bundlebench import PACKAGES
from harness.config.building import located
from harness.config.plugin_imports import search_last

PATH_TYPES = {"Path", "PathLike", "FileName"}
_FILE_NAME = re.compile(r".*[/\\].*|.+\.[A-Za-z]\w{0,4}", re.DOTALL)


def path_settings(problem: dict[str, Any]) -> set[str]:
    """Return the settings that name files, judging by their values or their annotations.

    A user's module is never imported, since these settings may come from any stored record.
    """
    builder = str(problem.get("reader") or problem.get("_target_"))
    is_readable = "source" in problem or builder.partition(".")[0] in PACKAGES
    return {
        name
        for name, value in problem.items()
        if isinstance(value, str)
        and name not in ("label", "source", "_target_")
        and (
            _FILE_NAME.fullmatch(value)
            or (is_readable and declared_types("problem", problem, name, []) & PATH_TYPES)
        )
    }


def declared_types(
    group: str, settings: dict[str, Any], name: str, folders: list[Path]
) -> set[str]:
    """Return the names of a setting's types, such as {"str", "PathLike", "None"}.

    If the setting has no annotation, the type of its default is used.
    """
    default = settings.get(name)
    if isinstance(default, int | float):
        return {type(default).__name__}
    types: set[str] = set()
    # A builder that cannot be loaded is reported when its case is built.
    with suppress(Exception, SystemExit):
        if "source" in settings:
            file, _, builder = located(group, settings["source"], folders).rpartition(":")
            types = _in_source(Path(file), builder, name)
        else:
            search_last(Path.cwd())
            types = _in_signature(settings.get("reader") or settings["_target_"], name)
    return types - {"class", "object"}


def _in_signature(target: str, name: str) -> set[str]:
    """Read the types from the builder's signature.

    A builder with `**settings` is assumed to pass them on to another function in its module.
    """
    builder = pkgutil.resolve_name(target)
    neighbours = vars(inspect.getmodule(builder))
    parameters = inspect.signature(builder).parameters
    if name not in parameters and any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        signatures = map(inspect.signature, filter(inspect.isfunction, neighbours.values()))
        parameters = next((s.parameters for s in signatures if name in s.parameters), parameters)
    if (parameter := parameters.get(name)) is None:
        return set()
    if parameter.annotation is parameter.empty:
        return set() if parameter.default is parameter.empty else _type_of(parameter.default)
    types = _names(parameter.annotation)
    if isinstance(parameter.annotation, str):
        types |= _names([neighbours.get(alias) for alias in types])
    return types


def _in_source(file: Path, builder: str, name: str) -> set[str]:
    """Read the types from a plug-in's source, since it can be run only in its own import scope."""
    found = [n for n in ast.parse(file.read_bytes()).body if getattr(n, "name", "") == builder]
    for definition in found[-1:]:
        for node in definition.body if isinstance(definition, ast.ClassDef) else [definition]:
            if isinstance(node, ast.AnnAssign) and ast.unparse(node.target) == name:
                return _names(ast.unparse(node.annotation))
            if isinstance(node, ast.FunctionDef) and node.name in (builder, "__init__"):
                return _in_arguments(node.args, name)
    return set()


def _in_arguments(arguments: ast.arguments, name: str) -> set[str]:
    required = [None] * (len(arguments.args) - len(arguments.defaults))
    defaults = [*required, *arguments.defaults, *arguments.kw_defaults]
    for argument, default in zip(arguments.args + arguments.kwonlyargs, defaults, strict=True):
        if argument.arg == name and argument.annotation:
            return _names(ast.unparse(argument.annotation))
        if argument.arg == name and isinstance(default, ast.Constant):
            return _type_of(default.value)
    return set()


def _type_of(default: object) -> set[str]:
    """Return the default's type, unless it is text such as "auto", which may replace a number."""
    return set() if default is None or isinstance(default, str) else {type(default).__name__}


def _names(annotation: object) -> set[str]:
    return set(re.findall(r"\w+", str(annotation)))
