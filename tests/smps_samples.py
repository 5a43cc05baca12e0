"""A small SMPS model, and ways to write it and to compare what is read."""

import numpy as np

from problems.core.fingerprint import fingerprint
from problems.smps import read_smps
from problems.stochastic.model import scenario

# Order up to 10 at a cost of 2, then sell at 5 what is in stock and in demand.
CORE = """\
NAME          STALL
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 L  DEMAND
COLUMNS
    ORDER     COST      2.0            BUDGET    1.0
    ORDER     STOCK     -1.0
    SELL      COST      -5.0           STOCK     1.0
    SELL      DEMAND    1.0
RHS
    LIMITS    BUDGET    10.0           DEMAND    4.0
BOUNDS
 UP BND       SELL      20.0
ENDATA
"""
TIME = """\
TIME          STALL
PERIODS
    ORDER     BUDGET                   TODAY
    SELL      STOCK                    LATER
ENDATA
"""
STOCH = """\
STOCH         STALL
INDEP         DISCRETE
    LIMITS    DEMAND    3.0            LATER     0.25
    LIMITS    DEMAND    7.0            LATER     0.75
ENDATA
"""
TABLE = "ns=2;\nRHS_ind = [\n3;2;];\nsenario = [\n3.0e+000,0,;\n7.0e+000,1,;\n];\n"
TEXTS = {"core": CORE, "time": TIME, "stoch": STOCH}


def write(folder, stem="stall", **texts):
    """Write the three files, of which `texts` replaces some, and return their paths."""
    paths = []
    for role, text in (TEXTS | texts).items():
        paths.append(folder / f"{stem}.{role[:3]}")
        paths[-1].write_bytes(text if isinstance(text, bytes) else text.encode())
    return paths


def stoch_of(*lines):
    return "\n".join(["STOCH", *lines, "ENDATA"])


def stage_arrays(stage):
    sides = [stage.row_lower, stage.row_upper, stage.lower, stage.upper]
    return [stage.cost, stage.matrix.toarray(), *sides]


def scenario_arrays(model, number):
    stage, technology = scenario(model, number)
    return [*stage_arrays(stage), technology.toarray()]


def demands(model):
    return np.array([scenario(model, s)[0].row_upper[1] for s in range(model.scenario_count)])


def same_as_sample(model, folder):
    (folder / "clean").mkdir(exist_ok=True)
    return fingerprint(model) == fingerprint(read_smps(*write(folder / "clean")))
