import inspect
import pkgutil
import shlex
import subprocess
import sys

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from harness import Budget, cases
from harness.config.building import Builder
from harness.config.registry import CONF, Registry
from harness.conformance.solvers import POLICIES
from harness.storage.results import GROUPS

REGISTRY = Registry()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solver=galmb", ["'galmb'", "Did you mean galbm", "apl"]),
        ("solver.kappa=2", ["solver.kappa", "between 0 and 1"]),
        ("solver.kapa=1", ["'kapa'", "Did you mean kappa"]),
        ("+solver.kapa=1", ["'kapa'", "Did you mean kappa"]),
        ("-m problem=cb2 solver.kappa=0.1,0.2,2", ["solver.kappa"]),
        ("-m problem=cb2,lasso problem.samples=-1", ["problem.samples"]),
        ("problem=smps", ["problem.core must be given"]),
        ("sover=apl", ["Did you mean solver"]),
        ("oracle.error=loud", ["certified, synthetic"]),
        ("budget.seconds=soon", ["budget.seconds"]),
        ("budget=3", ["budget.seconds"]),
        ("threads=0", ["threads"]),
        ("seed=range(0", ["seed"]),
        ("seed=interval(0,1)", ["list of values"]),
        ("seed=${nothing}", ["nothing"]),
        ("reference=maybe", ["auto, skip"]),
        ("retry=sometimes", ["failed"]),
        ("-m store=a,b", ["one value"]),
        ("experiment=demos", ["Did you mean demo"]),
        ("hydra/launcher=jobilb", ["joblib"]),
        ("problem=cb2 hydra/launcher=joblib hydra.launcher.n_jobs=0", ["n_jobs"]),
        ("reslts runs", ["reslts", "--help"]),
        ("solver=custom", ["solver.source must be given", "FILE.py:NAME"]),
        ("problem.samples=1000000000000000", ["problem does not fit in memory"]),
        ("budget.seconds=-1", ["budget.seconds", "above 0"]),
        ("solver=custom solver.source=absent.py:Mine", ["absent.py"]),
        ("solver=custom solver.source=solvers.py:decent", ["Did you mean descent"]),
        ("solver=custom solver.source=solvers.py:descent solver.step=1", ["Did you mean steps"]),
        ("solver=custom solver.source=solvers.py:bad", ["fault"]),
        ("problem=custom problem.source=problems/__init__.py:P", ["not ours", "line 1"]),
        ("problem=custom problem.source=solvers.py:Box", ["needs `start`"]),
        ("--config-dir nowhere", ["no such config folder"]),
    ],
)
def test_bad_input_gets_a_short_message_before_any_work(command, folder, arguments, words):
    message = command(*arguments.split(), code=2)
    assert all(word in message for word in words), message
    assert len(message) < 500
    assert not list(folder.glob("*/re[cf]*/*.json"))


def test_a_case_is_what_hydra_composes():
    overrides = ["problem=svm", "oracle=pae", "seed=3", "solver.kappa=0.1", "budget.calls=null"]
    with initialize_config_dir(str(CONF), version_base="1.3"):
        composed = OmegaConf.to_container(compose("config", overrides), resolve=True)
    (case,) = cases(*overrides)
    assert case.name == "svm/galbm/pae"
    for group in GROUPS:
        del case.config[group]["label"]
    assert composed["budget"].pop("gap") is None
    assert case.config == {"repeat": 0, **{k: v for k, v in composed.items() if k in case.config}}


def test_a_setting_goes_to_the_swept_options_that_have_it():
    found = cases("solver=galbm,direct", "solver.kappa=0.1,0.2")
    assert [case.config["solver"].get("kappa") for case in found] == [0.1, 0.2, None]


RAGGED = """\
# Two grids.
shared:
  solver: [galbm, {apl: {beta: [0.3, 0.6]}}]
  oracle: ie
  budget: {calls: 9}
grids:
  - {problem: cb2, oracle.epsilon: [0.1, 0.2]}
  - {problem: {lasso: {samples: 30}}, oracle.epsilon: 0.3}
"""
HYDRA_STYLE = """\
# @package _global_
defaults:
  - override /solver: apl
solver:
  beta: 0.25
budget:
  calls: 9
hydra:
  sweeper:
    params:
      seed: range(2)
      problem: cb2,cb3
"""


@pytest.fixture
def mine(folder):
    files = {
        "experiment/ragged": RAGGED,
        "experiment/classic": HYDRA_STYLE,
        "solver/bold": "# Bold steps.\ndefaults: [galbm, _self_]\nkappa: 0.3\n",
    }
    for name, text in files.items():
        file = folder / "conf" / f"{name}.yaml"
        file.parent.mkdir(exist_ok=True)
        file.write_text(text)
    return lambda *overrides: cases(*overrides, config_dirs=["conf"])


def test_an_experiment_is_a_union_of_grids(mine):
    found = [
        (
            c.config["problem"]["label"],
            c.config["oracle"]["epsilon"],
            c.config["solver"].get("beta"),
        )
        for c in mine("experiment=ragged")
    ]
    pairs = [("cb2", 0.1), ("cb2", 0.2), ("lasso", 0.3)]
    assert sorted(found, key=str) == [(*pair, beta) for pair in pairs for beta in (0.3, 0.6, None)]


def test_overrides_narrow_or_change_an_experiment(mine):
    (case,) = mine("experiment=ragged", "problem=lasso", "solver=galbm", "budget.calls=5")
    assert case.config["problem"]["samples"] == 30
    assert (case.config["oracle"]["epsilon"], case.config["budget"]["calls"]) == (0.3, 5)
    assert [
        case.config["solver"]["kappa"] for case in mine("experiment=ragged", "solver=bold")
    ] == [0.3] * 3


def test_an_experiment_in_hydras_own_style_works_too(mine):
    found = mine("experiment=classic")
    assert sorted(case.name for case in found) == ["cb2/apl/exact"] * 2 + ["cb3/apl/exact"] * 2
    assert {(c.config["solver"]["beta"], c.config["budget"]["calls"]) for c in found} == {(0.25, 9)}


@pytest.mark.parametrize("label", ["<b>a_b&c</b>", "=1+1", "it's; $(pwd)", "'null'", "Größe 2"])
@pytest.mark.parametrize("experiment", ["ragged", "classic"])
def test_a_cases_command_gives_that_case(mine, experiment, label):
    case = mine(f"experiment={experiment}", f"solver.label={label}")[-1]
    assert case.config["solver"]["label"] == label.strip("'")
    _, _, *overrides = shlex.split(case.command)
    assert [again.config for again in mine(*overrides)] == [case.config]


def test_a_command_names_the_config_folder_as_any_copy_of_the_project_has_it(mine, folder):
    for given in ("conf", folder / "conf"):
        (case,) = cases("problem=cb2", "solver=bold", config_dirs=[given])
        assert shlex.split(case.command)[:2] == ["bundlebench", "--config-dir=conf"]


def test_a_users_configs_are_listed_and_never_silently_hidden(mine, command, folder):
    assert "Bold steps." in command("list", "--config-dir", "conf")
    assert "--config-dir conf" in command("solver=bold", code=2)
    (folder / "conf/solver/apl.yaml").write_text("beta: 0.1")
    assert "rename it" in command("--config-dir", "conf", "solver=apl", code=2)


@pytest.mark.parametrize("name", REGISTRY.names("experiment"))
def test_every_experiment_has_valid_solvers_and_policies(name):
    builder = Builder()
    for case in cases(f"experiment={name}"):
        assert hasattr(builder.solver(case.config["solver"]), "solve")
        assert builder.policy(case.config["oracle"]).epsilon >= 0


def test_full_has_at_least_fifty_distinct_instances():
    builder = Builder()
    found = cases("experiment=full", "solver=galbm")
    assert len({builder.problem(case.config["problem"]).fingerprint() for case in found}) >= 50


@pytest.mark.parametrize("group", ["problem", "solver"])
def test_yaml_defaults_equal_python_defaults(group):
    """Of the configs with one target, one has its defaults. `a_b` may be a variant of `a`."""
    differences, names = {}, REGISTRY.names(group)
    for name in names:
        assert REGISTRY.description(group, name)
        settings = {**REGISTRY.settings(group, name)}
        if target := settings.pop("_target_", None):
            if "reader" in settings:
                # A named instance gives some of its reader's settings, and leaves out the others.
                known = inspect.signature(pkgutil.resolve_name(settings.pop("reader"))).parameters
                assert settings.keys() <= known.keys(), name
                continue
            make = pkgutil.resolve_name(target)
            parameters = inspect.signature(make).parameters
            if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
                assert make(**settings | {"seed": 0}).fingerprint() == make().fingerprint(), name
                continue
            assert settings.keys() == parameters.keys(), name
            differing = [
                key
                for key, value in settings.items()
                if parameters[key].default not in (inspect.Parameter.empty, value)
                and value != "${seed}"
            ]
            if name.rpartition("_")[0] not in names:
                differences.setdefault(target, []).append(differing)
    assert {target: found for target, found in differences.items() if all(found)} == {}


def test_the_default_budget_and_policies_equal_pythons():
    found = cases("oracle=glob(*)")
    policies = {c.config["oracle"]["label"]: Builder().policy(c.config["oracle"]) for c in found}
    assert policies == POLICIES
    assert Budget(**found[0].config["budget"]) == Budget()


def test_help_imports_nothing_heavy():
    code = "import sys, harness.cli; print({'numpy', 'hydra', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_target_in_a_file_with_the_name_of_our_package_is_told_to_use_source(command, folder):
    (folder / "conf" / "solver").mkdir()
    (folder / "conf" / "solver" / "hidden.yaml").write_text("_target_: solvers.descent")
    (folder / "conf" / "solver" / "found.yaml").write_text("source: solvers.py:descent")
    assert "solvers.py, write `source:" in command("-cd", "conf", "solver=hidden", code=2)
    assert "solver=found" in command("-cd", "conf", "solver=found", "--dry-run")
