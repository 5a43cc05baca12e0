"""Capacitated lot sizing: items with setup costs share one machine in each period."""

from typing import Any

import numpy as np
from scipy import sparse

from problems.core.settings import require_count
from problems.lagrangian.model import LinkedModel
from problems.numerics.sampling import seeded
from problems.whole.program import Program


def random_lots(items: int, periods: int, seed: int) -> LinkedModel:
    """Each item is a block. The capacities are relaxed; overtime makes up for a lack of them."""
    require_count("items", items)
    require_count("periods", periods)
    random, size = seeded(seed), items * periods
    demands = random.integers(20, 121, (items, periods)).astype(float)
    setup_costs, holding_costs = random.integers(150, 601, items), random.integers(1, 4, items)
    setup_times = np.repeat(random.integers(10, 41, items), periods).astype(float)
    capacity = np.round(1.1 * demands.sum() / periods + 0.5 * setup_times.sum() / periods)

    once, earlier = sparse.eye_array(size), sparse.eye_array(periods, k=-1)
    stock = sparse.kron(sparse.eye_array(items), earlier) - once
    to_come = sparse.diags_array(demands[:, ::-1].cumsum(axis=1)[:, ::-1].ravel())
    each_period = sparse.hstack([sparse.eye_array(periods)] * items)
    setting_up, overtime = each_period @ sparse.diags_array(setup_times), sparse.eye_array(periods)
    # Columns: what is made, what is held, the setups, and overtime.
    rows: list[list[Any]] = [[once, stock, None, None], [once, None, -to_come, None]]
    matrix = sparse.csr_array(
        sparse.block_array([*rows, [each_period, None, setting_up, -overtime]])
    )
    matrix.eliminate_zeros()
    costs = np.repeat(np.concatenate([np.zeros(items), holding_costs, setup_costs]), periods)
    integer = np.arange(3 * size + periods) // size == 2
    program = Program(
        np.append(costs, np.full(periods, 30.0)),
        matrix,
        np.append(demands, np.full(size + periods, -np.inf)),
        np.concatenate([demands.ravel(), np.zeros(size), np.full(periods, capacity)]),
        np.zeros(integer.size),
        np.where(integer, 1.0, np.inf),
    )

    def names(*stems: str, last: str) -> tuple[str, ...]:
        pairs = [f"{item + 1},{period + 1}" for item, period in np.ndindex(items, periods)]
        own = (f"{stem}[{pair}]" for stem in stems for pair in pairs)
        return *own, *(f"{last}[{period + 1}]" for period in range(periods))

    return LinkedModel(
        program,
        integer,
        relaxed=np.arange(2 * size + periods) >= 2 * size,
        offset=0.0,
        sense="min",
        row_names=names("balance", "setup", last="capacity"),
        column_names=names("made", "held", "set_up", last="overtime"),
        source="the generated model",
    )
