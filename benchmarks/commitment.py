"""The generators' dynamic program against HiGHS's MIPs, on one thread. Needs the public data.

Both solve each distinct generator once, near the merit order's prices, with a twentieth of those
for reserve. Building a MIP is not timed.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from problems.catalog import data_folder
from problems.commitment.mip import unit_mip
from problems.commitment.model import PowerSystem
from problems.commitment.problem import CommitmentDual, commitment_problem
from problems.core.arrays import Vector
from problems.numerics import highs

# The file, and every how many of its generators are taken, to keep the MIPs' time short.
CASES = {
    "rts_gmlc": ("rts_gmlc/2020-01-27.json", 1),
    "california": ("ca/2014-09-01_reserves_3.json", 1),
    "ferc": ("ferc/2015-07-01_hw.json", 4),
}


def seconds(task: Callable[[Vector], object], x: Vector) -> float:
    began = time.process_time()
    task(x)
    return time.process_time() - began


def plain_mip_seconds(system: PowerSystem, x: Vector) -> float:
    """With HiGHS's default settings, including its relative gap of 1e-4."""
    total = 0.0
    for unit in system.units:
        own, integer, supply = unit_mip(unit, system.periods)
        sides = own.row_lower, own.row_upper, own.lower, own.upper
        mip = highs.linear_program(own.cost - x @ supply, own.matrix, *sides)
        mip.changeColsIntegrality(integer.size, np.arange(integer.size), integer.astype(np.uint8))
        began = time.process_time()
        assert highs.solve(mip) == "optimal"
        total += time.process_time() - began
    return total


def compare(name: str, file: str, every: int) -> None:
    whole = commitment_problem(data_folder() / "pglib-uc" / file)
    whole.prepare("oracle")
    noise = np.random.default_rng(0).uniform(0.95, 1.05, (2, whole.start.size))
    before, x = (whole.start + 0.05 * np.roll(whole.start, whole.system.periods)) * noise
    system = whole.system
    system = replace(system, units=system.units[::every], copies=system.copies[::every])
    fast, mips = CommitmentDual(system).oracle(), CommitmentDual(system).independent_oracle()
    error = abs(fast(before).value / mips(before).value - 1)
    ours = float(np.median([seconds(fast, x) for _ in range(9)]))
    plain, warm = plain_mip_seconds(system, x), seconds(mips, x)
    print(
        f"{name}, {len(system.units)} distinct generators: {1e3 * ours:.1f} ms a call, "
        f"{plain / ours:.0f} times as fast as the MIPs (aim 300), and {warm / ours:.0f} times as "
        f"fast as MIPs that try a warm LP first; the values differ by {error:.0e}"
    )


if __name__ == "__main__":
    for case, (path, step) in CASES.items():
        compare(case, path, step)
