"""From a group's settings to its object, by `_target_` or by `source=FILE.py:NAME`."""

import functools
import hashlib
import inspect
import pkgutil
import sys
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any

from _bundlebench import PACKAGES
from harness.config.plugin_imports import (
    ImportScope,
    conflicting_names,
    enter_permanently,
    search_last,
)
from harness.config.registry import unknown
from harness.plugins.problems import as_problem, parts_of
from harness.plugins.solvers import Unbuilt, as_solver, program_digest
from harness.running.threads import limited_threads
from harness.storage.keys import FILES, TUNING, code_digest
from harness.storage.loading import watch_loads, watched_loads
from harness.storage.provenance import is_installed
from harness.storage.sources import source_files, with_imports
from problems.core.errors import BundlebenchError, InputError, SettingError
from problems.core.policy import Policy
from problems.core.problem import Problem
from solvers.interface import Solver


class Builder:
    """Builds problems, solvers and policies from their settings.

    It loads each plug-in once, and keeps the latest problem, since the next run often uses it too.
    """

    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}
        self._scopes: dict[Path, ImportScope] = {}
        self._latest: tuple[dict[str, Any], Problem] | None = None
        self._solvers: dict[str, Solver] = {}
        # The files that were loaded while the object with these settings was built.
        self._loaded: dict[str, set[Path]] = defaultdict(set)
        watch_loads()

    def problem(self, settings: dict[str, Any]) -> Problem:
        if self._latest is None or self._latest[0] != settings:
            self._latest = None
            with keyed("problem"), self._building(settings), limited_threads(1):
                self._latest = settings, as_problem(self._maker("problem", settings)())
        return self._latest[1]

    def solver(self, settings: dict[str, Any]) -> Solver:
        """Return a solver that each run builds again on its own clock.

        It is built once here as well, so that bad settings are reported before any run.
        """
        if (name := repr(settings)) not in self._solvers:
            with keyed("solver"), self._building(settings):
                make = self._maker("solver", settings)
                self._solvers[name] = Unbuilt(make, as_solver(make()))
        return self._solvers[name]

    def policy(self, settings: dict[str, Any]) -> Policy:
        with keyed("oracle"):
            policy = self._maker("oracle", settings)()
        if not isinstance(policy, Policy):
            raise InputError("an oracle's _target_ must be problems.policy.Policy")
        return policy

    def code(self, settings: dict[str, Any], built: Problem | Solver | None) -> str:
        """Return a hash of the code of a problem or a solver."""
        with self.around(settings):
            files = source_files(self._find(settings), *([] if built is None else parts_of(built)))
        roots: Sequence[Path] = (Path.cwd(),)
        if "source" in settings:
            files.append(file := plug_in_file(settings))
            _require_own_modules(file, roots := self._scope(settings).roots)
        files += map(Path, settings.get(FILES, []))
        files += filter(Path.is_file, self._loaded[repr(settings)])
        with self.around(settings):
            return code_digest(*files, roots=roots) + program_digest(built)

    def arguments(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Return the builder's arguments. A plug-in gets a seed only if it takes one."""
        ours = ["_target_", "source", "label", FILES, TUNING]
        found = self._find(settings)
        if "source" in settings and "seed" not in (each.name for each in _parameters(found)):
            ours.append("seed")
        return {key: value for key, value in settings.items() if key not in ours}

    def parameters(self, settings: dict[str, Any]) -> list[inspect.Parameter]:
        """Return the parameters of the class or function that the settings name."""
        with self.around(settings):
            return _parameters(self._find(settings))

    def around(self, settings: dict[str, Any]) -> AbstractContextManager[None]:
        """Return a context in which imports find the modules beside a plug-in."""
        return self._scope(settings).entered() if "source" in settings else nullcontext()

    def stay_around(self, *groups: dict[str, Any]) -> None:
        """Like `around`, but permanently, for a process that ends with its job."""
        enter_permanently(*dict.fromkeys(self._scope(each) for each in groups if "source" in each))

    @contextmanager
    def _building(self, settings: dict[str, Any]) -> Iterator[None]:
        with self.around(settings), watched_loads(self._loaded[repr(settings)].add):
            yield

    def _scope(self, settings: dict[str, Any]) -> ImportScope:
        folder = plug_in_file(settings).parent
        return self._scopes.setdefault(folder, ImportScope(folder))

    def _maker(self, group: str, settings: dict[str, Any]) -> Callable[[], Any]:
        found, arguments = self._find(settings), self.arguments(settings)
        parameters = _parameters(found)
        # A function is itself the solver if it is a generator or takes `task` first. Any other
        # function builds a solver from its settings.
        is_function = group == "solver" and inspect.isroutine(found)
        takes_task = is_function and (
            inspect.isgeneratorfunction(found)
            or ([p.name for p in parameters[:1]] == ["task"] and "task" not in arguments)
        )
        names = [parameter.name for parameter in parameters[takes_task:]]
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            for key in arguments.keys() - names:
                raise unknown(f"setting of {group} {settings['label']}:", key, [*names, "label"])
        for parameter in parameters[takes_task:]:
            is_named = parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
            is_required = is_named and parameter.default is parameter.empty
            if is_required and parameter.name not in arguments:
                may_be_task = is_function and parameter is parameters[0]
                hint = ", or be named `task` if it is the task" if may_be_task else ""
                raise SettingError(parameter.name, f"must be given{hint}")
        if takes_task:
            return lambda: functools.partial(found, **arguments)
        return lambda: found(**arguments) if _is_maker(found) else found

    def _find(self, settings: dict[str, Any]) -> Any:
        if "source" not in settings:
            if "_target_" not in settings:
                raise InputError(
                    f"the config {settings['label']} needs a `_target_` or a `source` key"
                )
            return _resolve(settings["_target_"])
        file, name = plug_in_file(settings), settings["source"].rpartition(":")[2]
        if file not in self._modules:
            self._modules[file] = _load(file)
        module = self._modules[file]
        if not hasattr(module, name):
            public = [key for key, value in vars(module).items() if not inspect.ismodule(value)]
            raise unknown(f"name in {file.name}:", name, [key for key in public if key[0] != "_"])
        return getattr(module, name)


def located(group: str, source: object, config_folders: Sequence[Path]) -> str:
    """Return FILE.py:NAME with the file's absolute path, which is found in the `search_folders`."""
    if source is None:
        raise SettingError(f"{group}.source", "must be given, in the form FILE.py:NAME")
    path, _, name = str(source).rpartition(":")
    if not path or not name.isidentifier():
        raise SettingError(f"{group}.source", f"must have the form FILE.py:NAME, not {source!r}")
    for folder in search_folders(config_folders):
        if (file := folder / Path(path).expanduser()).is_file():
            return f"{file.resolve()}:{name}"
    raise SettingError(f"{group}.source", f"names {path}, which is not a file")


@contextmanager
def keyed(group: str) -> Iterator[None]:
    """Turn what goes wrong in building a group's object into a short message that names it."""
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{group}.{error.key}", error.complaint) from None
    except BundlebenchError:
        raise
    except MemoryError as error:
        cause = f": {error}" if str(error) else ""
        raise InputError(f"the {group} does not fit in memory{cause}") from None
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if frame.filename == __file__ else f" ({frame.filename}, line {frame.lineno})"
        raise InputError(
            f"cannot build the {group}: {type(error).__name__}: {error}{place}"
        ) from error


def search_folders(config_folders: Sequence[Path]) -> list[Path]:
    """Return the folders from which a relative path to a user's code is tried, in order."""
    return [Path.cwd(), *config_folders, *(folder.parent for folder in config_folders)]


def plug_in_file(settings: dict[str, Any]) -> Path:
    return Path(settings["source"].rpartition(":")[0])


def _resolve(target: str) -> Any:
    search_last(Path.cwd())
    try:
        return pkgutil.resolve_name(target)
    except (ImportError, AttributeError):
        package = target.partition(".")[0]
        own = [path for path in (Path(f"{package}.py"), Path(package)) if path.exists()]
        if package in PACKAGES and own and not is_installed(Path.cwd()):
            raise InputError(
                f"bundlebench's own package `{package}` has no {target}. To use your {own[0]}, "
                "write `source: FILE.py:NAME` in place of `_target_`"
            ) from None
        raise


def _is_maker(found: Any) -> bool:
    return inspect.isclass(found) or inspect.isroutine(found)


def _parameters(found: Any) -> list[inspect.Parameter]:
    return list(inspect.signature(found).parameters.values()) if _is_maker(found) else []


def _load(file: Path) -> ModuleType:
    """Run the file as a module with a unique name, since it may be called solvers.py.

    Python's bytecode cache is bypassed, because it can miss an edit made within the same second.
    """
    module = ModuleType(f"plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except ImportError as error:
        if "no known parent package" not in str(error):
            raise
        raise InputError(
            f"{file} runs as a script, so it has no relative imports: drop the dot, or name it "
            "in a config as `_target_: package.module.Name`"
        ) from None
    return module


def _require_own_modules(file: Path, roots: Sequence[Path]) -> None:
    """Raise if a module in a folder that the plug-in adds to `sys.path` is hidden by another.

    Such a folder is known only after the plug-in has run, which is too late to unload the other
    module.
    """
    for name in conflicting_names(roots[1:]) - conflicting_names(roots[:1]):
        needed = with_imports(file, roots=roots)
        for root in roots[1:]:
            if any(each == root / f"{name}.py" or root / name in each.parents for each in needed):
                raise InputError(
                    f"{file} needs the module {name} of {root}, but another of that name has "
                    "been imported: rename one"
                )
