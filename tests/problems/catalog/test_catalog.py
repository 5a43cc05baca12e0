import csv
import shutil
from importlib import resources

import pytest
import yaml

from problems import catalog
from problems.catalog.instances import known_optima
from problems.catalog.sources import address, checksums, has_checksum
from problems.core.errors import DataWarning, InputError
from problems.core.problem import sense_of
from problems.smps import read_smps
from problems.stochastic.extensive import solve_extensive_form

CONF = resources.files("conf")
TEXTS = {file.name[:-5]: file.read_text("utf-8") for file in CONF.joinpath("problem").iterdir()}
CONFIGS = {name: yaml.safe_load(text) for name, text in TEXTS.items() if "catalog" in text}
STOCHASTIC = {name for name in CONFIGS if catalog.family_of(CONFIGS[name]) == "stochastic"}
OPTIMA = {name: known_optima()[name]["optimum"] for name in STOCHASTIC & known_optima().keys()}


def built(name, **changes):
    settings = {key: value for key, value in CONFIGS[name].items() if key != "seed"} | changes
    return getattr(catalog, settings.pop("_target_").rpartition(".")[2])(**settings)


@pytest.mark.parametrize("name", sorted(STOCHASTIC - OPTIMA.keys()))
def test_a_large_distribution_is_sampled(data_folder, name):
    assert built(name).model.scenario_count == 50
    assert solve_extensive_form(built(name, scenarios=5).model).value >= 0
    with pytest.raises(InputError, match=r"set problem\.scenarios"):
        built(name, scenarios=None)


@pytest.mark.parametrize(
    ("stem", "message"),
    [
        ("posts/pltexp/pltexpa-3-6", r"pltexpa-3\.tim, line 5: the model has more than two stages"),
        ("dakota-cc", r"dakota-cc\.sto, line 2: chance constraints"),
        ("siplib/dcap233", r"dcap233-200\.cor, line 30: integer variables"),
    ],
)
def test_a_public_model_of_another_kind_is_refused(data_folder, stem, message):
    with pytest.raises(InputError, match=message):
        read_smps(data_folder / "splib" / stem)


def test_the_experiment_has_every_instance_with_an_optimum():
    grids = yaml.safe_load(CONF.joinpath("experiment/smps.yaml").read_text("utf-8"))["grids"]
    assert sorted(name for grid in grids for name in grid["problem"]) == sorted(OPTIMA)


def test_every_file_of_an_instance_can_be_fetched():
    for config in CONFIGS.values():
        files = [value for value in config.values() if "/" in str(value)]
        assert catalog.needed_files(config) == files
        for name in files:
            assert address(name).endswith(name.partition("/")[2])


def test_the_checksums_are_those_of_the_data(data_folder):
    assert all(has_checksum(data_folder / name, digest) for name, digest in checksums().items())


def test_without_data_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("BUNDLEBENCH_DATA", str(tmp_path))
    with pytest.raises(InputError, match=r"bundlebench data fetch.*BUNDLEBENCH_DATA"):
        built("ssn50")
    assert tmp_path / "lan/SSN_scenario_50.m" in catalog.missing_files(CONFIGS["ssn50"])
    assert catalog.missing_files(yaml.safe_load(TEXTS["smps"])) is None


def test_a_changed_public_file_gets_a_warning(data_folder, tmp_path, monkeypatch):
    (tmp_path / "splib").mkdir()
    for name in catalog.needed_files(CONFIGS["bl42"]):
        shutil.copyfile(data_folder / name, tmp_path / name)
    with (tmp_path / "splib/bl42.sto").open("a") as file:
        file.write("\n")
    monkeypatch.setenv("BUNDLEBENCH_DATA", str(tmp_path))
    assert catalog.missing_files(CONFIGS["bl42"]) == []
    with pytest.warns(DataWarning, match=r"bl42\.sto differs from the published file"):
        assert getattr(built("bl42"), "optimum", None) is None


@pytest.mark.filterwarnings("ignore:.*used as written", "ignore:.*LP relaxation's bound")
@pytest.mark.parametrize("name", sorted(known_optima()))
def test_a_known_optimum_reaches_its_instance_as_that_of_the_minimized_function(data_folder, name):
    problem = built(name)
    sign = -1 if sense_of(problem) == "max" else 1
    assert problem.optimum == sign * known_optima()[name]["optimum"]
    assert problem.family == catalog.family_of(CONFIGS[name])


def test_the_optima_are_those_that_came_with_the_data(data_folder):
    if not (table := data_folder / "instances.csv").is_file():
        pytest.skip("the data folder has no list of these optima")
    rows = csv.DictReader(table.read_text().splitlines())
    assert {row["name"]: float(row["optimum"]) for row in rows if row["optimum"]} == OPTIMA


def test_the_addresses_are_those_of_the_data(data_folder):
    if not (lists := list(data_folder.glob("*sources.csv"))):
        pytest.skip("the data folder has no list of sources")
    rows = [row for file in lists for row in csv.DictReader(file.read_text().splitlines())]
    published = {row["path"]: row["url"] for row in rows}
    assert {name: address(name) for name in checksums()} == published
