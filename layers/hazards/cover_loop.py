"""The cells under polygons, compiled, for layers of many vertices. Importing this loads numba.

It does the arithmetic of `Grid.cover_polygons` in the same order, ring by ring, and so gives the same bits.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ..arrays import BoolArray, FloatArray, IntArray
from ..compiling import compiled
from ..vectors.vertices import Vertices

_MOST_CELLS = 4_000_000
_step: Any = register_jitable(error_model="numpy", _nrt=False, forceinline=True)


def cells_under(
    rings: Vertices, column: FloatArray, row: FloatArray, limits: tuple[int, int, int, int], snap: float
) -> tuple[IntArray, IntArray, FloatArray] | None:
    """Assets, cells and shares; None if there are too many. `column` and `row` are overwritten.

    `limits` are the grid's width and height, the columns to spare on each side, and the most cells around one asset.
    """
    found = np.empty(_MOST_CELLS, np.int64), np.empty(_MOST_CELLS, np.int64), np.empty(_MOST_CELLS)
    starts = np.r_[rings.starts, len(column)]
    count = _cover(column, row, starts, rings.owner.astype(np.int64), rings.hole.copy(), np.array(limits), snap, *found)
    return None if count < 0 else (found[0][:count].copy(), found[1][:count].copy(), found[2][:count].copy())


@_step
def _area(column: FloatArray, row: FloatArray, first: int, end: int) -> float:
    area = 0.0
    x, y = column[first:end], row[first:end]
    for at in range(len(x) - 1):
        area += ((x[at] - x[0]) + (x[at + 1] - x[0])) / 2 * (y[at + 1] - y[at])
    return area


@_step
def _span(values: FloatArray, first: int, end: int, lowest: int, highest: int) -> tuple[int, int]:
    low = high = values[first]
    for value in values[first:end]:
        low, high = value if value < low else low, value if value > high else high
    return int(min(max(np.floor(low), lowest), highest)), int(min(max(np.ceil(high), lowest), highest))


@_step
def _passes(start: float, end: float, lowest: int, highest: int) -> tuple[int, float]:
    """How many whole numbers an edge passes, and how far ahead the first is."""
    first, last = max(np.floor(min(start, end)) + 1, lowest), min(np.ceil(max(start, end)) - 1, highest)
    return int(max(last - first + 1, 0.0)), abs((first if end > start else last) - start)


@_step
def _add_piece(edge: Any, start: float, end: float, sign: float, box: Any, steps: FloatArray) -> None:
    """Add the signed height of this part of an edge to its own cell and to the next."""
    (x0, y0, x1, y1), (left, top, width, height), middle = edge, box, (start + end) / 2
    y = np.floor(y0 + middle * (y1 - y0)) - top
    if 0 <= y < height:
        x = min(max(x0 + middle * (x1 - x0) - left, 0.0), width - 1)
        slot, gain, spill = int(y) * width + int(x), -sign * (y1 - y0) * (end - start), x - int(x)
        steps[np.uint64(slot), 0] += gain * (1 - spill)
        steps[np.uint64(slot + 1), 1] += gain * spill


@_step
def _add_edge(edge: Any, sign: float, box: Any, limits: IntArray, steps: FloatArray) -> None:
    x0, y0, x1, y1 = edge
    run, rise = x1 - x0, y1 - y0
    if np.floor(x0) == np.floor(x1) and np.floor(y0) == np.floor(y1):  # as most edges of a round tank do
        _add_piece(edge, 0.0, 1.0, sign, box, steps)
        return
    columns, ahead_x = _passes(x0, x1, -limits[2], limits[0] + limits[2])
    rows, ahead_y = _passes(y0, y1, np.int64(0), limits[1])
    across, down, start = 0, 0, 0.0
    for _ in range(columns + rows + 1):
        next_x = min((ahead_x + across) / abs(run), 1.0) if across < columns else 2.0
        next_y = min((ahead_y + down) / abs(rise), 1.0) if down < rows else 2.0
        end = min(next_x, next_y, 1.0)
        across, down = (across + 1, down) if next_x <= next_y else (across, down + 1)
        _add_piece(edge, start, end, sign, box, steps)
        start = end


@compiled("i8(f8[::1], f8[::1], i8[::1], i8[::1], b1[::1], i8[::1], f8, i8[::1], i8[::1], f8[::1])")
def _cover(
    column: FloatArray, row: FloatArray, starts: IntArray, owner: IntArray, hole: BoolArray, limits: IntArray,
    snap: float, assets: IntArray, cells: IntArray, shares: FloatArray,
) -> int:  # fmt: skip
    for at in range(len(column)):
        x, y = np.rint(column[at]), np.rint(row[at])
        column[at] = x if abs(column[at] - x) < snap else column[at]
        row[at] = y if abs(row[at] - y) < snap else row[at]
    steps, signs, count, after = np.empty((limits[3] + 1, 2)), np.empty(len(owner)), 0, 0
    while after < len(owner):
        first, asset_area, around = after, 0.0, 0
        while after < len(owner) and owner[after] == owner[first]:
            area = _area(column, row, starts[after], starts[after + 1])
            signs[after] = np.sign(area) * (-1 if hole[after] else 1)
            asset_area += signs[after] * area  # NaN if a vertex has no place on the map
            after += 1
        outer = first
        while asset_area > 0 and outer < after:
            ring, outer = outer, outer + 1
            while outer < after and hole[outer]:
                outer += 1
            left, right = _span(column, starts[ring], starts[outer], -limits[2], limits[0] + limits[2])
            top, bottom = _span(row, starts[ring], starts[outer], np.int64(0), limits[1])
            width, height = right - left + 1, bottom - top if right > left else 0
            around += width * height
            if around > limits[3] or count + width * height > len(cells):
                return -1
            for slot in range(width * height + 1):
                steps[slot, 0] = steps[slot, 1] = 0.0
            for own in range(ring, outer if height else ring):
                xs, ys = column[starts[own] : starts[own + 1]], row[starts[own] : starts[own + 1]]
                for at in range(len(xs) - 1):
                    if ys[at + 1] != ys[at]:
                        edge = (xs[at], ys[at], xs[at + 1], ys[at + 1])
                        _add_edge(edge, signs[own], (left, top, width, height), limits, steps)
            for line in range(height):
                total = 0
                for slot in range(line * width, (line + 1) * width - 1):
                    total += int(np.rint((steps[slot, 0] + steps[slot, 1]) * math.pow(2.0, 52)))
                    covered = total / math.pow(2.0, 52)
                    if covered > min(max(1e-9 * asset_area, 1e-14), 1e-9):
                        assets[count], shares[count] = owner[first], covered / asset_area
                        cells[count] = (top + line) * limits[0] + (left + slot - line * width) % limits[0]
                        count += 1
    return count
