import re
import subprocess
import sys

from harness.cli.listing import listing


def families(text):
    blocks = re.findall(r"^  (\w+):\n((?:    .*\n)+)", text, re.MULTILINE)
    return {name: [line.split()[0] for line in lines.splitlines()] for name, lines in blocks}


def test_problems_are_grouped_by_family_and_so_are_a_users(tmp_path):
    (folder := tmp_path / "problem").mkdir()
    (folder / "mine.yaml").write_text("_target_: my_package.make\n")
    (folder / "city.yaml").write_text("defaults: [traffic, _self_]\nside: 30\n")
    found = families(listing([str(tmp_path)]))
    assert found["custom"] == ["custom", "mine"]
    assert found["traffic"][:3] == ["city", "traffic", "barcelona"]
    assert {"smps", "fleet", "ssn50"} <= set(found["stochastic"])
    assert found["svm"] == ["svm", "svm_l2", "svm_logistic"]
    assert found["lasso"] == ["lasso", "lasso_sparse", "lasso_wide"]


def test_listing_builds_nothing():
    code = "import sys, harness.cli.listing as m; m.listing([]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numba", "scipy", "highspy"} & set(done.stdout.split())
