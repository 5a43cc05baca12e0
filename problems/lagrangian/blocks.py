"""The blocks as the subproblems of a sum."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from problems.core.arrays import Vector
from problems.decomposition.mip import Mip
from problems.decomposition.mips import Block, MipSum
from problems.lagrangian.splitting import Piece


class Blocks(MipSum):
    """Slopes are dense only where the blocks touch most of the multipliers."""

    def __init__(self, pieces: Sequence[Piece], linear: Vector, constant: float) -> None:
        super().__init__(len(pieces), linear, sum(piece.integer.size for piece in pieces))
        self.constant, self._pieces = constant, pieces
        self.floors = np.array([0.0 if _may_idle(piece) else -np.inf for piece in pieces])
        widths = [piece.touched.size for piece in pieces]
        is_dense = np.mean(widths) > linear.size / 2
        self._width = linear.size if is_dense else max(1, *widths)
        self._places = [p.touched if is_dense else np.arange(p.touched.size) for p in pieces]
        support = np.zeros((self.count, self._width), dtype=np.intp)
        lower, upper = np.zeros((2, *support.shape))
        for number, (piece, places) in enumerate(zip(pieces, self._places, strict=True)):
            support[number, places] = piece.touched
            lower[number, places], upper[number, places] = slope_range(piece)
        self.support, self.slope_range = None if is_dense else support, (lower, upper)

    def block(self, number: int) -> Block:
        piece = self._pieces[number]
        own, shape = piece.prices, (piece.integer.size, self._width)
        prices = sparse.csr_array((own.data, self._places[number][own.indices], own.indptr), shape)
        return Block(Mip(piece.program, piece.integer, piece.name), prices, float(piece.copies))


def _may_idle(piece: Piece) -> bool:
    own = piece.program
    return bool((np.r_[own.lower, own.row_lower, -own.upper, -own.row_upper] <= 0).all())


def slope_range(piece: Piece) -> tuple[Vector, Vector]:
    """Of -copies × y @ prices, for y in the box."""
    prices = piece.prices
    columns = np.repeat(np.arange(prices.shape[0]), np.diff(prices.indptr))
    ends = -piece.copies * prices.data * np.array(piece.box)[:, columns]
    lower, upper = (
        np.bincount(prices.indices, side, prices.shape[1]).astype(float)
        for side in (ends.min(axis=0), ends.max(axis=0))
    )
    return lower, upper
