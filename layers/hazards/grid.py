"""A raster's grid, and the exact share of each cell under a line or polygon."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from affine import Affine
from pyproj import CRS

from ..arrays import FloatArray, IntArray, expand, run_starts, sum_by
from ..geodesy import metres_per_unit, turns_to
from ..vectors.ring_loops import ring_sums
from ..vectors.vertices import Crossings, Edges, Vertices, cut_edges

_BLOCK_CELLS = 200_000
_SNAP_CELLS = 1e-7  # nearer than this to a cell's edge is on it: rounding must not reach into the next cell


class Cover(NamedTuple):
    """Which cells lie under which assets, ordered by asset. Cells off the map are left out."""

    asset: IntArray
    cell: IntArray
    share: FloatArray
    """Of the asset's length, area or points."""
    stretch: FloatArray | None = None
    """The relative true area of each cell, where cells differ."""


@dataclass(frozen=True)
class Grid:
    """Cells numbered row by row. The transform may be rotated or south-up."""

    transform: Affine
    height: int
    width: int
    crs: CRS

    def __hash__(self) -> int:
        return hash((self.transform, self.height, self.width))  # a CRS is slow to hash

    @property
    def size(self) -> int:
        return self.height * self.width

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        x, y = self.to_world(np.array([0.0, 0, self.width, self.width]), np.array([0.0, self.height] * 2))
        return x.min(), y.min(), x.max(), y.max()

    @cached_property
    def _in_degrees(self) -> bool:
        return self.crs.is_geographic  # each new thread would have PROJ parse the CRS again

    @cached_property
    def cell_size_m(self) -> float:
        return abs(self.transform.determinant) ** 0.5 * metres_per_unit(self.crs)

    @property
    def _circles_earth(self) -> bool:
        return self._in_degrees and abs(abs(self.transform.a) * self.width - 360) < abs(self.transform.a) / 100

    def contents(self) -> object:
        return tuple(self.transform), self.height, self.width, self.crs.to_wkt()

    def to_world(self, column: FloatArray, row: FloatArray) -> tuple[FloatArray, FloatArray]:
        t = self.transform
        return t.c + t.a * column + t.b * row, t.f + t.d * column + t.e * row

    def to_cells(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Fractional column and row."""
        t = self.transform
        dx, dy = x - float(t.c), y - float(t.f)
        if t.b == 0 and t.d == 0:
            dx /= t.a
            dy /= t.e
            return dx, dy
        return (t.e * dx - t.b * dy) / t.determinant, (t.a * dy - t.d * dx) / t.determinant

    def reaching(self, x: FloatArray, y: FloatArray) -> "Grid":
        """The same cells, with as many more around them as it takes to hold these places."""
        if self._in_degrees:
            x = x + turns_to(x, (self.bounds[0] + self.bounds[2]) / 2)
        column, row = self._snapped(x, y)
        left, top = (int(np.floor(np.nanmin(np.r_[along, 0]))) for along in (column, row))
        right, bottom = (int(np.ceil(np.nanmax(ends))) for ends in (np.r_[column, self.width], np.r_[row, self.height]))
        t = self.transform
        (x0,), (y0,) = self.to_world(np.array([float(left)]), np.array([float(top)]))
        return Grid(Affine(t.a, t.b, x0, t.d, t.e, y0), bottom - top, right - left, self.crs)

    def centres(self, cells: IntArray) -> tuple[FloatArray, FloatArray]:
        return self.to_world(np.add(cells % self.width, 0.5), np.add(cells // self.width, 0.5))

    def locate(self, x: FloatArray, y: FloatArray) -> IntArray:
        """The cell that holds each place; -1 off the grid."""
        if self._in_degrees:
            x = x + turns_to(x, (self.bounds[0] + self.bounds[2]) / 2)
        t = ~self.transform  # GDAL's own arithmetic, so that a place on a border gets the cell that QGIS shows
        column, row = (x * t.a + y * t.b, x * t.d + y * t.e) if t.b or t.d else (x * t.a, y * t.e)
        column, row = np.floor(column + t.c), np.floor(row + t.f)
        inside = (column >= 0) & (column < self.width) & (row >= 0) & (row < self.height)
        return np.where(inside, row * self.width + column, -1).astype(np.int64)

    def crossings(self, edges: Edges) -> list[Crossings]:
        """Where the edges pass cell boundaries."""
        start, end = self._snapped(edges.x, edges.y), self._snapped(edges.x + edges.dx, edges.y + edges.dy)
        return self._crossings(start, end)

    def _snapped(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        column, row = self.to_cells(x, y)
        return _snap(column), _snap(row)

    def _crossings(self, start: tuple[FloatArray, FloatArray], end: tuple[FloatArray, FloatArray]) -> list[Crossings]:
        spare = self.width if self._circles_earth else 0
        return [_passes(start[0], end[0], -spare, self.width + spare), _passes(start[1], end[1], 0, self.height)]

    def cover_many_polygons(self, rings: Vertices) -> Iterator[Cover]:
        """The same as `cover_polygons`, by a compiled loop unless a polygon covers very many cells."""
        from .cover_loop import cells_under

        limits = self.width, self.height, self.width if self._circles_earth else 0, _BLOCK_CELLS - 1
        found = cells_under(rings, *self.to_cells(rings.x, rings.y), limits, _SNAP_CELLS)
        if found is None:
            yield from self.cover_polygons(rings)
        else:
            yield Cover(*found, self._stretch(found[1]))

    def _stretch(self, cells: IntArray) -> FloatArray | None:
        return np.cos(np.radians(self.centres(cells)[1])) if self._in_degrees else None

    def cover_polygons(self, rings: Vertices) -> Iterator[Cover]:
        """Exact coverage, in blocks of bounded size.

        Each piece of an edge adds its signed height to the cells on its right, and the part of it that falls in
        its own cell to that cell. A running sum along each row then gives the area covered (Green's theorem).
        """
        column, row = self._snapped(rings.x, rings.y)
        lost = np.isin(rings.owner, rings.owner[rings.path[np.isnan(column + row)]])[rings.path]
        column[lost] = row[lost] = -1.0
        part = np.cumsum(~rings.hole) - 1
        owner, first = rings.owner[~rings.hole], rings.starts[~rings.hole]

        area = signed_areas(column, row, rings)
        sign = np.where(rings.hole, -1, 1) * np.sign(area)
        asset_area = sum_by(rings.owner, sign * area, int(rings.owner[-1]) + 1)
        spare = self.width if self._circles_earth else 0
        left, right = _span(column, first, -spare, self.width + spare)
        top, bottom = _span(row, first, 0, self.height)
        width = right - left + 1  # one more column takes what spills over the right edge
        height = np.where((right > left) & (asset_area[owner] > 0), bottom - top, 0)
        offset = np.cumsum(width * height) - width * height

        at = rings.edges
        edge, start, end = cut_edges(len(at), *self._crossings((column[at], row[at]), (column[at + 1], row[at + 1])))
        at = rings.edges[edge]
        ring, rise, middle = rings.path[at], row[at + 1] - row[at], (start + end) / 2
        box = part[ring]
        y = np.floor(row[at] + middle * rise).astype(np.int64) - top[box]
        x = np.clip(column[at] + middle * (column[at + 1] - column[at]) - left[box], 0, width[box] - 1)
        keep = (y >= 0) & (y < height[box]) & (rise != 0)
        whole = np.floor(x)
        slot = (offset[box] + y * width[box] + whole.astype(np.int64))[keep]
        gain, spill = (-sign[ring] * rise * (end - start))[keep], (x - whole)[keep]

        line_box, line_row = expand(height)
        line_end = np.cumsum(width[line_box])
        # An asset is split only by its own size, so its sums never depend on the assets around it.
        asset_start = offset[np.searchsorted(owner, owner)][line_box]
        block = asset_start // _BLOCK_CELLS + ((line_end - asset_start) // _BLOCK_CELLS << 32)
        for lines in np.split(np.arange(len(line_box)), run_starts(block)[1:]):
            if not len(lines):
                continue
            widths = width[line_box[lines]]
            low, high = line_end[lines[0]] - widths[0], line_end[lines[-1]]
            here = (slot >= low) & (slot < high)
            steps = sum_by(slot[here] - low, gain[here] * (1 - spill[here]), high - low + 1)
            steps += sum_by(slot[here] - low + 1, gain[here] * spill[here], high - low + 1)
            line, across = expand(widths)
            boxes = line_box[lines][line]
            covered = _row_sums(steps[:-1], line_end[lines] - widths - low, widths)
            asset = owner[boxes]
            under = (covered > np.clip(1e-9 * asset_area[asset], 1e-14, 1e-9)) & (across < width[boxes] - 1)
            boxes, asset = boxes[under], asset[under]
            cell = (top[boxes] + line_row[lines][line[under]]) * self.width + (left[boxes] + across[under]) % self.width
            yield Cover(asset, cell, covered[under] / asset_area[asset], self._stretch(cell))


def _snap(values: FloatArray) -> FloatArray:
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) < _SNAP_CELLS, nearest, values)


def _passes(start: FloatArray, end: FloatArray, lowest: int, highest: int) -> Crossings:
    """Where edges pass whole numbers between `lowest` and `highest`, in the order of travel."""
    first = np.maximum(np.floor(np.minimum(start, end)) + 1, lowest)
    last = np.minimum(np.ceil(np.maximum(start, end)) - 1, highest)
    counts = np.fmax(last - first + 1, 0).astype(np.int64)
    edge, step = expand(counts)
    ahead = np.abs(np.where(end > start, first, last) - start)
    return edge, (np.repeat(ahead, counts) + step) / np.repeat(np.abs(end - start), counts)


def _span(values: FloatArray, first: IntArray, lowest: int, highest: int) -> tuple[IntArray, IntArray]:
    low = np.clip(np.floor(np.minimum.reduceat(values, first)), lowest, highest)
    high = np.clip(np.ceil(np.maximum.reduceat(values, first)), lowest, highest)
    return low.astype(np.int64), high.astype(np.int64)


def signed_areas(column: FloatArray, row: FloatArray, rings: Vertices) -> FloatArray:
    if rings.many:
        return ring_sums(column, row, rings)[0]
    x = column - column[rings.starts][rings.path]  # from the ring's own corner, or small rings lose their digits
    strips = (x[:-1] + x[1:]) / 2 * np.diff(row)
    strips[rings.starts[1:] - 1] = 0.0  # from one ring to the next
    return sum_by(rings.path[:-1], strips, len(rings.owner))


def _row_sums(steps: FloatArray, starts: IntArray, widths: IntArray) -> FloatArray:
    """Running sums that restart at each row, in whole numbers so that no row's rounding depends on another's."""
    scale = 2.0**52
    total = np.cumsum(np.rint(steps * scale).astype(np.int64))
    return (total - np.repeat(np.r_[0, total[starts[1:] - 1]], widths)) / scale
