"""Random models are written as SMPS, in every style, and must be read back as they were."""

import itertools
import math

import numpy as np
import pytest

from problems.smps import read_smps
from tests.smps_samples import scenario_arrays, stage_arrays, write

pytestmark = pytest.mark.filterwarnings("ignore:.*maximizes")
INF = math.inf


class Draft:
    """A model as a dict from (part, row, column) to number. Row -1 is the objective."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.fixed, self.maximize, self.explicit = random.random(3) < 0.4
        self.row_stage = np.repeat([0, 1], [random.integers(0, 3), random.integers(1, 4)])
        self.column_stage = np.repeat([0, 1], random.integers(1, 4, 2))
        if self.explicit:
            random.shuffle(self.row_stage)
            random.shuffle(self.column_stage)
        self.rows, self.columns = range(self.row_stage.size), range(self.column_stage.size)
        self.types = random.choice(list("LGE"), len(self.rows))
        self.numbers = numbers = {("rhs", -1, None): self.number()}
        for j in self.columns:
            numbers["matrix", -1, j] = self.number()
            numbers["LO", None, j] = random.choice([0.0, -INF, -9.0, 1.0])
            numbers["UP", None, j] = random.choice([INF, 1.0, 30.0])
        for i in self.rows:
            numbers["rhs", i, None] = self.number() * random.integers(2)
            if random.random() < 0.4:
                numbers["range", i, None] = self.number()
            for j in self.columns:
                allowed = self.row_stage[i] >= self.column_stage[j]
                numbers["matrix", i, j] = self.number() * allowed * random.integers(2)

    def number(self):
        return self.random.choice([-1, 1]) * self.random.integers(1, 40) / 8

    def row(self, i):
        return "COST" if i == -1 else f"R {i}" if self.fixed else f"a_long_row_name[{i}]"

    def column(self, j):
        return f"X {j}" if self.fixed else ["UP", "SC", "BL", "TIME", "ROWS", "x(5)"][j]

    def line(self, code, *fields):
        if not self.fixed:
            return " " + " ".join(map(str, (code, *fields)))
        cells = zip(fields, (10, 10, 15, 10, 12), strict=False)
        return f" {code:2} " + "".join(f"{field!s:{width}}" for field, width in cells)

    def entry(self, key, value, *rest):
        part, i, j = key
        if part in ("LO", "UP"):
            return self.line(part, "BND", self.column(j), value, *rest)
        name = self.column(j) if part == "matrix" else {"rhs": "B", "range": "WIDTH"}[part]
        return self.line("", name, self.row(i), value, *rest)

    def core(self):
        def entries(part, column=None):
            keys = [key for key in self.numbers if key[0] == part and key[2] == column]
            return [self.entry(key, self.numbers[key]) for key in keys if self.numbers[key]]

        lines = ["NAME", *["OBJSENSE", "    MAX"] * int(self.maximize), "ROWS", " N  COST"]
        lines += [self.line(self.types[i], self.row(i)) for i in self.rows]
        lines += [" N  SPARE", "COLUMNS"]
        for j in self.columns:
            lines += [*entries("matrix", j), self.line("", self.column(j), "SPARE", 3.0)]
        lines += ["RHS", *entries("rhs"), "RANGES", *entries("range"), "BOUNDS"]
        for j in self.columns:
            low, high = self.numbers["LO", None, j], self.numbers["UP", None, j]
            bounds = [("MI", "") if low == -INF else ("LO", low)]
            bounds += [("PL", "") if high == INF else ("UP", high)]
            bounds = [("FX", low)] if low == high else [("FR", "")] if -low == high else bounds
            lines += [self.line(code, "BND", self.column(j), value) for code, value in bounds]
        return "\n".join([*lines, "ENDATA"])

    def time(self):
        if self.explicit:
            lines = ["PERIODS EXPLICIT", "    P0", "    P1", "ROWS"]
            lines += [self.line("", self.row(i), f"P{self.row_stage[i]}") for i in self.rows]
            lines += ["COLUMNS"]
            lines += [
                self.line("", self.column(j), f"P{self.column_stage[j]}") for j in self.columns
            ]
        else:
            row, column = self.row_stage.argmax(), self.column_stage.argmax()
            first_row = self.row(self.random.choice([-1, 0]))
            lines = ["PERIODS", self.line("", self.column(0), first_row, "", "P0")]
            lines += [self.line("", self.column(column), self.row(row), "", "P1")]
        return "\n".join(["TIME", *lines, "ENDATA"])

    def random_keys(self):
        def is_second_stage(part, i, j):
            if i in (None, -1):
                return j is not None and self.column_stage[j] == 1
            return self.row_stage[i] == 1

        keys = [k for k, v in self.numbers.items() if is_second_stage(*k) and math.isfinite(v)]
        return [keys[k] for k in self.random.permutation(len(keys))[:4]]

    def stoch(self, style, mode):
        """The text, and each factor's outcomes as (probability, all its numbers)."""
        keys, lines, factors = self.random_keys(), ["STOCH", f"{style} DISCRETE {mode}"], []
        groups = {"INDEP": [[k] for k in keys], "BLOCKS": [keys[:2], keys[2:]], "SCENARIOS": [keys]}
        for number, group in enumerate(groups[style]):
            outcomes = []
            for at, chance in enumerate([[0.25, 0.75], [0.5, 0.125, 0.375]][number % 2 == 0]):
                parent = self.random.integers(-1, at) if style == "SCENARIOS" else min(at - 1, 0)
                values = dict(outcomes[parent][1]) if parent >= 0 else {}
                if style == "BLOCKS":
                    lines.append(self.line("BL", f"B{number}", "P1", chance))
                if style == "SCENARIOS":
                    name = f"S{parent}" if parent >= 0 else "'ROOT'"
                    lines.append(self.line("SC", f"S{at}", name, chance, "P1"))
                for key in group:
                    if style == "INDEP" or self.random.random() < 0.6:
                        value, base = self.number(), self.numbers[key]
                        lines.append(self.entry(key, value, *["P1", chance] * (style == "INDEP")))
                        values[key] = {"ADD": base + value, "MULTIPLY": base * value}.get(
                            mode, value
                        )
                outcomes.append((chance, values))
            factors.append(outcomes)
        return "\n".join([*lines, "ENDATA"]), factors

    def arrays(self, numbers, stage):
        rows = np.flatnonzero(self.row_stage == stage)
        columns = np.flatnonzero(self.column_stage == stage)

        def matrix(among):
            cells = [numbers["matrix", i, j] for i in rows for j in among]
            return np.reshape(cells, (len(rows), len(among)))

        def interval(i):
            rhs, width = numbers["rhs", i, None], numbers.get(("range", i, None))
            if self.types[i] == "E":
                return sorted([rhs, rhs + (width or 0)])
            width = INF if width is None else abs(width)
            return [rhs - width, rhs] if self.types[i] == "L" else [rhs, rhs + width]

        return [
            [numbers["matrix", -1, j] * (-1 if self.maximize else 1) for j in columns],
            matrix(columns),
            *np.reshape([interval(i) for i in rows], (-1, 2)).T,
            *([numbers[side, None, j] for j in columns] for side in ("LO", "UP")),
            *[matrix(np.flatnonzero(self.column_stage == 0))] * stage,
        ]


@pytest.mark.parametrize("mode", ["", "REPLACE", "ADD", "MULTIPLY"])
@pytest.mark.parametrize("style", ["INDEP", "BLOCKS", "SCENARIOS"])
@pytest.mark.filterwarnings("ignore:.*nothing is random")
@pytest.mark.filterwarnings("ignore:.*the model is unbounded")
def test_a_written_model_is_read_back(tmp_path, style, mode):
    for seed in range(10):
        draft = Draft([seed, len(style), len(mode)])
        stoch, factors = draft.stoch(style, mode)
        model = read_smps(*write(tmp_path, core=draft.core(), time=draft.time(), stoch=stoch))

        np.testing.assert_equal(stage_arrays(model.first), _plain(draft.arrays(draft.numbers, 0)))
        assert model.offset == draft.numbers["rhs", -1, None] * (1 if draft.maximize else -1)
        scenarios = list(itertools.product(*factors))
        assert list(model.probabilities) == [math.prod(p for p, _ in s) for s in scenarios]
        for number, outcomes in enumerate(scenarios):
            numbers = draft.numbers | {k: v for _, values in outcomes for k, v in values.items()}
            np.testing.assert_equal(
                scenario_arrays(model, number), _plain(draft.arrays(numbers, 1))
            )


def _plain(arrays):
    return [np.asarray(array, dtype=float) for array in arrays]
