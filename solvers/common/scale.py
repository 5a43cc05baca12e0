"""What a solver's relative tolerance is relative to."""


def objective_scale(value: float, decrease: float) -> float:
    """|F|, kept away from zero by the decrease so far, so that a zero optimum is reached too.

    The floor is at most 1, so the test is never looser than the harness's gap.
    """
    return max(abs(value), min(1.0, 1e-3 * decrease))
