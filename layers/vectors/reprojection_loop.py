"""Millions of vertices moved to another CRS, ten times as fast as by PROJ.

A projection is smooth. So on each tile of a fixed lattice, a polynomial is fitted to PROJ's own values, and is used
only if it meets PROJ at other places of the tile, its corners and sides among them, to PROJ's rounding. Elsewhere, as
at a pole or a seam, PROJ moves every vertex. The result for a place depends on no other place.
"""

import math
import threading
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS

from ..arrays import BoolArray, FloatArray, IntArray
from ..compiling import compiled
from ..geodesy import is_one_formula, metres_per_unit, move

TOLERANCE_M = 2e-8
"""A double holds a northing to 2e-9 m."""
_TILE_M = 25_000.0
_ORDERS = 6
_MOST_TILES = 100_000
_REACH = 1 << 24
"""Of tiles from the origin. What lies beyond, or nowhere, has the key -1."""
_POWERS = np.array([(across, up) for across in range(_ORDERS) for up in range(_ORDERS - across)])


def _places(along: FloatArray) -> FloatArray:
    return np.array(np.meshgrid(along, along)).reshape(2, -1)


_FITTED = _places(np.cos(np.pi * (np.arange(_ORDERS) + 0.5) / _ORDERS))
_U, _V = np.hstack([_FITTED, _places(np.array([-1, -0.5, 0, 0.5, 1]))])
_TERMS = _U[:, None] ** _POWERS[:, 0] * _V[:, None] ** _POWERS[:, 1]
_FIT, _MIDDLE = np.linalg.pinv(_TERMS[: _FITTED.shape[1]]), _FITTED.shape[1] + 12


def move_many(x: FloatArray, y: FloatArray, source: CRS, target: CRS) -> tuple[FloatArray, FloatArray]:
    """As `geodesy.move`, to within `TOLERANCE_M`."""
    if not is_one_formula(source, target):
        return move(x, y, source, target)
    tiles = _tiles(source.srs, target.srs)
    starts, keys = np.empty(len(x) + 1, np.int64), np.empty(len(x), np.int64)
    x, y = np.require(x, float, ["C", "W"]), np.require(y, float, ["C", "W"])
    runs = _find_runs(x, y, tiles.side, starts, keys)
    distinct, tile = np.unique(keys[:runs], return_inverse=True)
    fits, moved = tiles.fits(distinct), np.empty((2, len(x)))
    _evaluate(x, y, tiles.side, starts, tile.astype(np.int64), fits, moved)
    if (rough := np.isnan(fits[:, 0, 0])).any():
        left: BoolArray = np.repeat(rough[tile], np.diff(starts[: runs + 1]))
        moved[:, left] = move(x[left], y[left], source, target)
    return moved[0], moved[1]


class _Tiles:
    def __init__(self, source: CRS, target: CRS) -> None:
        self._source, self._target = source, target
        self.side = 2.0 ** round(math.log2(_TILE_M / metres_per_unit(source)))  # so that dividing by it is exact
        self._known: dict[int, FloatArray] = {}
        self._lock = threading.Lock()

    def fits(self, keys: IntArray) -> FloatArray:
        """Tiles × the two coordinates × the value at the middle, then the coefficients. NaN where none will do."""
        with self._lock:
            if len(self._known) > _MOST_TILES:
                self._known.clear()
            if new := [key for key in keys.tolist() if key not in self._known]:
                self._known.update(zip(new, self._fit(np.array(new)), strict=True))
            return np.array([self._known[key] for key in keys.tolist()]).reshape(len(keys), 2, 1 + len(_POWERS))

    def _fit(self, keys: IntArray) -> FloatArray:
        column, row = np.divmod(keys[:, None], 2 * _REACH)
        x, y = (column - _REACH + (_U + 1) / 2) * self.side, (row - _REACH + (_V + 1) / 2) * self.side
        true = np.stack(move(x, y, self._source, self._target), axis=1)
        middle = true[:, :, _MIDDLE, None]
        # Term by term, since a product of matrices rounds in a way that depends on their sizes.
        fit = sum((true[:, :, at, None] - middle) * _FIT[:, at] for at in range(_FIT.shape[1]))
        assert isinstance(fit, np.ndarray)
        error = sum(fit[:, :, at, None] * _TERMS[:, at] for at in range(len(_POWERS))) - (true - middle)
        smooth = (np.abs(error) * metres_per_unit(self._target) < TOLERANCE_M).all(axis=(1, 2)) & (keys >= 0)
        return np.where(smooth[:, None, None], np.concatenate([middle, fit], axis=2), np.nan)


@lru_cache(maxsize=4)
def _tiles(source: str, target: str) -> _Tiles:
    return _Tiles(CRS(source), CRS(target))


@compiled("i8(f8[::1], f8[::1], f8, i8[::1], i8[::1])")
def _find_runs(x: FloatArray, y: FloatArray, side: float, starts: IntArray, keys: IntArray) -> int:
    """Where each run of vertices in one tile starts, and the tile's key. Returns their number."""
    runs, last_column, last_row, scale = 0, math.nan, math.nan, 1 / side
    for at in range(len(x)):
        column, row = np.floor(x[at] * scale), np.floor(y[at] * scale)
        if column != last_column or row != last_row:
            near = abs(column) < _REACH and abs(row) < _REACH
            starts[runs], keys[runs] = at, (int(column) + _REACH) * 2 * _REACH + int(row) + _REACH if near else -1
            runs, last_column, last_row = runs + 1, column, row
    starts[runs] = len(x)
    return runs


@compiled("void(f8[::1], f8[::1], f8, i8[::1], i8[::1], f8[:, :, ::1], f8[:, ::1])")
def _evaluate(x: Any, y: Any, side: float, starts: IntArray, tile: IntArray, fits: Any, moved: FloatArray) -> None:
    scale = 1 / side
    for run in range(len(tile)):
        first, end = starts[run], starts[run + 1]
        own_x, own_y = x[first:end], y[first:end]
        column, row = np.floor(own_x[0] * scale), np.floor(own_y[0] * scale)
        for axis in range(2):
            c, into = fits[tile[run], axis], moved[axis, first:end]
            for at in range(end - first):
                u, v = 2 * (own_x[at] * scale - column) - 1, 2 * (own_y[at] * scale - row) - 1
                total = c[19] + v * c[20] + u * c[21]
                total = c[16] + v * (c[17] + v * c[18]) + u * total
                total = c[12] + v * (c[13] + v * (c[14] + v * c[15])) + u * total
                total = c[7] + v * (c[8] + v * (c[9] + v * (c[10] + v * c[11]))) + u * total
                into[at] = c[0] + (c[1] + v * (c[2] + v * (c[3] + v * (c[4] + v * (c[5] + v * c[6])))) + u * total)
