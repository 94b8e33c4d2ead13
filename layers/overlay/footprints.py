"""Maps sampled under assets. The cells under them are found once for each grid and serve every map on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from ..arrays import BoolArray, FloatArray, Geometries, IntArray, in_threads, kept, run_starts, sum_by
from ..geodesy import WGS84, distance_m, metres_per_unit, move, same_crs
from ..hazards.fields import Field, Support
from ..hazards.grid import Cover, Grid, signed_areas
from ..vectors.features import Features
from ..vectors.geometry import LINES, POINTS, POLYGONS, metres_per_degree, usable
from ..vectors.vertices import LONGEST_EDGE_M, Vertices
from .pieces import Cutter, Pieces, placed

Sampling = Literal["max", "mean", "centroid"]
_CELLS_AT_ONCE = 2_000_000
_LARGE_MAP_CELLS = 50_000_000
_THREADED_CELLS = 20_000
_GRIDS_KEPT = 4
_BLOCKS_AT_ONCE = 16
_VERTICES_AT_ONCE, _COMPILED_VERTICES_AT_ONCE = 25_000, 500_000
_COVERS_AT_ONCE = 4
_THIN = 1e-5
"""Area over perimeter squared. A flat triangle of 1 km gains about that much by a change of CRS."""


@dataclass(frozen=True)
class Sample:
    """Arrays of maps × assets."""

    value: FloatArray
    """Over the part that has data; NaN where none has."""
    on_map: FloatArray
    """The share of the asset within the map."""
    with_data: FloatArray
    """The share of the asset on cells that have a value."""


class Footprints:
    """The geometries of some assets, ready to be laid on any map."""

    def __init__(self, geometries: Geometries | Features, crs: CRS, *, compiled: bool = False) -> None:
        """`compiled` is worth its start for a layer of millions of vertices."""
        self.crs, self._compiled, self._given = crs, compiled, geometries
        self._plain = geometries.plain if isinstance(geometries, Features) else None
        rows, others = (
            geometries.others if isinstance(geometries, Features) else (np.arange(len(geometries)), geometries)
        )
        self.family = np.full(len(geometries), self._plain.family if self._plain else -1)
        """Each one's dimension; -1 if it is unusable."""
        self.repaired = np.zeros(len(geometries), dtype=bool)
        self._other_rows, (self._others, self.family[rows], self.repaired[rows]) = rows, usable(others, crs)
        self._covers: dict[tuple[Support, bool], list[Cover]] = {}
        self._pieces: dict[tuple[Support, ...], Pieces] = {}
        self._vertices: dict[int, Vertices] = {}

    def __len__(self) -> int:
        return len(self.family)

    @kept
    def geometries(self) -> Geometries:
        """As they are sampled."""
        return self.geometries_of(np.arange(len(self)))

    def geometries_of(self, rows: IntArray) -> Geometries:
        """Those of some rows, without making the rest."""
        if self._plain is None or not isinstance(self._given, Features):
            return self._others[rows]
        other = np.isin(rows, self._other_rows)
        geometries = np.empty(len(rows), dtype=object)
        geometries[other] = self._others[np.searchsorted(self._other_rows, rows[other])]
        geometries[~other] = Features({}, self._given.wkb.take(rows[~other]), self.crs).geometries
        return geometries

    def vertices(self, family: int) -> Vertices:
        if family not in self._vertices:
            own = self.family[self._other_rows] == family
            vertices = Vertices.of(self._others[own], self._other_rows[own], self.crs)
            if self._plain and self._plain.family == family:
                vertices = self._plain.vertices.merged(vertices)
            vertices = vertices.altered(many=self._compiled and family == POLYGONS)
            self._vertices[family] = vertices.densified() if family == LINES else vertices
        return self._vertices[family]

    @kept
    def _edge_km(self) -> FloatArray:
        lines = self.vertices(LINES)
        lon, lat = move(lines.x, lines.y, self.crs, WGS84)
        return distance_m(lon[lines.edges], lat[lines.edges], lon[lines.edges + 1], lat[lines.edges + 1]) / 1000

    @kept
    def length_km(self) -> FloatArray:
        """True lengths of lines; NaN for other geometries."""
        if not (self.family == LINES).any():
            return np.full(len(self), np.nan)
        lines = self.vertices(LINES)
        total = sum_by(lines.owner[lines.path[lines.edges]], self._edge_km, len(self))
        return np.where(self.family == LINES, total, np.nan)

    @kept
    def centres(self) -> tuple[FloatArray, FloatArray]:
        """In the assets' CRS: the centroid of points and polygons, and the point half-way along a line."""
        x, y = np.full((2, len(self)), np.nan)
        if self._plain and self._plain.family != LINES:
            x[self._plain.rows], y[self._plain.rows] = self._plain.centroids(compiled=self._compiled)
        left = ~np.isfinite(x + y) & (self.family >= 0)
        for family in np.unique(self.family[left]):
            rows = np.flatnonzero(left & (self.family == family))
            shapes = self.geometries_of(rows)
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

    @kept
    def area_m2(self) -> FloatArray:
        """True areas of polygons of a few kilometres at most; 0 for other geometries."""
        if not (self.family == POLYGONS).any():
            return np.zeros(len(self))
        rings = self.vertices(POLYGONS).moved(WGS84)
        square_degrees = np.abs(signed_areas(rings.x, rings.y, rings)) * np.where(rings.hole, -1, 1)
        east_m, north_m = metres_per_degree(rings.y[rings.starts[np.searchsorted(rings.owner, rings.owner)]])
        return sum_by(rings.owner, np.nan_to_num(square_degrees * east_m * north_m), len(self))

    def pieces(self, *supports: Support) -> Pieces:
        """The lines among the assets, cut at the cell boundaries of these supports."""
        if supports not in self._pieces:
            cutter = Cutter(self.vertices(LINES), self._edge_km, supports)
            keep_few(self._pieces, supports, Pieces.joined(in_threads(cutter.cut, cutter.blocks)))
        return self._pieces[supports]

    def covers(self, support: Support) -> Iterator[Cover]:
        """The cells under the assets, a block at a time."""
        return (cover for cover in self._full_cover(support) if len(cover.cell))

    def sample(self, fields: Sequence[Field], how: Sampling | None = None) -> Sample:
        """Each map's highest (by default) or mean value under each asset, or its value at the asset's centre."""
        how = how or "max"
        if len(self) > 1 and any(values.files and values.support.size > _LARGE_MAP_CELLS for values in fields):
            ordered, place = self._north_to_south
            found = ordered._sample(fields, how)
            return Sample(found.value[:, place], found.on_map[:, place], found.with_data[:, place])
        return self._sample(fields, how)

    @kept
    def _north_to_south(self) -> tuple["Footprints", IntArray]:
        """On a large map, batches of neighbours read each window once, where scattered ones would each read all."""
        order = np.argsort(-shapely.bounds(self.geometries)[:, 3], kind="stable")
        return Footprints(self.geometries[order], self.crs, compiled=self._compiled), np.argsort(order)

    def _sample(self, fields: Sequence[Field], how: Sampling) -> Sample:
        shape = (len(fields), len(self))
        value = np.full(shape, np.nan) if how == "max" else np.zeros(shape)
        on_map, with_data, weight = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        by_support: dict[Support, list[int]] = {}
        for index, values in enumerate(fields):
            by_support.setdefault(values.support, []).append(index)
        for support, indices in by_support.items():
            for batch in self._batches(support, centres=how == "centroid"):
                for index, own in _reduce_batch({index: fields[index] for index in indices}, batch, how):
                    on_map[index, own.assets] += own.on_map
                    with_data[index, own.assets] += own.with_data
                    weight[index, own.assets] += own.weight
                    value[index, own.assets] = (np.fmax if how == "max" else np.add)(
                        value[index, own.assets], own.value
                    )
        if how != "max":
            value = np.divide(value, weight, out=np.full(shape, np.nan), where=weight > 0)
        return Sample(value, on_map, with_data)

    def _batches(self, support: Support, *, centres: bool) -> Iterator[list[Cover]]:
        """The cells under the assets, some millions at a time; kept for the next map if one batch holds them all."""
        if (support, centres) in self._covers:
            yield self._covers[support, centres]
            return
        batch, cells, only = [], 0, True
        for cover in [self._centre_cover(support, self.family >= 0)] if centres else self._full_cover(support):
            if cells > _CELLS_AT_ONCE:
                yield batch
                batch, cells, only = [], 0, False
            batch, cells = [*batch, cover] if len(cover.cell) else batch, cells + len(cover.cell)
        if only:
            keep_few(self._covers, (support, centres), batch)
        yield batch

    def _centre_cover(self, support: Support, rows: BoolArray) -> Cover:
        x, y = self.centres
        cell = support.locate(*move(x[rows], y[rows], self.crs, support.crs))
        return _on_map(np.flatnonzero(rows), cell, np.ones(len(cell)))

    def _full_cover(self, support: Support) -> Iterator[Cover]:
        if (self.family == POINTS).any():
            points = self.vertices(POINTS)
            cell = support.locate(*move(points.x, points.y, self.crs, support.crs))
            yield _on_map(points.owner, cell, 1 / np.bincount(points.owner)[points.owner])
        unseen = self.family > POINTS
        for cover in chain(self._line_covers(support), self._polygon_covers(support)):
            unseen[cover.asset] = False
            yield cover
        if unseen.any():
            yield from self._collapsed_covers(support, np.flatnonzero(unseen))

    def _collapsed_covers(self, support: Support, rows: IntArray) -> Iterator[Cover]:
        """A shape too small to measure still has a place, and a polygon too thin still lies along its outline."""
        shapes = self.geometries_of(rows)
        box = shapely.bounds(shapes)
        small = (box[:, 2:] - box[:, :2]).max(axis=1) * metres_per_unit(self.crs) < 1
        if small.any():
            yield self._centre_cover(support, np.isin(np.arange(len(self)), rows[small]))
        thin = ~small & (self.family[rows] == POLYGONS) & (shapely.area(shapes) < _THIN * shapely.length(shapes) ** 2)
        for cover in Footprints(shapely.boundary(shapes[thin]), self.crs).covers(support) if thin.any() else ():
            yield cover._replace(asset=rows[thin][cover.asset])

    def _line_covers(self, support: Support) -> Iterator[Cover]:
        def cover(pieces: Pieces) -> Cover:
            return _on_map(pieces.asset, pieces.cells(support), pieces.length_km / self.length_km[pieces.asset])

        if (support,) in self._pieces:
            yield cover(self._pieces[support,])
        elif not np.isnan(self.length_km).all():
            cutter = Cutter(self.vertices(LINES), self._edge_km, [support])
            for first in range(0, len(cutter.blocks), _BLOCKS_AT_ONCE):
                blocks = cutter.blocks[first : first + _BLOCKS_AT_ONCE]
                yield from in_threads(lambda block: cover(cutter.cut(block)), blocks)

    @kept
    def _all_small(self) -> bool:
        """Whether the bounds alone show that no edge is long."""
        if self._plain is None or len(self._other_rows):
            return False
        west, south, east, north = self._plain.box.T
        return bool((east - west + north - south).max() * metres_per_unit(self.crs) < LONGEST_EDGE_M)

    def _polygon_covers(self, support: Support) -> Iterator[Cover]:
        if not (self.family == POLYGONS).any():
            return
        rings = self.vertices(POLYGONS)
        rings = placed(rings if same_crs(self.crs, support.crs) or self._all_small else rings.densified(), support)
        if rings.many and type(support) is Grid:  # a mosaic's grid has a cover of its own
            blocks, cover = rings.blocks(_COMPILED_VERTICES_AT_ONCE), support.cover_many_polygons
        else:
            blocks, cover = rings.blocks(_VERTICES_AT_ONCE), support.cover_polygons
        for first in range(0, len(blocks), _COVERS_AT_ONCE):
            # Threads find the first cover of each block. Only very large polygons have more, which are never all held.
            covers = [cover(block) for block in blocks[first : first + _COVERS_AT_ONCE]]
            for head, rest in zip(in_threads(lambda own: list(islice(own, 1)), covers), covers, strict=True):
                yield from chain(head, rest)


def keep_few(known: dict[Any, Any], key: object, value: object) -> None:
    """Only the last few grids are remembered, since each of a hundred scenarios may have its own."""
    known[key] = value
    if len(known) > _GRIDS_KEPT:
        del known[next(iter(known))]


class _Reduced(NamedTuple):
    assets: IntArray
    value: FloatArray
    """The highest, or the weighted sum."""
    weight: FloatArray | float
    on_map: FloatArray
    with_data: FloatArray


class _Runs(NamedTuple):
    """A cover, with what every map on it shares."""

    cover: Cover
    starts: IntArray
    on_map: FloatArray

    @classmethod
    def of(cls, cover: Cover) -> "_Runs":
        starts = run_starts(cover.asset)
        return cls(cover, starts, np.add.reduceat(cover.share, starts))


def _reduce_batch(fields: dict[int, Field], batch: list[Cover], how: Sampling) -> list[tuple[int, _Reduced]]:
    cells = sum(len(cover.cell) for cover in batch)
    ready = {index: values.ready_for(cells) for index, values in fields.items()}
    apart = list(map(_Runs.of, batch)) if any(ready.values()) or len(batch) == 1 else []
    # A file that is read by window is asked once, or each small cover would decode its windows again.
    together = apart if all(ready.values()) or len(batch) == 1 else list(map(_Runs.of, _joined(batch)))
    work = [(index, runs) for index in fields for runs in (apart if ready[index] else together)]

    def one(job: tuple[int, _Runs]) -> tuple[int, _Reduced]:
        return job[0], _reduce(fields[job[0]], job[1], how)

    worth_threads = cells >= _THREADED_CELLS and all(values.thread_safe for values in fields.values())
    return in_threads(one, work) if worth_threads else list(map(one, work))


def _reduce(values: Field, runs: _Runs, how: Sampling) -> _Reduced:
    cover, starts, on_map = runs
    cells = values.read(cover.cell)
    blank = np.isnan(cells)
    with_data = np.add.reduceat(cover.share * ~blank, starts) if blank.any() else on_map
    if how == "max":
        return _Reduced(cover.asset[starts], np.fmax.reduceat(cells, starts), 0.0, on_map, with_data)
    area = cover.share if cover.stretch is None else cover.share * cover.stretch
    if with_data is not on_map:
        cells, area = np.where(blank, 0.0, cells), area * ~blank
    weight = on_map if area is cover.share else np.add.reduceat(area, starts)
    return _Reduced(cover.asset[starts], np.add.reduceat(cells * area, starts), weight, on_map, with_data)


def _joined(covers: list[Cover]) -> list[Cover]:
    """As few covers as can be, in each of which every asset has one run of cells."""
    runs: list[list[Cover]] = []
    for cover in covers:
        last = runs[-1][-1] if runs else None
        if last is None or cover.asset[0] <= last.asset[-1] or (cover.stretch is None) != (last.stretch is None):
            runs.append([])
        runs[-1].append(cover)
    return [
        Cover(*(np.concatenate(arrays) for arrays in zip(*run, strict=True) if arrays[0] is not None)) for run in runs
    ]


def _on_map(asset: IntArray, cell: IntArray, share: FloatArray) -> Cover:
    inside = cell >= 0
    return Cover(asset, cell, share) if inside.all() else Cover(asset[inside], cell[inside], share[inside])
