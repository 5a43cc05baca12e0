"""Which variables of a Pyomo scenario are of the first stage, and which are the same in all."""

from collections.abc import Hashable, Sequence
from typing import Any

import pyomo.environ as pyo

from problems.core.errors import InputError


class FirstStage:
    """The first scenario's variables set the order."""

    def __init__(self, given: Sequence[str] | None) -> None:
        self._given = [given] if isinstance(given, str) else given
        self.names: list[str] = []
        self._addresses: list[Hashable] = []

    def variables_of(self, model: Any) -> list[Any]:
        """Variables are matched by their indices, or else by names, which need not be unique."""
        variables = list({id(each): each for each in self._marked(model)}.values())
        if not variables:
            raise InputError("the first stage has no variables")
        names, addresses = [each.name for each in variables], list(map(_address, variables))
        if not self.names:
            self.names, self._addresses = names, addresses
        for own, wanted in ((addresses, self._addresses), (names, self.names)):
            by_key: dict[Hashable, Any] = dict(zip(own, variables, strict=True))
            if len(by_key) == len(own) == len(wanted) and by_key.keys() == set(wanted):
                return [by_key[key] for key in wanted]
        if odd := set(names) ^ set(self.names):
            raise InputError(f"{min(odd)} is in the first stage of some scenarios only")
        twice = next(name for name in names if max(names.count(name), self.names.count(name)) > 1)
        raise InputError(
            f"several first-stage variables are called {twice}, and their indices differ between "
            "scenarios, so they cannot be matched"
        )

    def _marked(self, model: Any) -> list[Any]:
        nodes = getattr(model, "_mpisppy_node_list", [])
        if len(nodes) > 1:
            raise InputError(f"the model has {len(nodes) + 1} stages, and only two are supported")
        if self._given is not None:
            return [each for name in self._given for each in _named(model, name)]
        if not nodes:
            raise InputError("no first stage: use mpi-sppy's attach_root_node, or pass first_stage")
        (root,) = nodes
        if (root.name, root.stage, root.cond_prob) != ("ROOT", 1, 1):
            raise InputError(f"the node {root.name} is not ROOT, of stage 1 and probability 1")
        # As in mpi-sppy's extensive form, the scenarios need not agree on a surrogate.
        surrogates = getattr(root, "surrogate_vardatas", ())
        marked = [each for each in root.nonant_vardata_list if each not in surrogates]
        marked += getattr(root, "nonant_ef_suppl_vardata_list", [])
        for each in marked:
            if each.ctype is not pyo.Var:
                raise InputError(f"the root node lists {each.name}, which is not a variable")
        return marked


def _named(model: Any, name: str) -> list[Any]:
    found = model.find_component(name)
    if getattr(found, "ctype", None) is not pyo.Var:
        raise InputError(f"first_stage names {name!r}, which is not a variable of the model")
    return list(found.values()) if found.is_indexed() else [found]


def _address(component: Any) -> Hashable:
    block = component.parent_block()
    if block is None:
        return None
    return _address(block), component.parent_component().local_name, component.index()
