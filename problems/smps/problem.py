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
    """The problem of the model that `read_smps` reads with the same arguments."""
    reading = read_files(core, time, stoch, scenarios, seed, relax_integers, sense)
    return TwoStageProblem(
        reading.model, sense=reading.sense, engine=engine, variable_names=reading.names
    )
