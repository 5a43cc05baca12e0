"""The problems `lasso` and `svm`, on the data in a file or on generated data."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from problems.core.errors import InputError, SettingError
from problems.formats.files import FileName
from problems.formats.tables.layout import Column
from problems.formats.tables.reader import read_named_dataset
from problems.risk.lasso import Lasso, random_lasso
from problems.risk.svm import Svm, random_svm

_Built = TypeVar("_Built", Lasso, Svm)


def lasso(
    path: FileName | None = None,
    target: Column | None = None,
    ignore: Sequence[Column] | None = None,
    decimal: str | None = None,
    header: bool | str = "auto",
    **settings: Any,
) -> Lasso:
    """Build a lasso. `settings` go to `Lasso` if there is a path, and else to `random_lasso`."""
    reading = {"target": target, "ignore": ignore, "decimal": decimal, "header": header}
    return _build(Lasso, random_lasso, path, reading, settings)


def lasso_sparse(**settings: Any) -> Lasso:
    return _lasso_preset({"samples": 2000, "features": 500, "density": 0.01}, settings)


def lasso_wide(lambda_fraction: float = 0.1, **settings: Any) -> Lasso:
    settings["lambda_fraction"] = lambda_fraction
    return _lasso_preset({"samples": 100, "features": 500}, settings)


def svm(
    path: FileName | None = None,
    target: Column | None = None,
    ignore: Sequence[Column] | None = None,
    decimal: str | None = None,
    header: bool | str = "auto",
    **settings: Any,
) -> Svm:
    """Build a classifier. `settings` go to `Svm` if there is a path, and else to `random_svm`."""
    reading = {"target": target, "ignore": ignore, "decimal": decimal, "header": header}
    return _build(Svm, random_svm, path, reading, settings)


def svm_l2(penalty: str = "l2", **settings: Any) -> Svm:
    return svm(penalty=penalty, **settings)


def svm_logistic(loss: str = "logistic", **settings: Any) -> Svm:
    return svm(loss=loss, **settings)


def _build(
    family: type[_Built],
    generate: Callable[..., _Built],
    path: FileName | None,
    reading: dict[str, Any],
    settings: dict[str, Any],
) -> _Built:
    known: Mapping[str, inspect.Parameter] = inspect.signature(generate).parameters
    for key in settings.keys() - known.keys():
        raise SettingError(key, f"is not a setting; choose from {', '.join([*reading, *known])}")
    if path is None:
        for key, value in reading.items():
            if value != ("auto" if key == "header" else None):
                raise SettingError(key, "describes a data file, so it needs problem.path")
        return generate(**settings)

    used = inspect.signature(family).parameters
    for key, value in settings.items():
        if key not in used and key != "seed" and value != known[key].default:
            raise SettingError(
                key, "applies to generated data, so it cannot be used with problem.path"
            )
    features, response, names = read_named_dataset(path, **reading, labels=family is Svm)
    try:
        problem = family(features, response, **{k: v for k, v in settings.items() if k in used})
    except SettingError:
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    problem.variable_names = names
    return problem


def _lasso_preset(shape: dict[str, Any], settings: dict[str, Any]) -> Lasso:
    """Build a preset. With a path, the preset's own shape is dropped instead of being refused."""
    shape = {**shape, "condition": 10.0}
    if settings.get("path") is None:
        return lasso(**(shape | settings))
    return lasso(**dict(item for item in settings.items() if item not in shape.items()))
