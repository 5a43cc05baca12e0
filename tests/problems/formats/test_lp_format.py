"""Cores in CPLEX's LP format, as several programs write it."""

import re
import warnings

import highspy
import numpy as np
import pytest

from problems.core.errors import DataWarning, InputError
from problems.core.fingerprint import fingerprint
from problems.numerics import highs
from problems.smps import read_smps
from problems.smps.reader import read_files
from tests.smps_samples import STOCH, TIME, same_as_sample, stage_arrays, stoch_of, write

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*the model is unbounded")

LP = """\
\\ A stall
Minimize
 COST: 2 ORDER - 5 SELL
Subject To
 BUDGET: ORDER <= 10
 STOCK: - ORDER + SELL <= 0
 DEMAND: SELL <= 4
Bounds
 SELL <= 20
End
"""


def read(folder, core=LP, time=TIME, stoch=STOCH, **settings):
    write(folder, core=core, time=time, stoch=stoch.replace("LIMITS", "RHS"))
    return read_smps(folder / "stall", **settings)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Minimize\n COST:", "MIN"),
        ("Subject To\n", "s.t. "),
        ("2 ORDER - 5 SELL", "+2ORDER\n -.3e1 SELL \\ takings\n + -2 * SELL + 0"),
        ("ORDER <= 10", "\n+1 ORDER\n=< +1e+01\n"),
        ("2 ORDER - 5 SELL", "- - 2 ORDER -2SELL - - 1 SELL\n - 4\n SELL"),
        ("ORDER <= 10", "10 >= ORDER"),
        ("ORDER <= 10", "-inf <= ORDER < 10"),
        (" DEMAND:", "Lazy Constraints\n DEMAND :"),
        ("SELL <= 20", "SELL free\n 0 <= SELL <= 20\n ORDER <= +Infinity"),
        ("End", "bin\ngen\nsemi\nend"),
    ],
)
def test_another_way_to_say_the_same(tmp_path, old, new):
    assert old in LP
    assert same_as_sample(read(tmp_path, LP.replace(old, new)), tmp_path)


@pytest.mark.parametrize("name", ["x(1,a)", "x[a-b,2]", "e1", "bin", "inflow", "y.1#"])
def test_names_of_all_kinds(tmp_path, name):
    model = read(tmp_path, LP.replace("SELL", name), TIME.replace("SELL", name))
    assert same_as_sample(model, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5 SELL", "5 SELL + [ SELL ^ 2 ] / 2", "line 3: quadratic terms"),
        ("- 5 SELL", "5 SELL", "line 3: expected +, - or Subject To, not '5'"),
        ("5 SELL", "5 SELL\n + ORDER\n + 1e25 SELL", "line 5: expected a finite number"),
        ("2 ORDER", "2,5 ORDER", "line 3: expected +, - or Subject To, not '2,5'"),
        ("ORDER <= 10", "ORDER = 1 -> SELL <= 1", "line 5: indicator constraints"),
        ("ORDER <= 10", "ORDER <= 10 - SELL", "line 5: expected the row to end"),
        ("ORDER <= 10", "ORDER + 1 <= 11", "line 5: the row 'BUDGET' has a constant"),
        ("ORDER <= 10", "11 <= ORDER <= 10", "line 5: the range of the row 'BUDGET' is empty"),
        ("DEMAND", "STOCK", "line 7: the row 'STOCK' is declared twice"),
        ("End", "Generals\n SELL\nEnd", "line 11: integer variables are not supported"),
        ("End", "Semi-Continuous\n SELL\nEnd", "line 10: the section 'Semi-Continuous' is not"),
        ("End", "End\n SELL <= 3", "line 11: the model goes on after End"),
        ("End\n", "", "line 9: the file is truncated"),
    ],
)
def test_a_refusal_names_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"stall.cor, {message}")):
        read(tmp_path, LP.replace(old, new))


def test_sense_constant_range_and_integers(tmp_path):
    core = LP.replace("Minimize", "Maximize").replace("5 SELL", "5 SELL + 7")
    core = core.replace("ORDER <= 10", "-3 <= ORDER <= 10").replace("End", "Binaries\n SELL\nEnd")
    paths = write(tmp_path, core=core, stoch=STOCH.replace("LIMITS", "RHS"))
    with pytest.warns(DataWarning, match="line 2: the model maximizes"):
        reading = read_files(*paths, None, 0, False, None, "keep")
    first, second = reading.model.first, reading.model.second
    assert (first.cost[0], reading.model.offset, first.row_lower[0]) == (-2, -7, -3)
    assert (list(reading.integer), second.upper[0]) == ([False, True], 1)


def test_a_column_outside_the_objective_has_no_place_in_the_order(tmp_path):
    assert read(tmp_path, LP.replace("ORDER <= 10", "ORDER + IDLE <= 10")).first.cost.size == 2
    core = LP.replace("SELL <= 4", "SELL + IDLE <= 4")
    with pytest.warns(DataWarning, match="such as 'IDLE'.* are taken as second-stage"):
        assert read(tmp_path, core).first.cost.size == 1
    with pytest.raises(InputError, match="does not show which columns follow 'IDLE'"):
        read(tmp_path, core, TIME.replace("SELL", "IDLE"))
    explicit = (
        "TIME\nPERIODS EXPLICIT\n TODAY\n LATER\nROWS\n COST TODAY\n BUDGET TODAY\n STOCK LATER\n"
        " DEMAND LATER\nCOLS\n ORDER TODAY\n IDLE TODAY\n SELL LATER\n UNUSED LATER\nENDATA"
    )
    with pytest.warns(DataWarning, match="the core has no column 'UNUSED'"):
        assert read(tmp_path, core, explicit).first.cost.size == 2


@pytest.mark.parametrize("seed", range(5))
def test_what_highs_writes_in_both_formats_is_one_model(tmp_path, seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(1, 99, (6, 40)) * random.choice([-0.25, 0, 1e-6, 1e5], (6, 40))
    matrix[0, 3:] = 0
    rows = np.array([(-np.inf, 2), (-1, np.inf), (3, 3)])[random.integers(3, size=6)]
    bounds = [(0, np.inf), (-np.inf, np.inf), (-np.inf, -2), (-1, 4), (2, 2), (3, np.inf)]
    columns = np.array(bounds)[random.integers(6, size=40)]
    lp = highs.linear_program(random.choice([-1.5, 2.0], 40), matrix, *rows.T, *columns.T)
    lp.changeObjectiveOffset(4.5)
    time = "TIME\nPERIODS\n c0 r0 A\n c3 r1 B\nENDATA"
    paths = write(tmp_path, time=time, stoch=stoch_of("INDEP", " RHS r2 1 1"))
    models = []
    for core in (tmp_path / "a.lp", tmp_path / "a.mps"):
        assert lp.writeModel(str(core)) != highspy.HighsStatus.kError
        models.append(read_smps(core, *paths[1:]))
    assert fingerprint(models[0]) == fingerprint(models[1])
    np.testing.assert_allclose(stage_arrays(models[0].second)[1], matrix[1:, 3:])


def test_a_mutated_file_gives_a_model_or_a_clear_error(tmp_path):
    warnings.simplefilter("ignore", DataWarning)
    random, refused = np.random.default_rng(0), 0
    words = [*LP.split(), "", "inf", "1e999", "free", "=", ">=", "*", "\n", ":", "."]
    for _ in range(150):
        pieces = re.split(r"(\s+)", LP)
        pieces[random.integers(len(pieces))] = random.choice(words)
        try:
            model = read(tmp_path, "".join(pieces))
        except InputError:
            refused += 1
        else:
            assert not np.isnan([*model.second.row_lower, *model.second.row_upper]).any()
    assert 0 < refused < 150
