"""asv shows only the cases in its list of benchmarks; this puts there those of added sweeps."""

from pathlib import Path
from typing import Any

from asv import util
from asv.benchmarks import Benchmarks
from asv.results import iter_results

from harness.history.names import MODULE, OTHER_CASES, SUITES, UNITS, VERSION


def definition(suite: str, measure: str, cases: list[str]) -> dict[str, Any]:
    """A benchmark as asv's discovery describes it. `cases` are the reprs of their names."""
    return {
        "name": f"{MODULE}.{suite}.track_{measure}",
        "type": "track",
        "unit": UNITS[measure],
        "version": VERSION,
        "param_names": ["case"],
        "params": [cases],
        "code": "",
    }


def list_added_cases(results_folder: str) -> None:
    if not Path(results_folder).is_dir():
        return
    file = Benchmarks.get_benchmark_file_path(results_folder)
    listed = util.load_json(file, Benchmarks.api_version) if Path(file).exists() else {}
    ours = [definition(suite, m, []) for suite in (*SUITES.values(), OTHER_CASES) for m in UNITS]
    blanks = {benchmark["name"]: benchmark for benchmark in ours}
    for results in iter_results(results_folder):
        for name in results.get_result_keys(blanks):
            (known,) = listed.setdefault(name, blanks[name])["params"]
            known[:] = dict.fromkeys([*known, *results.get_result_params(name)[0]])
    if listed:
        util.write_json(file, listed, Benchmarks.api_version)
