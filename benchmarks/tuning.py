"""The built-in methods before and after equal tuning, on held-out seeds.

python -m benchmarks.tuning [OVERRIDE ...]      such as problem=minimax, or solver=level
"""

import sys
import tempfile
from pathlib import Path

from harness import paired_tests, sweep, tune
from harness.analysis.matching import comparisons
from harness.analysis.means import mean_costs
from harness.analysis.study import read_study
from harness.tuning.trials import settings_text

GAP = 1e-4
HELD_OUT = "seed=range(10,30)"


def main(overrides: list[str], folder: Path) -> None:
    common = ["experiment=tuning", f"store={folder}", *overrides]
    trials = tune(*common, gap=GAP, output=folder / "tuned")
    chosen = trials[trials.chosen]
    solvers = f"solver={','.join([*chosen.solver, *chosen.config])}"
    sweep(*common, HELD_OUT, solvers, f"budget.gap={GAP}", config_dirs=[folder / "tuned"])
    means = mean_costs(comparisons(read_study([folder]).runs)[0], "calls", GAP)

    print("| method | default | tuned | ratio | 95% interval | tuned settings |")
    print("|---" * 6 + "|")
    for solver, config, settings in zip(chosen.solver, chosen.config, chosen.settings, strict=True):
        pair = paired_tests(folder, gap=GAP, solver=[solver, config]).iloc[0]
        power = 1 if pair["first"] == config else -1
        low, high = sorted([pair.low**power, pair.high**power])
        costs = [f"{means[name].value:.0f}" if name in means else "–" for name in (solver, config)]
        ratios = f"{pair.ratio**power:.2f}", f"{low:.2f} to {high:.2f}"
        print("|", " | ".join([f"`{solver}`", *costs, *ratios, settings_text(settings)]), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1:], Path(temporary))
