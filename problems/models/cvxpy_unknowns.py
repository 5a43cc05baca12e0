"""The variables or parameters of a CVXPY model that make up x, each flattened by rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps

from problems.core.arrays import Vector
from problems.core.errors import InputError
from problems.models.arguments import distinct, numbers

_SYMMETRIC = {"symmetric", "PSD", "NSD"}
REAL_ATTRIBUTES = {"nonneg", "pos", "nonpos", "neg", "bounds", "diag", "sparsity", *_SYMMETRIC}


def attributes_of(leaf: Any) -> set[str]:
    return {
        key for key, value in leaf.attributes.items() if value is not None and value is not False
    }


class Unknowns:
    """`stand_ins` says what each leaf is in terms of the plain vector `x`, by the leaf's id()."""

    def __init__(self, leaves: Sequence[Any]) -> None:
        for leaf in leaves:
            if odd := attributes_of(leaf) - REAL_ATTRIBUTES:
                raise InputError(f"{leaf.name()} is {min(odd)}, but x must be real and continuous")
        self.leaves = list(leaves)
        self.name = ", ".join(leaf.name() for leaf in leaves)
        ends = np.cumsum([leaf.size for leaf in leaves]).tolist()
        self.places = [slice(end - leaf.size, end) for leaf, end in zip(leaves, ends, strict=True)]
        self.x = cp.Variable(ends[-1])
        shaped = [
            _shaped(self.x if len(leaves) == 1 else self.x[place], leaf.shape)
            for leaf, place in zip(leaves, self.places, strict=True)
        ]
        self.stand_ins = {
            id(leaf): with_attributes(entries, leaf)
            for leaf, entries in zip(leaves, shaped, strict=True)
        }

    @property
    def entry_names(self) -> tuple[str, ...]:
        return distinct(
            leaf.name() + (f"[{','.join(map(str, index))}]" if index else "")
            for leaf in self.leaves
            for index in np.ndindex(leaf.shape)
        )

    @property
    def symmetric_places(self) -> list[slice]:
        pairs = zip(self.leaves, self.places, strict=True)
        return [place for leaf, place in pairs if attributes_of(leaf) & _SYMMETRIC]

    def structure(self) -> list[Any]:
        """The equations on x that symmetric, diagonal and sparse leaves stand for."""
        equations = []
        for leaf, place in zip(self.leaves, self.places, strict=True):
            attributes = attributes_of(leaf)
            at = np.arange(place.start, place.stop).reshape(leaf.shape)
            zero = np.zeros(leaf.shape, dtype=bool)
            if attributes & _SYMMETRIC and (above := at < at.mT).any():
                equations.append(self.x[at[above]] == self.x[at.mT[above]])
            elif "diag" in attributes:
                zero = at != at.mT
            elif "sparsity" in attributes:
                zero = ~np.isin(at, at[tuple(leaf.sparse_idx)])
            if zero.any():
                equations.append(self.x[at[zero]] == 0)
        return equations

    def point(self, start: Any) -> Vector:
        """From all entries of x in turn, or from a dict with a value for each leaf."""
        if isinstance(start, Mapping):
            given = {id(leaf): value for leaf, value in start.items()}
            if given.keys() != self.stand_ins.keys():
                raise InputError(f"the keys of start must be the CVXPY objects {self.name}")
            parts = [numbers(f"start[{leaf.name()}]", given[id(leaf)]) for leaf in self.leaves]
            for leaf, part in zip(self.leaves, parts, strict=True):
                if part.size != leaf.size:
                    raise InputError(f"start[{leaf.name()}] must have the shape {leaf.shape}")
            return np.concatenate([part.ravel() for part in parts])
        point = numbers("start", start).ravel()
        if point.size != self.x.size:
            raise InputError(f"start must have {self.x.size} entries, not {point.size}")
        return point


def _shaped(entries: Any, shape: tuple[int, ...]) -> Any:
    return entries if entries.shape == shape else cp.reshape(entries, shape, order="C")


def with_attributes(entries: Any, leaf: Any) -> Any:
    """The rules of convexity may need the symmetry and the sign. It is h that enforces them."""
    if attributes_of(leaf) & {*_SYMMETRIC, "diag"}:
        entries = (entries + cp.swapaxes(entries, leaf.ndim - 2, leaf.ndim - 1)) / 2
        wrap = wraps.psd_wrap if leaf.is_psd() else wraps.symmetric_wrap
        entries = wrap(entries) if leaf.ndim == 2 else entries
    if leaf.is_nonneg():
        return wraps.nonneg_wrap(entries)
    return wraps.nonpos_wrap(entries) if leaf.is_nonpos() else entries
