"""The results that the paper reports, by instance. Its times are of MATLAB and MOSEK 8."""

import math
from typing import NamedTuple

SOURCE = (
    "Tang, Li, Dong and He, A Generalized Alternating Linearization Bundle Method for Structured "
    "Convex Optimization with Inexact First-Order Oracles, Algorithms 13(4):91, 2020, "
    "doi:10.3390/a13040091"
)
ITERATION_CAP = 500


class Result(NamedTuple):
    iterations: int
    seconds: float
    objective: float

    @property
    def unrounded(self) -> float:
        """The largest value that the paper, with its seven digits, would print as `objective`."""
        return self.objective + 0.5 * 10.0 ** (math.floor(math.log10(self.objective)) - 6)


# The paper gives no figures for a run that hit the cap.
CAPPED = None


class Published(NamedTuple):
    """`methods` is Table 3. The grids are GALBM's, by the tolerance's negated exponent."""

    methods: dict[str, Result | None]
    fixed: dict[int, Result | None]
    dynamic: dict[int, Result | None]


# In the order of the paper's tables: 4 to 7 are the fixed grids, 8 to 11 the dynamic ones.
PUBLISHED = {
    "ssn50": Published(
        methods={"galbm": Result(105, 28.12, 4.838238), "apl": Result(147, 72.4, 4.838278)},
        fixed={
            4: Result(206, 55.21, 4.838157),
            5: Result(202, 50.37, 4.838163),
            6: Result(190, 49.64, 4.838247),
            7: Result(132, 34.35, 4.838156),
            8: Result(105, 27.81, 4.838238),
            9: Result(97, 24.49, 4.838188),
            10: Result(99, 25.62, 4.838136),
            11: Result(84, 22.98, 4.838191),
            12: Result(97, 27.47, 4.838128),
            13: Result(84, 25.53, 4.838231),
        },
        dynamic={
            3: CAPPED,
            4: Result(201, 50.54, 4.838163),
            5: Result(202, 49.07, 4.838163),
            6: Result(190, 49.21, 4.838247),
            7: Result(132, 32.26, 4.838156),
            8: Result(105, 27.1, 4.838238),
        },
    ),
    "ssn100": Published(
        methods={"galbm": Result(95, 49.58, 7.352609), "apl": Result(155, 156.53, 7.352618)},
        fixed={
            4: CAPPED,
            5: Result(224, 109.21, 7.352932),
            6: Result(194, 94.8, 7.352854),
            7: Result(127, 62.17, 7.352937),
            8: Result(95, 46.93, 7.352758),
            9: Result(87, 43.03, 7.35275),
            10: Result(79, 41.55, 7.353074),
            11: Result(83, 43.76, 7.352939),
            12: Result(81, 44.08, 7.352748),
            13: Result(81, 46.77, 7.352734),
        },
        dynamic={
            3: CAPPED,
            4: CAPPED,
            5: Result(284, 141.85, 7.35301),
            6: Result(194, 97.01, 7.352854),
            7: Result(127, 63.83, 7.352937),
            8: Result(95, 47.97, 7.352758),
        },
    ),
    "term20_50": Published(
        methods={"galbm": Result(132, 47.62, 254945.3), "apl": Result(156, 106.51, 254945.3)},
        fixed={
            2: Result(250, 80.86, 254949.0),
            3: Result(144, 49.12, 254946.6),
            4: Result(165, 57.49, 254946.3),
            5: Result(164, 54.12, 254946.0),
            6: Result(211, 72.42, 254946.1),
            7: Result(178, 62.19, 254945.9),
            8: Result(132, 44.56, 254945.7),
            9: Result(175, 61.53, 254946.1),
            10: Result(132, 49.53, 254945.7),
            11: Result(258, 99.69, 254945.7),
            12: Result(175, 67.7, 254946.1),
            13: Result(183, 71.52, 254946.1),
        },
        dynamic={
            2: Result(199, 65.09, 254948.5),
            3: Result(140, 44.73, 254946.2),
            4: Result(165, 54.08, 254946.3),
            5: Result(164, 54.18, 254946.0),
            6: Result(211, 70.67, 254946.1),
            7: Result(178, 61.9, 254945.9),
            8: Result(132, 46.94, 254945.7),
        },
    ),
    "term20_100": Published(
        methods={"galbm": Result(173, 128.23, 253287.5), "apl": Result(261, 364.93, 253287.6)},
        fixed={
            2: Result(227, 141.74, 253291.4),
            3: CAPPED,
            4: Result(140, 96.02, 253287.9),
            5: Result(179, 117.71, 253287.7),
            6: Result(152, 99.29, 253287.9),
            7: Result(139, 95.07, 253287.6),
            8: Result(173, 128.44, 253287.6),
            9: Result(143, 103.51, 253287.8),
            10: CAPPED,
            11: Result(159, 110.21, 253287.7),
            12: Result(150, 112.37, 253287.8),
            13: Result(132, 99.46, 253287.8),
        },
        dynamic={
            2: Result(191, 119.4, 253290.1),
            3: Result(143, 92.32, 253288.1),
            4: Result(140, 91.68, 253287.8),
            5: Result(179, 121.12, 253287.7),
            6: Result(146, 104.27, 253287.8),
            7: Result(170, 120.29, 253287.9),
            8: Result(173, 126.57, 253287.6),
        },
    ),
}
