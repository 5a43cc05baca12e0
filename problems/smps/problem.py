"""A user's SMPS model as a problem."""

from problems.formats.files import FileName
from problems.smps.reader import read_files
from problems.stochastic.problem import TwoStageProblem


def smps_problem(
    core: FileName,
    time: FileName | None = None,
    stoch: FileName | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    relax_integers: bool = False,
    sense: str | None = None,
    engine: str = "auto",
) -> TwoStageProblem:
    """Return the two-stage stochastic LP in a set of SMPS (stochastic MPS) files.

    f is the first-stage cost plus the expected second-stage cost, and h is the indicator function
    of the first-stage constraints.

    core: the core file, or a folder or file stem that identifies all three files.
    time, stoch: the time file and the stochastic file, if they cannot be found from `core`.
    scenarios: the number of scenarios to sample. By default, all scenarios are enumerated.
    seed: the seed of the sample.
    relax_integers: treat integer variables as continuous. Otherwise they are an error.
    sense: "min" or "max", to override the file's.
    engine: the solver of the scenario LPs. "auto" uses a compiled dual simplex method where that
        suits the second stage, and HiGHS elsewhere. "highs" always uses HiGHS.
    """
    reading = read_files(core, time, stoch, scenarios, seed, relax_integers, sense)
    return TwoStageProblem(
        reading.model, sense=reading.sense, engine=engine, variable_names=reading.names
    )
