"""Geometries taken apart into flat arrays of vertices, so that overlay needs no loop over assets."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from pyproj import CRS

from ..arrays import BoolArray, FloatArray, Geometries, IntArray, expand, kept, run_starts
from ..geodesy import metres_per_unit, move, turns_to
from .reprojection_loop import move_many

# An edge is straight in its own CRS only. At this length its bow in another is a few centimetres.
LONGEST_EDGE_M = 1000.0

Crossings = tuple[IntArray, FloatArray]
"""Edges, and the fraction along each at which it is to be cut."""


class Edges(NamedTuple):
    """Straight edges, from (x, y) by (dx, dy)."""

    x: FloatArray
    y: FloatArray
    dx: FloatArray
    dy: FloatArray

    def take(self, rows: IntArray | slice) -> "Edges":
        return Edges(*(values[rows] for values in self))

    def along(self, edge: IntArray, fraction: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.x[edge] + fraction * self.dx[edge], self.y[edge] + fraction * self.dy[edge]


@dataclass(frozen=True)
class Vertices:
    """Points, lines or rings, ordered by the asset that owns them."""

    x: FloatArray
    y: FloatArray
    path: IntArray
    """For each vertex, its path."""
    owner: IntArray
    """For each path, its asset."""
    hole: BoolArray
    """For each path, whether it is an inner ring of the last outer ring before it."""
    crs: CRS
    many: bool = False
    """Whether they belong to a layer of so many that compiled loops should move them, and lay them on grids."""

    @classmethod
    def of_sizes(cls, x: FloatArray, y: FloatArray, sizes: IntArray, owner: IntArray, crs: CRS) -> Self:
        """Paths of so many vertices each, none of them a hole."""
        paths = cls(x, y, np.repeat(np.arange(len(sizes)), sizes), owner, np.zeros(len(sizes), dtype=bool), crs)
        vars(paths)["starts"] = np.cumsum(sizes) - sizes
        return paths

    @classmethod
    def of(cls, geometries: Geometries, owner: IntArray, crs: CRS) -> Self:
        """The paths of non-empty geometries of one dimension."""
        hole = np.zeros(len(geometries), dtype=bool)
        plain = (shapely.get_type_id(geometries) <= 3) & (shapely.get_num_interior_rings(geometries) == 0)
        if not plain.all():  # taking geometries apart copies them, so only those that need it are
            parts, parent = shapely.get_parts(geometries[~plain], return_index=True)
            parts, parent = parts[~shapely.is_empty(parts)], parent[~shapely.is_empty(parts)]
            inner = np.zeros(len(parts), dtype=bool)
            if shapely.get_dimensions(parts[0]) == 2:
                parts, part = shapely.get_rings(parts, return_index=True)
                parent, inner = parent[part], np.r_[False, part[1:] == part[:-1]]
            owner = np.concatenate([owner[plain], owner[~plain][parent]])
            order = np.argsort(owner, kind="stable")
            geometries = np.concatenate([geometries[plain], parts])[order]
            owner, hole = owner[order], np.concatenate([hole[plain], inner])[order]
        xy, path = shapely.get_coordinates(geometries, return_index=True)
        return cls(xy[:, 0].copy(), xy[:, 1].copy(), path, owner, hole, crs)._unwrapped()

    @kept
    def starts(self) -> IntArray:
        """Each path's first vertex."""
        return run_starts(self.path)

    @kept
    def edges(self) -> IntArray:
        """The first vertex of each edge; the second follows it."""
        return np.flatnonzero(self.path[1:] == self.path[:-1])

    def altered(self, **changes: Any) -> Self:
        """With other coordinates or settings, and the same paths."""
        other = replace(self, **changes)
        vars(other).update({name: vars(self)[name] for name in ("starts", "edges") if name in vars(self)})
        return other

    def boxes(self) -> FloatArray:
        """West, south, east and north of each path; NaN if a vertex is."""
        if len(self.x) == len(self.owner):
            return np.array([self.x, self.y, self.x, self.y]).T
        return np.array(
            [end.reduceat(own, self.starts) for end in (np.minimum, np.maximum) for own in (self.x, self.y)]
        ).T

    def merged(self, other: Self) -> Self:
        """With the paths of other assets, in the order of their owners."""
        if not len(other.owner):
            return self
        sizes = np.concatenate([np.diff(own.starts, append=len(own.x)) for own in (self, other)])
        order = np.argsort(np.r_[self.owner, other.owner], kind="stable")
        path, step = expand(sizes[order])
        vertex = (np.cumsum(sizes) - sizes)[order][path] + step
        x, y = np.r_[self.x, other.x][vertex], np.r_[self.y, other.y][vertex]
        owner, hole = np.r_[self.owner, other.owner][order], np.r_[self.hole, other.hole][order]
        return replace(self, x=x, y=y, path=path, owner=owner, hole=hole)

    def blocks(self, vertices: int) -> list[Self]:
        """The paths in groups of whole assets, with about that many vertices each."""
        firsts = run_starts(self.owner)
        limits = [*firsts[run_starts(self.starts[firsts] // vertices)].tolist(), len(self.owner)]
        if len(limits) == 2:
            return [self]
        at = np.r_[self.starts, len(self.x)]
        return [
            replace(
                self, x=self.x[own], y=self.y[own], path=self.path[own] - a, owner=self.owner[a:b], hole=self.hole[a:b]
            )
            for a, b in pairwise(limits)
            for own in [slice(at[a], at[b])]
        ]

    def as_edges(self) -> Edges:
        at = self.edges
        return Edges(self.x[at], self.y[at], self.x[at + 1] - self.x[at], self.y[at + 1] - self.y[at])

    def densified(self) -> Self:
        """The same paths with vertices added along long edges."""
        at_most, rise = np.diff(self.x), np.diff(self.y)
        np.add(np.abs(at_most, out=at_most), np.abs(rise, out=rise), out=at_most)
        at_most[self.starts[1:] - 1] = 0.0
        if at_most.max(initial=0.0) * metres_per_unit(self.crs) <= LONGEST_EDGE_M:
            return self
        at = self.edges
        dx, dy = np.zeros_like(self.x), np.zeros_like(self.y)
        dx[at], dy[at] = self.x[at + 1] - self.x[at], self.y[at + 1] - self.y[at]
        steps = np.ceil(np.hypot(dx, dy) * metres_per_unit(self.crs) / LONGEST_EDGE_M - 0.01)
        counts = np.clip(steps, 1, 5000).astype(np.int64)
        if (counts == 1).all():
            return self
        vertex, step = expand(counts)
        along = step / counts[vertex]
        return replace(
            self, x=self.x[vertex] + along * dx[vertex], y=self.y[vertex] + along * dy[vertex], path=self.path[vertex]
        )

    def moved(self, crs: CRS, centre: float | None = None) -> Self:
        """The paths in another CRS. In degrees, each is turned as a whole to the side of the Earth near `centre`."""
        x, y = (move_many if self.many else move)(self.x, self.y, self.crs, crs)
        moved = self if x is self.x else self.altered(x=x, y=y, crs=crs)._unwrapped()
        if centre is None or not crs.is_geographic or centre - 179 < moved.x.min() <= moved.x.max() < centre + 179:
            return moved
        west, east = np.fmin.reduceat(moved.x, self.starts), np.fmax.reduceat(moved.x, self.starts)
        turns = np.nan_to_num(turns_to((west + east) / 2, centre))
        return replace(moved, x=moved.x + turns[self.path]) if turns.any() else moved

    def _unwrapped(self) -> Self:
        """An edge that jumps over 180° of longitude crosses the antimeridian, and is made continuous."""
        if not self.crs.is_geographic or not len(self.x) or np.ptp(self.x) <= 180:
            return self
        step = self.x[self.edges + 1] - self.x[self.edges]
        jumps = (np.abs(step) > 180) & (np.abs(step) < 360)
        if not jumps.any():
            return self
        turns = np.zeros_like(self.x)
        turns[self.edges[jumps] + 1] = -360 * np.sign(step[jumps])
        turns = np.cumsum(turns)
        return replace(self, x=self.x + turns - turns[self.starts][self.path])


def cut_edges(count: int, *crossings: Crossings) -> tuple[IntArray, FloatArray, FloatArray]:
    """Cut `count` edges at their crossings: each piece's edge, start and end fraction.

    >>> cut_edges(2, (np.array([1]), np.array([0.25])))
    (array([0, 1, 1]), array([0.  , 0.  , 0.25]), array([1.  , 0.25, 1.  ]))
    """
    edge = np.concatenate([np.arange(count), *(edges for edges, _ in crossings)])
    start = np.concatenate([np.zeros(count), *(np.clip(along, 0, 1) for _, along in crossings)])
    order = np.argsort(edge + 1j * start, kind="stable")  # sorts by edge, then fraction; linear on sorted runs
    edge, start = edge[order], start[order]
    end = np.ones_like(start)
    end[:-1] = np.where(edge[1:] == edge[:-1], start[1:], 1.0)
    return edge, start, end
