"""Writing files so that a reader sees a whole one or none, and strict JSON."""

import json
import math
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

NON_FINITE = {"Infinity": math.inf, "-Infinity": -math.inf, "NaN": math.nan}


def write_json(path: Path, content: object) -> None:
    text = json.dumps(strict(content), allow_nan=False, separators=(",", ":"))
    write_atomically(path, f"{text}\n".encode())


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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
