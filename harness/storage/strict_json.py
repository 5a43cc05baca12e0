"""JSON that any reader takes: it has no NaN or infinities."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from problems.formats.files import write_atomically

NON_FINITE = {"Infinity": math.inf, "-Infinity": -math.inf, "NaN": math.nan}


def write_json(path: Path, content: object) -> None:
    text = json.dumps(strict(content), allow_nan=False, separators=(",", ":"))
    write_atomically(path, f"{text}\n".encode())


def strict(value: Any) -> Any:
    """JSON has no infinities, so they become the strings that `float` reads back."""
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {str(key): strict(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [strict(member) for member in value]
    if isinstance(value, np.generic | np.ndarray):
        return strict(value.tolist())
    if hasattr(value, "__dataclass_fields__"):
        return strict(vars(value))
    return str(value)
