"""Reading the three SMPS files, and assembling them into a two-stage model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from problems.core.arrays import Indices, Mask, Matrix, Vector
from problems.core.errors import InputError, SettingError
from problems.core.settings import require_choice, require_count, require_flag
from problems.formats.files import FileName, as_path, require_readable, warn_of_data
from problems.formats.mps.program import Core, Integers, row_bounds, sense_advice
from problems.formats.mps.reader import parse_core
from problems.formats.mps.source import Source
from problems.smps.boundedness import has_descent_ray
from problems.smps.discovery import find_files, is_table, parse_file
from problems.smps.distribution import MAX_SAMPLED, Discrete, Distribution, Part, describe
from problems.smps.periods import Periods, TimeParser
from problems.smps.stoch import StochParser
from problems.smps.table import TableParser
from problems.stochastic.model import RandomEntries, Randomness, Stage, TwoStageModel


def read_smps(
    core: FileName,
    time: FileName | None = None,
    stoch: FileName | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    relax_integers: bool = False,
    sense: str | None = None,
) -> TwoStageModel:
    """Read a two-stage stochastic LP.

    `core` is the core file, or a folder or stem that names all three files. `stoch` may be one of
    Lan's scenario tables. With `scenarios`, that many are sampled with `seed`; without it, the
    distribution is enumerated. A model that maximizes comes back as minimizing the negative.
    `sense` is "min" or "max", and overrules the file's.
    """
    return read_files(core, time, stoch, scenarios, seed, relax_integers, sense).model


@dataclass(frozen=True, eq=False)
class Reading:
    """A model as it was read. If `sense` is "max", it minimizes the negated objective.

    `integer` is a mask of the first-stage columns followed by the second-stage columns. `names` are
    the names of the first-stage columns.
    """

    model: TwoStageModel
    sense: str
    integer: Mask
    names: tuple[str, ...]


def read_files(
    core: FileName,
    time: FileName | None,
    stoch: FileName | None,
    scenarios: int | None,
    seed: int,
    relax_integers: bool,
    sense: str | None,
    integers: Integers = "refuse",
) -> Reading:
    """Like `read_smps`. `integers` says how to treat integer variables that are not relaxed."""
    if sense is not None:
        require_choice("sense", sense, ("min", "max"))
    if scenarios is not None:
        require_count("scenarios", scenarios)
        if scenarios > MAX_SAMPLED:
            raise SettingError("scenarios", f"must be at most {MAX_SAMPLED:,}, not {scenarios:,}")
    require_count("seed", seed, 0)
    require_flag("relax_integers", relax_integers)
    core_path, time_path, stoch_path = paths = find_files(
        as_path("core", core),
        None if time is None else as_path("time", time),
        None if stoch is None else as_path("stoch", stoch),
    )
    for path in paths:
        require_readable(path)

    kept: Integers = "relax" if relax_integers else integers
    lp = parse_file(core_path, "core", lambda source: parse_core(source, kept, sense))
    periods = parse_file(time_path, "time", lambda source: TimeParser(source, lp).parse())

    def parse_stoch(source: Source) -> Distribution:
        if is_table(stoch_path):
            return TableParser(source, periods).parse()
        return StochParser(source, lp, periods).parse()

    distribution = parse_file(stoch_path, "stoch", parse_stoch)
    assembly = _Assembly(lp, periods, distribution)
    table = distribution.enumerate() if scenarios is None else distribution.sample(scenarios, seed)
    model = assembly.model(*table)
    if has_descent_ray(model):
        advice = "" if sense else f"; {sense_advice(lp.maximize)}"
        warn_of_data(f"{core_path}: the model is unbounded, unless it is infeasible{advice}")
    order = np.argsort(periods.second_columns, kind="stable")
    return Reading(
        model,
        "max" if lp.maximize else "min",
        np.isin(order, list(lp.integer)),
        tuple(lp.columns.spelled[column] for column in np.flatnonzero(~periods.second_columns)),
    )


class _Assembly:
    """Combines the core, the periods and the distribution into a `TwoStageModel`.

    Random entry k is in the part `parts[k]` of the core, at `rows[k]` and `columns[k]`.
    """

    def __init__(self, core: Core, periods: Periods, distribution: Distribution) -> None:
        if periods.second_columns.all() or not periods.second_columns.any():
            raise InputError(f"{periods.place}: each period needs at least one column")
        self.core = core
        self.periods = periods
        self.distribution = distribution
        self.sign = -1.0 if core.maximize else 1.0
        self.row_types = np.array(core.row_types)
        self.parts, self.rows, self.columns = (
            np.array(distribution.entries, dtype=np.intp).reshape(-1, 3).T
        )
        self.in_matrix = self.parts == Part.MATRIX
        self.is_cost = self.in_matrix & (self.rows == core.objective)
        self.in_second_column = periods.second_columns[self.columns]
        by_column = self.is_cost | (self.parts == Part.LOWER) | (self.parts == Part.UPPER)
        self.in_first = np.where(by_column, ~self.in_second_column, periods.first_rows[self.rows])
        self._require_certain_first_stage()

    def model(self, values: Matrix, probabilities: Vector) -> TwoStageModel:
        periods = self.periods
        core = self._with_first_stage(values[0])
        constant = self._is(Part.RHS) & (self.rows == core.objective)
        # MPS stores the negative of the objective's constant. A random constant is replaced by its
        # mean.
        offset = -core.rhs.get(core.objective, 0.0)
        if constant.any():
            offset = -float(probabilities @ values[:, constant.argmax()])
        return TwoStageModel(
            first=Stage(**core.arrays(periods.first_rows, ~periods.second_columns)),
            second=Stage(**core.arrays(periods.second_rows, periods.second_columns)),
            technology=core.matrix[periods.second_rows][:, ~periods.second_columns],
            probabilities=probabilities,
            random=self._randomness(values),
            offset=self.sign * offset + 0.0,
        )

    def _require_certain_first_stage(self) -> None:
        varies = [np.zeros(0, dtype=bool)]
        for factor in self.distribution.factors:
            if isinstance(factor, Discrete):
                varies.append((factor.values != factor.values[0]).any(axis=0))
            else:
                varies.append(np.full(factor.width, factor.scale != 0))
        ahead = self.in_first & self.in_matrix & ~self.is_cost & self.in_second_column
        for wrong, cause in (
            (ahead, "puts a second-stage column into a first-stage row"),
            (self.in_first & np.concatenate(varies), "is first-stage data, so it cannot be random"),
        ):
            if wrong.any():
                distribution, k = self.distribution, int(wrong.argmax())
                what = describe(self.core, distribution.entries[k])
                raise InputError(
                    f"{distribution.path}, line {distribution.lines[k]}: {what} {cause}"
                )

    def _with_first_stage(self, values: Vector) -> Core:
        """Return the core, updated with the first-stage entries, which all scenarios share."""

        def changed(old: dict[int, float], part: Part, index: Indices) -> dict[int, float]:
            chosen = self.in_first & (self.parts == part)
            return old | dict(zip(index[chosen].tolist(), values[chosen].tolist(), strict=True))

        core, chosen = self.core, self.in_first & self.in_matrix
        places, shape = (self.rows[chosen], self.columns[chosen]), core.matrix.shape
        replaced = sparse.csr_array((np.ones(chosen.sum()), places), shape=shape)
        new = sparse.csr_array((values[chosen], places), shape=shape)
        return replace(
            core,
            matrix=sparse.csr_array(core.matrix - core.matrix.multiply(replaced) + new),
            rhs=changed(core.rhs, Part.RHS, self.rows),
            ranges=changed(core.ranges, Part.RANGE, self.rows),
            lower=changed(core.lower, Part.LOWER, self.columns),
            upper=changed(core.upper, Part.UPPER, self.columns),
        )

    def _randomness(self, values: Matrix) -> Randomness:
        second = self.periods.second_columns
        rows = _places(self.periods.second_rows)[self.rows]
        columns = np.where(second, _places(second), _places(~second))[self.columns]

        def of_columns(chosen: Mask, sign: float = 1.0) -> RandomEntries:
            return RandomEntries(columns[chosen], sign * values.compress(chosen, axis=1))

        def of_matrix(chosen: Mask) -> RandomEntries:
            return RandomEntries(rows[chosen], values.compress(chosen, axis=1), columns[chosen])

        in_rows = self.in_matrix & self.periods.second_rows[self.rows]
        row_lower, row_upper = self._random_row_bounds(values)
        return Randomness(
            row_lower=row_lower,
            row_upper=row_upper,
            cost=of_columns(self.is_cost & ~self.in_first, self.sign),
            lower=of_columns(self._is(Part.LOWER)),
            upper=of_columns(self._is(Part.UPPER)),
            technology=of_matrix(in_rows & ~self.in_second_column),
            recourse=of_matrix(in_rows & self.in_second_column),
        )

    def _random_row_bounds(self, values: Matrix) -> tuple[RandomEntries, RandomEntries]:
        """Return the lower and upper bounds of the rows with a random right-hand side or range."""
        in_rows = self.periods.second_rows[self.rows]
        masks = [self._is(part) & in_rows for part in (Part.RHS, Part.RANGE)]
        rows = np.unique(self.rows[masks[0] | masks[1]])
        sides = []
        for side, chosen in zip(self.core.sides(), masks, strict=True):
            table = np.broadcast_to(side[rows], (len(values), rows.size))
            if chosen.any():
                table = table.copy()
                table[:, np.searchsorted(rows, self.rows[chosen])] = values[:, chosen]
            sides.append(table)
        index = _places(self.periods.second_rows)[rows]
        ends = []
        for end, certain in zip(
            row_bounds(self.row_types[rows], *sides),
            row_bounds(self.row_types, *self.core.sides()),
            strict=True,
        ):
            matters = np.isfinite(end).any(axis=0) | np.isfinite(certain[rows])
            ends.append(RandomEntries(index[matters], end.compress(matters, axis=1)))
        return ends[0], ends[1]

    def _is(self, part: Part) -> Mask:
        """Return the mask of the second-stage random entries in this part of the core."""
        chosen: Mask = (self.parts == part) & ~self.in_first
        return chosen


def _places(chosen: Mask) -> Indices:
    """Return the index that each chosen element has among the chosen ones."""
    return np.cumsum(chosen, dtype=np.intp) - 1
