"""Reading a model from its three files."""

from dataclasses import dataclass

import numpy as np

from problems.core.arrays import Mask
from problems.core.errors import SettingError
from problems.core.settings import require_choice, require_count, require_flag
from problems.formats.files import FileName, as_path, require_readable
from problems.formats.mps.builder import Integers
from problems.formats.mps.reader import parse_core
from problems.formats.mps.source import Source
from problems.smps.assembly import Assembly
from problems.smps.discovery import find_files
from problems.smps.distribution import MAX_SAMPLED, Distribution
from problems.smps.parts import parse_file
from problems.smps.periods import TimeParser
from problems.smps.roles import is_table
from problems.smps.stoch import StochParser
from problems.smps.table import TableParser
from problems.stochastic.model import TwoStageModel


@dataclass(frozen=True, eq=False)
class Reading:
    """With the sense "max", the model minimizes the negative of the file's objective.

    `integer` goes over the first stage's columns and then the second's. `names` are those of the
    first stage's columns.
    """

    model: TwoStageModel
    sense: str
    integer: Mask
    names: tuple[str, ...]


def read_smps(
    core: FileName,
    time: FileName | None = None,
    stoch: FileName | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    relax_integers: bool = False,
    sense: str | None = None,
) -> TwoStageModel:
    """Read a two-stage stochastic LP.

    `core` is the core file, or a folder or stem that names all three files. `stoch` may be one of
    Lan's scenario tables. With `scenarios`, that many are sampled with `seed`; without it, the
    distribution is enumerated. A model that maximizes comes back as minimizing the negative.
    `sense` is "min" or "max", and overrules the file's.
    """
    return read_files(core, time, stoch, scenarios, seed, relax_integers, sense).model


def read_files(
    core: FileName,
    time: FileName | None,
    stoch: FileName | None,
    scenarios: int | None,
    seed: int,
    relax_integers: bool,
    sense: str | None,
    integers: Integers = "refuse",
) -> Reading:
    """As `read_smps`. `integers` says what becomes of those that are not relaxed."""
    if sense is not None:
        require_choice("sense", sense, ("min", "max"))
    if scenarios is not None:
        require_count("scenarios", scenarios)
        if scenarios > MAX_SAMPLED:
            raise SettingError("scenarios", f"must be at most {MAX_SAMPLED:,}, not {scenarios:,}")
    require_count("seed", seed, 0)
    require_flag("relax_integers", relax_integers)
    core_path, time_path, stoch_path = paths = find_files(
        as_path("core", core),
        None if time is None else as_path("time", time),
        None if stoch is None else as_path("stoch", stoch),
    )
    for path in paths:
        require_readable(path)

    kept: Integers = "relax" if relax_integers else integers
    lp = parse_file(core_path, "core", lambda source: parse_core(source, kept, sense))
    periods = parse_file(time_path, "time", lambda source: TimeParser(source, lp).parse())

    def parse_stoch(source: Source) -> Distribution:
        if is_table(stoch_path):
            return TableParser(source, periods).parse()
        return StochParser(source, lp, periods).parse()

    distribution = parse_file(stoch_path, "stoch", parse_stoch)
    assembly = Assembly(lp, periods, distribution)
    table = distribution.enumerate() if scenarios is None else distribution.sample(scenarios, seed)
    order = np.argsort(periods.second_columns, kind="stable")
    return Reading(
        assembly.model(*table),
        "max" if lp.maximize else "min",
        np.isin(order, list(lp.integer)),
        tuple(lp.columns.spelled[column] for column in np.flatnonzero(~periods.second_columns)),
    )
