"""The definitions of terms, methods and oracle policies at the end of a page."""

from collections.abc import Iterable

from harness.analysis.measures import UNITS
from harness.analysis.naming import TUNED, is_plug_in
from harness.analysis.runs import Run

_SHIFTS = "{seconds.shift} for seconds, {calls.shift} for oracle calls and {work.shift} for work"

GENERAL = {
    "instance": "One problem min F(x) = f(x) + h(x) with its data, where f and h are convex and h "
    "is simple. Repeated runs on an instance count once, at their median.",
    "oracle call": "One evaluation of f and of a subgradient at a point.",
    "work": "The number of components of f (scenarios, pieces or samples) that the oracle "
    "evaluated.",
    "relative gap": "(F(x) − F*) / max(1, |F*|), where F* is the reference optimal value. F is "
    "evaluated exactly, outside the timed run.",
    "cost": "The seconds, oracle calls or work that a run had used when it came within a given "
    "gap and stayed there.",
    "budget": "The limit on the time or the oracle calls of each run.",
    "shifted geometric mean": "exp(mean log(cost + s)) − s. The shift s keeps very small costs "
    f"from dominating, and is {_SHIFTS.format(**UNITS)}.",
}

METHODS = {
    "galbm": "The generalized alternating linearization bundle method (GALBM).",
    "galbm_printed": "The generalized alternating linearization bundle method, as published.",
    "apl": "The accelerated prox-level method (APL).",
    "admm": "The alternating direction method of multipliers (ADMM).",
    "admm_oracle": "The alternating direction method of multipliers, using only the oracle.",
    "bfgs": "The quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno (BFGS).",
    "fista": "The accelerated proximal gradient method (FISTA).",
    "level": "The proximal level method.",
    "lshaped": "The L-shaped method.",
    "direct": "A monolithic solve: a general-purpose solver is given the whole problem.",
}

ERRORS = {
    "synthetic": " The error is added artificially to exact answers.",
    "lp_tolerance": " Here that number is only the LP solver's tolerance, and guarantees nothing.",
}


def terms(runs: Iterable[Run] = ()) -> dict[str, str]:
    """Define the general terms, and then the built-in methods and oracle policies of these runs."""
    methods, policies = {}, {}
    for run in runs:
        label = run.record.solver.partition(" ")[0].removesuffix(TUNED)
        if label in METHODS and not is_plug_in(run):
            methods[label] = METHODS[label]
        policies[f"oracle {run.oracle}"] = _policy(run)
    return GENERAL | methods | policies


def _policy(run: Run) -> str:
    settings = run.policy
    epsilon, kappa = settings.get("epsilon"), settings.get("kappa_epsilon")
    accuracy = f"accurate to within {epsilon:g}" if epsilon else "exact"
    if epsilon and kappa:
        accuracy = f"accurate to within min({epsilon:g}, {kappa:g} v)"
    text = f"Every value of f is {accuracy}."
    if settings.get("partial"):
        text = (
            f"A value of f is {accuracy} if it meets the method's descent target. Otherwise the "
            "oracle may stop early and return a lower bound."
        )
    if epsilon and kappa:
        text += " The method's measure of progress, v, tends to zero."
    return text + ERRORS.get(str(settings.get("error")), "")
