"""Sums along each of many rings, compiled. They are taken in the order of NumPy's, and so give the same bits."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiling import compiled
from .vertices import Vertices


def ring_sums(x: FloatArray, y: FloatArray, rings: Vertices) -> FloatArray:
    """For each ring: what `signed_areas` gives, and the x and y that `Plain.centroids` does."""
    found = np.empty((3, len(rings.owner)))
    _ring_sums(np.require(x, float, ["C", "W"]), np.require(y, float, ["C", "W"]), np.r_[rings.starts, len(x)], found)
    return found


@compiled("void(f8[::1], f8[::1], i8[::1], f8[:, ::1])")
def _ring_sums(every_x: FloatArray, every_y: FloatArray, starts: IntArray, found: FloatArray) -> None:
    for ring in range(len(starts) - 1):
        x, y = every_x[starts[ring] : starts[ring + 1]], every_y[starts[ring] : starts[ring + 1]]
        strips = fan = moment_x = moment_y = 0.0
        for at in range(len(x) - 1):
            east, next_east = x[at] - x[0], x[at + 1] - x[0]
            strips += (east + next_east) / 2 * (y[at + 1] - y[at])
            triangle = east * (y[at + 1] - y[0]) - next_east * (y[at] - y[0])
            fan += triangle
            moment_x += (x[0] + x[at] + x[at + 1]) * triangle
            moment_y += (y[0] + y[at] + y[at + 1]) * triangle
        found[0, ring], found[1, ring], found[2, ring] = strips, moment_x / 3 / fan, moment_y / 3 / fan
