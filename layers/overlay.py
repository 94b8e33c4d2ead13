"""Maps sampled under assets. The cells under them are found once for each grid and serve every map on it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import shapely
from pyproj import CRS

from .arrays import BoolArray, FloatArray, Geometries, IntArray, in_threads, run_starts, sum_by
from .fields import Field, Support
from .geodesy import WGS84, distance_m, metres_per_unit, move, same_crs
from .geometry import LINES, POINTS, POLYGONS, usable
from .grid import Cover
from .paths import Edges, Paths, cut_edges

Sampling = Literal["max", "mean", "centroid"]
_KEPT_CELLS = 5_000_000
_EDGES_AT_ONCE = 1024  # their pieces then stay in the processor's cache


@dataclass(frozen=True)
class Sample:
    """Arrays of maps × assets."""

    value: FloatArray
    """Over the part that has data; NaN where none has."""
    on_map: FloatArray
    """The share of the asset within the map."""
    with_data: FloatArray
    """The share of the asset on cells that have a value."""


@dataclass(frozen=True)
class Pieces:
    """Lines cut at cell boundaries, in order along each line."""

    asset: IntArray
    length_km: FloatArray
    edge: IntArray
    """The edge of `paths` that holds the piece."""
    start: FloatArray
    end: FloatArray
    """Fractions along that edge."""
    paths: Paths
    """The lines in their own CRS."""
    _cells: dict[Support, IntArray] = field(default_factory=dict)

    def cells(self, support: Support) -> IntArray:
        """The cell under the middle of each piece; -1 off the map."""
        if support not in self._cells:
            edges = _placed(self.paths, support).as_edges()
            self._cells[support] = _cells_under(support, edges, self.edge, self.start, self.end)
        return self._cells[support]

    def read(self, values: Field) -> FloatArray:
        """The map's value on each piece; NaN for nodata and off the map."""
        cells = self.cells(values.support)
        found = np.full(len(cells), np.nan)
        found[cells >= 0] = values.read(cells[cells >= 0])
        return found


class Footprints:
    """The geometries of some assets, ready to be laid on any map."""

    def __init__(self, geometries: Geometries, crs: CRS) -> None:
        self.crs = crs
        self.geometries, self.family, self.repaired = usable(geometries, crs)
        """The geometries as they are sampled; each one's dimension, -1 if unusable; and which were mended."""
        self._covers: dict[tuple[Support, bool], list[Cover]] = {}
        self._pieces: dict[tuple[Support, ...], Pieces] = {}
        self._paths: dict[int, Paths] = {}

    def __len__(self) -> int:
        return len(self.geometries)

    def paths(self, family: int) -> Paths:
        if family not in self._paths:
            rows = np.flatnonzero(self.family == family)
            paths = Paths.of(self.geometries[rows], rows, self.crs)
            self._paths[family] = paths.densified() if family == LINES else paths
        return self._paths[family]

    @cached_property
    def _edge_km(self) -> FloatArray:
        lines = self.paths(LINES)
        lon, lat = move(lines.x, lines.y, self.crs, WGS84)
        return distance_m(lon[lines.edges], lat[lines.edges], lon[lines.edges + 1], lat[lines.edges + 1]) / 1000

    @cached_property
    def length_km(self) -> FloatArray:
        """True lengths of lines; NaN for other geometries."""
        lines = self.paths(LINES)
        total = sum_by(lines.owner[lines.path[lines.edges]], self._edge_km, len(self))
        return np.where(self.family == LINES, total, np.nan)

    @cached_property
    def centres(self) -> tuple[FloatArray, FloatArray]:
        """In the assets' CRS: the centroid of points and polygons, and the point half-way along a line."""
        x, y = np.full((2, len(self)), np.nan)
        single = shapely.get_type_id(self.geometries) == 0
        x[single], y[single] = shapely.get_x(self.geometries[single]), shapely.get_y(self.geometries[single])
        for family in np.unique(self.family[~single & (self.family >= 0)]):
            rows = ~single & (self.family == family)
            shapes = self.geometries[rows]
            if family == LINES:
                middle = shapely.line_interpolate_point(shapes, 0.5, normalized=True)
            else:
                middle = shapely.centroid(shapes)
            x[rows], y[rows] = shapely.get_x(middle), shapely.get_y(middle)
        return x, y

    @property
    def lonlat(self) -> tuple[FloatArray, FloatArray]:
        """The centres as longitude and latitude."""
        return move(*self.centres, self.crs, WGS84)

    def pieces(self, *supports: Support) -> Pieces:
        """The lines among the assets, cut at the cell boundaries of these supports."""
        if supports not in self._pieces:
            lines = self.paths(LINES)
            placed = {support: _placed(lines, support).as_edges() for support in supports}
            cut = partial(_cut_block, placed, self._edge_km, lines.owner[lines.path[lines.edges]])
            blocks = [slice(first, first + _EDGES_AT_ONCE) for first in range(0, len(lines.edges) or 1, _EDGES_AT_ONCE)]
            asset, length_km, edge, start, end, *cells = map(np.concatenate, zip(*in_threads(cut, blocks), strict=True))
            known = dict(zip(placed, cells, strict=True))
            self._pieces[supports] = Pieces(asset, length_km, edge, start, end, lines, known)
        return self._pieces[supports]

    def sample(self, fields: Sequence[Field], how: Sampling = "max") -> Sample:
        """Each map's highest or mean value under each asset, or its value at the asset's centre."""
        shape = (len(fields), len(self))
        value = np.full(shape, np.nan) if how == "max" else np.zeros(shape)
        on_map, with_data, weight = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        by_support: dict[Support, list[int]] = {}
        for index, values in enumerate(fields):
            by_support.setdefault(values.support, []).append(index)
        for support, indices in by_support.items():
            for cover in self._cover(support, centres=how == "centroid"):
                starts = run_starts(cover.asset)
                assets, whole = cover.asset[starts], np.add.reduceat(cover.share, starts)
                reduce = partial(_reduce, cover, starts, how)
                for index, own in zip(indices, in_threads(reduce, [fields[i] for i in indices]), strict=True):
                    found, area, share = own
                    on_map[index, assets] += whole
                    with_data[index, assets] += whole if share is None else share
                    value[index, assets] = (np.fmax if how == "max" else np.add)(value[index, assets], found)
                    weight[index, assets] += area
        if how != "max":
            value = np.divide(value, weight, out=np.full(shape, np.nan), where=weight > 0)
        return Sample(value, on_map, with_data)

    def _cover(self, support: Support, *, centres: bool) -> Iterator[Cover]:
        """The cells under the assets, kept for the next map unless they are too many."""
        if (support, centres) in self._covers:
            yield from self._covers[support, centres]
            return
        kept, cells = [], 0
        for cover in self._centre_cover(support, self.family >= 0) if centres else self._full_cover(support):
            cells += len(cover.cell)
            if len(cover.cell):
                kept = [*kept, cover] if cells <= _KEPT_CELLS else []
                yield cover
        if cells <= _KEPT_CELLS:
            self._covers[support, centres] = kept

    def _centre_cover(self, support: Support, rows: BoolArray) -> Iterable[Cover]:
        x, y = self.centres
        cell = support.locate(*move(x[rows], y[rows], self.crs, support.crs))
        return [_on_map(np.flatnonzero(rows), cell, np.ones(len(cell)))]

    def _full_cover(self, support: Support) -> Iterator[Cover]:
        if (self.family == POINTS).any():
            points = self.paths(POINTS)
            cell = support.locate(*move(points.x, points.y, self.crs, support.crs))
            yield _on_map(points.owner, cell, 1 / np.bincount(points.owner)[points.owner])
        unseen = self.family > POINTS
        if (self.family == LINES).any():
            pieces = self.pieces(support)
            unseen[pieces.asset] = False
            yield _on_map(pieces.asset, pieces.cells(support), pieces.length_km / self.length_km[pieces.asset])
        if (self.family == POLYGONS).any():
            rings = self.paths(POLYGONS)
            rings = rings if same_crs(self.crs, support.crs) else rings.densified()
            for cover in support.cover_polygons(_placed(rings, support)):
                unseen[cover.asset] = False
                yield cover
        if unseen.any():  # a shape too small to measure still has a place
            box = shapely.bounds(self.geometries[unseen])
            unseen[unseen] = (box[:, 2:] - box[:, :2]).max(axis=1) * metres_per_unit(self.crs) < 1
        if unseen.any():
            yield from self._centre_cover(support, unseen)


def _reduce(
    cover: Cover, starts: IntArray, how: Sampling, values: Field
) -> tuple[FloatArray, FloatArray | float, FloatArray | None]:
    """For each asset: its highest value or its weighted sum, the weight, and the share with data unless all has."""
    cells = values.read(cover.cell)
    blank = np.isnan(cells)
    share = np.add.reduceat(cover.share * ~blank, starts) if blank.any() else None
    if how == "max":
        return np.fmax.reduceat(cells, starts), 0.0, share
    area = cover.share if cover.stretch is None else cover.share * cover.stretch
    if share is not None:
        cells, area = np.where(blank, 0.0, cells), area * ~blank
    return np.add.reduceat(cells * area, starts), np.add.reduceat(area, starts), share


def _cut_block(placed: dict[Support, Edges], edge_km: FloatArray, asset: IntArray, block: slice) -> list[Any]:
    """The fields of `Pieces` for some of the edges, then their cells on each support."""
    own = {support: edges.take(block) for support, edges in placed.items()}
    crossings = [pair for support, edges in own.items() for pair in support.crossings(edges)]
    edge, start, end = cut_edges(len(edge_km[block]), *crossings)
    length_km = edge_km[block][edge] * (end - start)
    real = (end - start > 1e-9) & (length_km > 0)  # a line through a corner does not touch the cells beside it
    if not real.all():
        edge, start, end, length_km = edge[real], start[real], end[real], length_km[real]
    cells = [_cells_under(support, edges, edge, start, end) for support, edges in own.items()]
    return [asset[block][edge], length_km, edge + block.start, start, end, *cells]


def _cells_under(support: Support, edges: Edges, edge: IntArray, start: FloatArray, end: FloatArray) -> IntArray:
    cells = support.locate(*edges.along(edge, (start + end) / 2))
    # On the far side of the Earth a projection tears a short edge into one that crosses the whole map.
    torn = (np.abs(edges.dx) + np.abs(edges.dy)) * metres_per_unit(support.crs) > 1e6
    return np.where(torn[edge], -1, cells) if torn.any() else cells


def _placed(paths: Paths, support: Support) -> Paths:
    return paths.moved(support.crs, (support.bounds[0] + support.bounds[2]) / 2) if len(paths.x) else paths


def _on_map(asset: IntArray, cell: IntArray, share: FloatArray) -> Cover:
    inside = cell >= 0
    return Cover(asset, cell, share) if inside.all() else Cover(asset[inside], cell[inside], share[inside])
