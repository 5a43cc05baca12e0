import pytest

from harness.cli.arguments import parse


@pytest.mark.parametrize(
    ("given", "right"),
    [
        ("--config-dir conf tune seed=1", "tune seed=1 --config-dir conf"),
        ("-cd conf tune solver=apl --trials 3", "tune solver=apl --trials 3 -cd conf"),
        ("-m history init seed=1", "history init seed=1 -m"),
    ],
)
def test_a_tool_after_a_flag_is_told_to_come_first(capsys, given, right):
    with pytest.raises(SystemExit, match="2"):
        parse(given.split())
    assert f"must come first, as in: bundlebench {right}\n" in capsys.readouterr().err
    assert parse(right.split()).func.__name__ == f"run_{right.split()[0]}"


def test_a_config_folder_may_have_the_name_of_a_tool():
    assert parse(["--config-dir", "tune", "seed=1"]).keywords["config_dirs"] == ["tune"]
