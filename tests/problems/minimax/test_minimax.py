import pickle

import numpy as np
import pytest

from problems.core.errors import SettingError, UnboundedError
from problems.minimax import classic
from problems.minimax.generators import DOMAINS, random_chebyshev, random_quadratics
from problems.minimax.pieces import Quadratics
from problems.minimax.problem import Minimax
from problems.terms import Zero

PUBLISHED = {
    "cb2": 1.9522245,
    "cb3": 2,
    "dem": -3,
    "ql": 7.2,
    "lq": -1.4142136,
    "mifflin1": -1,
    "rosen_suzuki": -44,
    "maxquad": -0.8414083,
    "maxquad_constrained": -0.3681664,
    "wong2": 24.306209,
}


@pytest.mark.parametrize(("name", "optimum"), PUBLISHED.items())
def test_classic_problems_have_their_published_optima(name, optimum):
    problem = getattr(classic, name)()
    solution = problem.solve_whole()
    assert solution.value == pytest.approx(optimum, rel=1e-8, abs=1e-7)
    assert solution.confirmed
    assert solution.lower_bound - 1e-11 <= problem.optimum <= solution.value + 1e-11
    assert problem.oracle()(solution.point).value == pytest.approx(solution.value, rel=1e-10)
    assert problem.term(solution.point) == problem.term(problem.start) == 0


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("generate", [random_quadratics, random_chebyshev])
def test_the_constraints_of_a_generated_problem_matter(generate, domain):
    problem = generate(25, 8, domain)
    solution = problem.solve_whole()
    assert problem.term(problem.start) == problem.term(solution.point) == 0
    assert problem.oracle()(solution.point).value == pytest.approx(solution.value, rel=1e-10)
    assert (
        Minimax(problem.pieces, Zero(), problem.start).solve_whole().value < solution.value - 1e-4
    )


@pytest.mark.parametrize("domain", ["box", "simplex", "polyhedron"])
def test_highs_and_clarabel_agree_on_chebyshev_approximation(domain):
    problem = random_chebyshev(60, 6, domain)
    assert problem.solve_whole("simplex").value == pytest.approx(problem.solve_whole().value, 1e-8)


@pytest.mark.parametrize("generate", [random_quadratics, random_chebyshev])
def test_the_fingerprint_follows_the_content(generate):
    problems = [generate(6, 3, domain, seed=seed) for domain in DOMAINS for seed in (0, 1)]
    assert len({problem.fingerprint() for problem in problems}) == len(problems)
    problems[0].oracle()(problems[0].start, tolerance=1.0)
    assert pickle.loads(pickle.dumps(problems[0])).fingerprint() == generate(6, 3).fingerprint()


def test_an_unbounded_problem_is_reported_as_that():
    line = Quadratics(np.zeros((1, 1, 1)), np.ones((1, 1)), np.zeros(1))
    with pytest.raises(UnboundedError):
        Minimax(line, Zero(), [0]).solve_whole()


@pytest.mark.parametrize(("key", "value"), [("pieces", 0), ("variables", 2.5), ("domain", "cube")])
@pytest.mark.parametrize("generate", [random_quadratics, random_chebyshev])
def test_a_wrong_setting_is_named(generate, key, value):
    with pytest.raises(SettingError, match=f"^{key} "):
        generate(**{key: value})
