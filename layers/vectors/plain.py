"""The commonest shapes, taken straight from their WKB: a point, one line, or one ring, flat and sound.

Making GEOS geometries of them would take longer than laying them on a map, and would hold Python's lock. The arithmetic
is GEOS's own, so it does not matter which way a row went.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from ..arrays import BoolArray, FloatArray, IntArray, sum_by
from ..tables.numbers import pc
from .geometry import LINES, POINTS, POLYGONS, on_earth
from .ring_loops import ring_sums
from .vertices import Vertices

_ONE = b"\1\0\0\0"
_POINT, _LINE, _RING = b"\1" + _ONE, b"\1\2\0\0\0", b"\1\3\0\0\0" + _ONE
_MULTI = (b"\1\4\0\0\0" + _ONE, b"\1\5\0\0\0" + _ONE, b"\1\6\0\0\0" + _ONE)
_FORMS = {
    1: (_POINT, POINTS, 0),
    2: (_LINE, LINES, 1),
    3: (_RING, POLYGONS, 3),
    4: (_MULTI[POINTS] + _POINT, POINTS, 4),
    5: (_MULTI[LINES] + _LINE, LINES, 5),
    6: (_MULTI[POLYGONS] + _RING, POLYGONS, 6),
}
"""By WKB's code of a type: how a little-endian shape of one part begins, its dimension, and shapely's code."""
_FEWEST_VERTICES = {POINTS: 1, LINES: 2, POLYGONS: 4}
_SURE_TURN = 1e-12


class Plain(NamedTuple):
    """The plain rows of a chunk that are of its commonest type."""

    family: int
    type_id: int
    vertices: Vertices
    """A path for each row."""
    box: FloatArray

    @property
    def rows(self) -> IntArray:
        return self.vertices.owner

    def centroids(self, *, compiled: bool = False) -> tuple[FloatArray, FloatArray]:
        """Of points or rings. A ring is a fan of triangles from its first vertex."""
        paths, count = self.vertices, len(self.rows)
        if self.family == POINTS:
            return paths.x, paths.y
        if compiled:
            _, x, y = ring_sums(paths.x, paths.y, paths)
            return x, y
        sizes = np.diff(paths.starts, append=len(paths.x))
        x0, y0 = np.repeat(paths.x[paths.starts], sizes), np.repeat(paths.y[paths.starts], sizes)
        east, north = paths.x - x0, paths.y - y0
        area = east[:-1] * north[1:]
        area -= east[1:] * north[:-1]  # 0 from one ring to the next, since each ends where it began
        moments = []
        for first, along in ((x0, paths.x), (y0, paths.y)):
            first += along
            first[:-1] += along[1:]
            first[:-1] *= area
            moments.append(sum_by(paths.path[:-1], first[:-1], count) / 3)
        total = sum_by(paths.path[:-1], area, count)
        with np.errstate(divide="ignore", invalid="ignore"):
            return moments[0] / total, moments[1] / total


def plain_shapes(wkb: Any, crs: CRS) -> Plain | None:
    """None if there are none."""
    if not isinstance(wkb, pa.BinaryArray) or wkb.null_count == len(wkb):
        return None
    offsets, data = np.frombuffer(wkb.buffers()[1], np.int32)[wkb.offset :][: len(wkb) + 1], wkb.buffers()[2]
    length = np.diff(offsets)
    codes = np.frombuffer(data or b"", np.uint8)[offsets[:-1][length > 4] + 1]
    if not len(codes) or (form := _FORMS.get(int(np.bincount(codes).argmax()))) is None:
        return None
    opening, family, type_id = form
    rows = np.flatnonzero(pc.starts_with(wkb, opening).fill_null(False).to_numpy(zero_copy_only=False))
    head = len(opening) + 4 * (family != POINTS)
    rows = rows[length[rows] >= head + 16 * _FEWEST_VERTICES[family]]
    sizes = np.ones(len(rows), dtype=np.int64)
    if family != POINTS and len(rows):
        at_every_byte = np.ndarray((data.size - 3,), "<u4", data, strides=(1,))
        sizes = at_every_byte[offsets[rows] + len(opening)].astype(np.int64)
    sound = length[rows] == head + 16 * sizes
    for _ in range(2):  # a second time without the rows that turn out unsound
        rows, sizes = rows[sound], sizes[sound]
        if not len(rows):
            break
        own = wkb if len(rows) == len(wkb) else wkb.take(rows)
        tails = pc.binary_slice(own, head, int(length.max()))
        xy = np.frombuffer(tails.buffers()[2], "<f8", 2 * int(sizes.sum()))
        paths = Vertices.of_sizes(xy[::2].astype(float), xy[1::2].astype(float), sizes, rows, crs)
        box = paths.boxes()
        if (sound := _is_sound(paths, box, family, own)).all():
            return Plain(family, type_id, paths, box)
    return None


def _is_sound(paths: Vertices, box: FloatArray, family: int, wkb: pa.Array) -> BoolArray:
    """Whether `usable` would leave each shape as it is."""
    sound = on_earth(box, paths.crs)
    if family == POINTS:
        return sound
    with np.errstate(all="ignore"):
        width, height = box[:, 2] - box[:, 0], box[:, 3] - box[:, 1]
        sound &= (width + height > 0) & ~((width > 180) & paths.crs.is_geographic)
        if family == LINES:
            return sound
        first, last = paths.starts, np.r_[paths.starts[1:], len(paths.x)] - 1
        sound &= (paths.x[first] == paths.x[last]) & (paths.y[first] == paths.y[last])
        doubtful = np.flatnonzero(sound & ~_is_convex(paths.x, paths.y, first, last))
    sound[doubtful] = shapely.is_valid(shapely.from_wkb(wkb.take(doubtful).to_numpy(zero_copy_only=False)))
    return sound


def _is_convex(x: FloatArray, y: FloatArray, first: IntArray, last: IntArray) -> BoolArray:
    """Whether each closed ring turns one way at every vertex, and goes round once. Such a ring cannot touch itself."""
    dx, dy = np.empty_like(x), np.empty_like(y)
    for along, step in ((x, dx), (y, dy)):
        np.subtract(along[1:], along[:-1], out=step[:-1])
        step[last] = step[first]
    rises = dy > 0
    turn = dx[:-1] * dy[1:]
    margin = np.abs(turn)
    margin *= _SURE_TURN
    turn -= np.multiply(dy[:-1], dx[1:], out=dy[:-1])
    left = turn > margin
    right = turn < np.negative(margin, out=margin)
    ranges = np.column_stack([first, last]).ravel()[:-1]
    one_way = np.logical_and.reduceat(left, ranges)[::2] | np.logical_and.reduceat(right, ranges)[::2]
    begins_to_rise = rises[1:] > rises[:-1]
    begins_to_rise[last[:-1]] = False
    return one_way & (np.diff(np.searchsorted(np.flatnonzero(begins_to_rise), np.r_[first, len(x)])) == 1)
