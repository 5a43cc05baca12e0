"""The attributes by which the harness tells our problems and terms from a user's."""

import importlib
import inspect
import pkgutil

import problems
from problems import Box
from problems.core.problem import is_builtin


def our_problems_and_terms():
    for found in pkgutil.walk_packages(problems.__path__, "problems."):
        for kind in vars(importlib.import_module(found.name)).values():
            if not inspect.isclass(kind) or kind.__module__ != found.name:
                continue
            is_abstract = inspect.isabstract(kind) or getattr(kind, "_is_protocol", False)
            if not is_abstract and (hasattr(kind, "prox") or hasattr(kind, "fingerprint")):
                yield kind


def test_every_problem_and_term_of_ours_declares_itself():
    kinds = list(our_problems_and_terms())
    assert len(kinds) > 20
    bases = {"RegularizedRisk", "Indicator"}
    assert {kind.__name__ for kind in kinds if "builtin" not in vars(kind)} <= bases


def test_a_users_subclass_is_not_ours():
    class Wider(Box):
        pass

    assert is_builtin(Box(0, 1))
    assert not is_builtin(Wider(0, 1))
