"""What the format's constructs mean, and which are refused or remarked on."""

import re

import numpy as np
import pytest
from scipy import stats

from problems.core.errors import DataWarning, InfeasibleError, InputError, UnboundedError
from problems.formats.mps.source import parse_number
from problems.smps import read_smps
from problems.smps.problem import smps_problem
from problems.stochastic.extensive import solve_extensive_form
from problems.stochastic.model import scenario
from tests.smps_samples import CORE, STOCH, TABLE, TEXTS, demands, same_as_sample, stoch_of, write

pytestmark = pytest.mark.filterwarnings("error")
MARKER = "    M  'MARKER'  'INTORG'\n    SELL      COST"


def edited(folder, role, old, new):
    assert old in TEXTS[role]
    return write(folder, **{role: TEXTS[role].replace(old, new, 1)})


def optimum(paths, **settings):
    return solve_extensive_form(read_smps(*paths, **settings)).value


def test_the_sample_has_the_optimum_found_by_hand(tmp_path):
    assert optimum(write(tmp_path)) == pytest.approx(2 * 7 - 5 * (0.25 * 3 + 0.75 * 7))


def test_a_maximum_is_the_negative_minimum_with_its_constant(tmp_path):
    core = (
        CORE.replace("2.0 ", "-2.0").replace("-5.0", "5.0 ").replace("ROWS", "OBJSENSE MAX\nROWS")
    )
    core = core.replace("BOUNDS", "    LIMITS COST -100\nBOUNDS")
    with pytest.warns(DataWarning, match="line 2: the model maximizes, so its negative"):
        assert optimum(write(tmp_path, core=core)) == pytest.approx(-(16 + 100))


def test_the_sense_is_the_setting_or_else_what_the_file_says(tmp_path):
    core = CORE.replace("2.0 ", "-2.0").replace("-5.0", "5.0 ")
    with pytest.warns(DataWarning, match="line 1: the model maximizes"):
        stated = smps_problem(*write(tmp_path, core="*SENSE:Maximize\n" + core))
    told = smps_problem(*write(tmp_path, core=core), sense="max")
    overruled = smps_problem(*write(tmp_path, core="OBJSENSE MAX\n" + CORE), sense="min")
    assert (stated.sense, told.sense, overruled.sense) == ("max", "max", "min")
    assert all(same_as_sample(problem.model, tmp_path) for problem in (stated, told, overruled))
    with pytest.raises(InputError, match="sense must be one of min, max"):
        smps_problem(tmp_path, sense="maximum")


@pytest.mark.parametrize(
    "stoch",
    [
        STOCH.replace("LATER", "Stage 2"),
        stoch_of("BLOCKS", " BL B Stage 2 .25", " RHS DEMAND 3", " BL B .75", " RHS DEMAND 7"),
        stoch_of(
            *("SCENARIOS 2", " SC A ROOT .25 Stage 2 -1e3", " RHS DEMAND 3"),
            *(" SC B ROOT .75 Stage 1 -1e20", " RHS DEMAND 7"),
        ),
    ],
    ids=["indep", "blocks", "scenarios"],
)
def test_a_period_name_may_hold_blanks(tmp_path, stoch):
    implicit = " ORDER BUDGET\tStage 1\n SELL STOCK Stage  2\n"
    explicit = " Stage 1\n Stage 2\nROWS\n BUDGET Stage 1\n STOCK Stage 2\n DEMAND Stage 2\n"
    for lines in (implicit, explicit + "COLUMNS\n ORDER Stage 1\n SELL Stage 2\n"):
        paths = write(tmp_path, time=f"TIME\nPERIODS\n{lines}ENDATA", stoch=stoch)
        assert same_as_sample(read_smps(*paths), tmp_path)


def test_a_column_may_stand_in_the_bounds_alone(tmp_path):
    paths = edited(tmp_path, "core", "ENDATA", " UP BND SPARE 4\nENDATA")
    with pytest.warns(DataWarning, match="line 16: the column 'SPARE' is in no row"):
        assert list(read_smps(*paths).second.upper) == [20, 4]
    paths[1].write_text(TEXTS["time"].replace("SELL", "SPARE"))
    with pytest.warns(DataWarning), pytest.raises(InputError, match="which columns follow 'SPARE'"):
        read_smps(*paths)


@pytest.mark.parametrize(
    ("kind", "lifted"), [("PL", (0, np.inf)), ("MI", (-np.inf, 20)), ("FR", (-np.inf, np.inf))]
)
def test_a_random_bound_may_have_no_value(tmp_path, kind, lifted):
    kept = "UP BND SELL 20" if kind == "PL" else "LO BND SELL 0"
    for bound in (f" {kind} BND SELL", f" {kind} SELL", f" {kind} BND SELL 0"):
        for lines in (
            ("SCENARIOS ADD", " SC A ROOT .5", " SC B ROOT .5", bound),
            ("INDEP", f" {kept} .5", f"{bound} .5"),
            ("INDEP", f" {kept} LATER .5", f"{bound} LATER .5"),
        ):
            model = read_smps(*write(tmp_path, stoch=stoch_of(*lines)))
            stages = [scenario(model, s)[0] for s in (0, 1)]
            assert [(stage.lower[0], stage.upper[0]) for stage in stages] == [(0, 20), lifted]


def test_tiny_and_huge_numbers_are_kept_as_written(tmp_path):
    core = CORE.replace("-1.0", "-1e-300").replace("10.0", "9e19").replace("2.0 ", "3e19")
    model = read_smps(*write(tmp_path, core=core))
    assert model.technology[0, 0] == -1e-300
    assert (model.first.row_upper[0], model.first.cost[0]) == (9e19, 3e19)


def test_infeasible_and_unbounded_models_are_reported_as_that(tmp_path):
    with pytest.raises(InfeasibleError):
        optimum(edited(tmp_path, "stoch", "3.0", "-3.0"))
    paths = edited(tmp_path, "core", "2.0            BUDGET    1.0", "-2.0")
    advice = "unbounded, .* it is minimized, so set problem.sense=max if"
    with pytest.warns(DataWarning, match=advice), pytest.raises(UnboundedError):
        optimum(paths)
    with pytest.warns(DataWarning, match="unbounded, unless it is infeasible$"):
        read_smps(*paths, sense="min")
    assert optimum(paths, sense="max") == pytest.approx(0)


@pytest.mark.parametrize(
    ("role", "old", "new"),
    [
        ("core", "ROWS\n", "OBJNAME\n COST\nROWS\n N  OTHER\n"),
        ("core", " N  COST\n L  BUDGET\n L  STOCK\n", " L  BUDGET\n L  STOCK\n N  COST\n"),
        ("core", "UP BND  ", "UP      "),
        ("core", "SELL      20.0", "SELL      20.0\n UP BND ORDER 1e30"),
        ("core", "STOCK     -1.0", "STOCK     -1.0           $what is in stock"),
        ("core", "ENDATA", "ENDDATA"),
        ("time", "ORDER     BUDGET", "ORDER     COST"),
        ("time", "PERIODS", "PERIODS       LP"),
        ("core", " L  DEMAND", "LAZYCONS\n L  DEMAND"),
        ("core", "UP BND       SELL      20.0", "UP SELL 20\n PL ORDER 0"),
        ("core", "NAME", "*SENSE:Minimize\nNAME"),
        ("core", "NAME          STALL", "*SENSE:Maximize\nNAME\nOBJSENSE MIN"),
        ("stoch", "LIMITS", "RHS"),
        ("stoch", "LATER", ""),
        ("stoch", "ENDATA", " LIMITS BUDGET 10 TODAY 1\nENDATA"),
    ],
)
def test_another_way_to_say_the_same(tmp_path, role, old, new):
    assert same_as_sample(read_smps(*edited(tmp_path, role, old, new)), tmp_path)


@pytest.mark.parametrize(
    ("role", "old", "new", "message"),
    [
        ("core", "    SELL      COST", MARKER, "line 11: integer variables are not supported"),
        ("core", "UP BND", "BV BND", "line 15: integer variables are not supported"),
        ("core", "UP BND", "SC BND", "line 15: semi-continuous"),
        ("core", "ENDATA", "QUADOBJ\n SELL SELL 1\nENDATA", "line 16: quadratic terms"),
        ("core", "ENDATA", "ENDATA\nNAME\nQUADOBJ", "line 17: a section NAME follows ENDATA"),
        ("core", "ENDATA\n", "", "line 15: the file is truncated"),
        ("core", "STOCK     -1.0", "STORE     -1.0", "line 9: unknown row 'STORE'"),
        ("core", "STOCK     -1.0", "COST      -1.0", "line 9: the column 'ORDER' has two entries"),
        ("core", "-1.0", "-1,5", "line 9: expected a number, not '-1,5'"),
        ("core", "-1.0", "1e30", "line 9: expected a finite number"),
        ("core", " L  STOCK", " L  STOCK\n G  STOCK", "line 6: the row 'STOCK' is declared twice"),
        ("core", " N  COST", " E  COST", "line 16: the model has no objective"),
        ("core", "DEMAND    4.0", "BUDGET    4.0", "line 13: RHS gives the row 'BUDGET' two"),
        ("core", "BOUNDS", "RHS STOCK five\nBOUNDS", "line 14: expected RHS on a line of its own"),
        ("core", "10.0", "-1e30", "line 13: the row 'BUDGET' cannot have the right-hand side -inf"),
        ("core", "ROWS", "ROWS" + " " * 10_000, "line 2: the line is longer than the limit"),
        ("time", "ENDATA", " SELL DEMAND LAST\nENDATA", "line 5: the model has more than two st"),
        ("time", "SELL ", "SOLD ", "line 4: unknown column 'SOLD'"),
        ("time", "SELL ", "ORDER", "line 4: the second period must start after the first"),
        ("time", "STOCK", "DEMAND", "line 4: the first-stage row 'STOCK' has an entry in the se"),
        ("stoch", "INDEP", "CHANCE\nINDEP", "line 2: chance constraints"),
        ("stoch", "DISCRETE", "GAMMA", "line 2: INDEP 'GAMMA' is not supported"),
        ("stoch", "LIMITS", "LIMIT", "line 3: unknown column 'LIMIT'"),
        ("stoch", "DEMAND", "DEMON", "line 3: unknown row 'DEMON'"),
        ("stoch", "LATER", "NEVER", "line 4: unknown period, or more than two stages"),
        ("stoch", "0.25", "0.2485", "line 3: the probabilities of the right-hand side of 'DEMAND'"),
        ("stoch", "0.25", "-0.25", "line 3: the probability '-0.25' is negative"),
        ("stoch", "ENDATA", " ORDER COST 1 .5\n ORDER COST 2 .5\nENDATA", "line 5: the entry of"),
        ("stoch", "ENDATA", " SELL BUDGET 1 1\nENDATA", "line 5: the entry of 'SELL' in 'BUDGET'"),
        ("stoch", "ENDATA", " BND SELL 1 1\nENDATA", "line 5: a random bound needs its type"),
        ("stoch", "ENDATA", "SCENARIOS\n SC A B 1\nENDATA", "line 6: unknown parent scenario 'B'"),
        ("stoch", "ENDATA", "BLOCKS\n SELL COST 1\nENDATA", "line 6: expected a line BL before"),
        ("stoch", "ENDATA", "BLOCKS\n BL B 1\n RHS DEMAND 1\nENDATA", "line 7: the right-hand si"),
        ("stoch", "ENDATA", "INDEP NORMAL\n SELL COST 1 -1\nENDATA", "line 6: the variance -1"),
        ("stoch", STOCH, TABLE.replace("ns=2", "ns=3"), "line 4: senario has 2 rows of 2 values"),
        ("stoch", STOCH, TABLE.replace("3;2", "4;2"), "line 2: RHS_ind must hold whole numbers"),
        ("stoch", STOCH, TABLE.replace(",1,", ","), "line 6: this row has 1 values"),
    ],
    ids=lambda value: value[:24],
)
def test_a_refusal_names_file_line_and_cause(tmp_path, role, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"stall.{role[:3]}, {message}")):
        read_smps(*edited(tmp_path, role, old, new))


@pytest.mark.parametrize(
    ("role", "old", "new", "message"),
    [
        ("core", "BOUNDS", " OTHER BUDGET 1\nBOUNDS", "line 14: only the first set of RHS"),
        ("core", "STALL", "STALL (MAX)", "line 1: this line speaks of maximizing"),
        ("core", "NAME", "* a maximization\nNAME", "line 1: this line speaks of maximizing"),
        ("core", "ENDATA", " UP BND ORDER 3e22\nENDATA", "line 16: 3e22 is taken as infinite"),
        ("time", "ENDATA\n", "", "line 4: the file ends without ENDATA"),
        ("core", "ENDATA", "ENDATA\n SELL COST 1", "line 17: the text after ENDATA is ignored"),
        ("stoch", STOCH, STOCH.replace("LATER", "T2"), "line 3: the unknown period 'T2' is taken"),
        ("stoch", "ENDATA", " LIMITS DEMAND -1 0\nENDATA", "line 3: outcomes of probability 0"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_left_out_or_assumed_gets_a_warning(tmp_path, role, old, new, message):
    with pytest.warns(DataWarning, match=re.escape(message)):
        model = read_smps(*edited(tmp_path, role, old, new))
    assert same_as_sample(model, tmp_path)


def test_probabilities_that_nearly_sum_to_one_are_used_as_written(tmp_path):
    with pytest.warns(DataWarning, match=r"sum to 0\.999, not 1, and are used as written"):
        model = read_smps(*edited(tmp_path, "stoch", "0.25", "0.249"))
    assert list(model.probabilities) == [0.249, 0.75]


def test_bounds_may_each_have_a_name_but_a_second_set_is_an_alternative(tmp_path):
    labelled = CORE.replace("ENDATA", " LO LEAST ORDER 4\n UP MOST ORDER 5\nENDATA")
    with pytest.warns(DataWarning, match="line 15: the sets of BOUNDS .* so all are used"):
        model = read_smps(*write(tmp_path, core=labelled))
    assert (*model.first.lower, *model.first.upper, *model.second.upper) == (4, 5, 20)
    with pytest.warns(DataWarning, match="line 16: only the first set of BOUNDS"):
        model = read_smps(*write(tmp_path, core=labelled.replace("LO LEAST ORDER", "UP B SELL")))
    assert (*model.first.upper, *model.second.upper) == (np.inf, 20)


def test_a_negative_upper_bound_alone_frees_the_lower_one(tmp_path):
    with pytest.warns(DataWarning, match="line 15: a negative upper bound"):
        second = read_smps(*edited(tmp_path, "core", "20.0", "-2.0")).second
    assert (second.lower[0], second.upper[0]) == (-np.inf, -2)


def test_integers_are_relaxed_when_asked(tmp_path):
    paths = edited(tmp_path, "core", "    SELL      COST", MARKER)
    assert same_as_sample(read_smps(*paths, relax_integers=True), tmp_path)
    paths = edited(tmp_path, "core", "UP BND       SELL      20.0", "BV BND SELL")
    assert read_smps(*paths, relax_integers=True).second.upper[0] == 1


def test_first_stage_data_that_all_scenarios_share_replaces_the_core(tmp_path):
    stoch = stoch_of(
        *("SCENARIOS", " SC A ROOT 0.5 TODAY", " ORDER COST 9 BUDGET 2", " LIMITS BUDGET 6"),
        *(" FX BND ORDER 1", " LIMITS COST 4", " SC B A 0.5 LATER", " LIMITS COST 8"),
    )
    model = read_smps(*write(tmp_path, stoch=stoch))
    first = model.first
    assert (first.cost[0], first.matrix[0, 0], first.row_upper[0]) == (9, 2, 6)
    assert (first.lower[0], first.upper[0], model.offset) == (1, 1, -6)


def test_a_scenario_can_lift_a_limit(tmp_path):
    model = read_smps(*edited(tmp_path, "stoch", "7.0", "1e30"))
    assert list(demands(model)) == [3, np.inf]
    assert scenario(model, 1)[0].row_lower[1] == -np.inf


def test_a_table_replaces_right_hand_sides_by_their_number(tmp_path):
    model = read_smps(*write(tmp_path, stoch="% two days\n" + TABLE))
    assert [list(scenario(model, s)[0].row_upper) for s in (0, 1)] == [[0, 3], [1, 7]]
    assert list(model.probabilities) == [0.5, 0.5]


@pytest.mark.parametrize(
    ("header", "law"),
    [
        ("NORMAL", stats.norm(2, 3)),
        ("NORMAL ADD", stats.norm(6, 3)),
        ("NORMAL MULTIPLY", stats.norm(8, 12)),
        ("UNIFORM", stats.uniform(2, 7)),
    ],
)
def test_a_continuous_distribution_is_sampled(tmp_path, header, law):
    paths = write(tmp_path, stoch=stoch_of(f"INDEP {header}", " LIMITS DEMAND 2 LATER 9"))
    with pytest.raises(InputError, match=r"is continuous; set problem\.scenarios"):
        read_smps(*paths)
    assert stats.kstest(demands(read_smps(*paths, scenarios=3000)), law.cdf).pvalue > 0.01


def test_samples_are_seeded_nested_independent_and_weighted(tmp_path):
    paths = edited(tmp_path, "stoch", "ENDATA", " SELL COST 0 0.5\n SELL COST 1 0.5\nENDATA")
    with pytest.warns(DataWarning, match="(4,000|40) scenarios from only 4"):
        model = read_smps(*paths, scenarios=4000, seed=1)
        start, other = (demands(read_smps(*paths, scenarios=40, seed=seed)) for seed in (1, 2))
    high, cost = demands(model) == 7, model.random.cost.values[:, 0]
    assert model.probabilities == pytest.approx(np.full(4000, 1 / 4000))
    assert [high.mean(), cost[high].mean()] == pytest.approx([0.75, 0.5], abs=0.03)
    assert list(start) == list(demands(model)[:40]) != list(other)


def test_numbers_are_fortran_or_nothing():
    assert [parse_number(word) for word in ("1D2", "-.5d-1", "2.5-101")] == [100, -0.05, 2.5e-101]
    assert np.isnan([parse_number(word) for word in ("5-3", "1_0", "1.2.3D1", "0x1", "")]).all()
