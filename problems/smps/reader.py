"""Reading a model from its three files."""

from problems.errors import SettingError
from problems.files import FileName, as_path, require_readable
from problems.settings import require_count, require_flag
from problems.smps.assembly import Assembly
from problems.smps.core import CoreParser
from problems.smps.discovery import find_files, is_table
from problems.smps.distribution import MAX_SAMPLED, Distribution
from problems.smps.periods import TimeParser
from problems.smps.source import Source, parse_file
from problems.smps.stoch import StochParser
from problems.smps.table import TableParser
from problems.stochastic.model import TwoStageModel


def read_smps(
    core: FileName,
    time: FileName | None = None,
    stoch: FileName | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    relax_integers: bool = False,
) -> TwoStageModel:
    """Read a two-stage stochastic LP.

    `core` is the core file, or a folder or stem that names all three files. `stoch` may be one of
    Lan's scenario tables. With `scenarios`, that many are sampled with `seed`; without it, the
    distribution is enumerated. A model that maximizes comes back as minimizing the negative.
    """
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

    lp = parse_file(
        core_path, "core", lambda source: CoreParser(source, relax_integers=relax_integers).parse()
    )
    periods = parse_file(time_path, "time", lambda source: TimeParser(source, lp).parse())

    def parse_stoch(source: Source) -> Distribution:
        if is_table(stoch_path):
            return TableParser(source, periods).parse()
        return StochParser(source, lp, periods).parse()

    distribution = parse_file(stoch_path, "stoch", parse_stoch)
    assembly = Assembly(lp, periods, distribution)
    if scenarios is None:
        return assembly.model(*distribution.enumerate())
    return assembly.model(*distribution.sample(scenarios, seed))
