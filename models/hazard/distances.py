"""Joyner-Boore distances from many sites to many ruptures that share their planes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..base import FloatArray, IntArray
from ..compiling import compiled
from ..faults.traces import to_space, unit, upward


@dataclass(frozen=True)
class Planes:
    """The ground above fault planes. The patches of plane p are `corners[first[p] : first[p + 1]]`."""

    corners: FloatArray
    """Earth-centred, of shape (n, 4, 3)."""
    first: IntArray
    centre: FloatArray
    radius_km: FloatArray

    @classmethod
    def of(cls, patches: Sequence[FloatArray]) -> "Planes":
        """From each plane's quadrilaterals in longitude and latitude, as `plane_patches` gives them."""
        corners = to_space(*np.concatenate(patches).reshape(-1, 2).T).reshape(-1, 4, 3)
        count = np.array([len(own) for own in patches])
        first = np.r_[0, np.cumsum(count)]
        centre = np.add.reduceat(corners.mean(axis=1), first[:-1]) / count[:, None]
        away_km = np.linalg.norm(corners - np.repeat(centre, count, axis=0)[:, None], axis=2).max(axis=1)
        return cls(np.ascontiguousarray(corners), first, centre, np.maximum.reduceat(away_km, first[:-1]))

    def near(self, xyz: FloatArray, reach_km: float) -> IntArray:
        """A quick test: the other planes are surely beyond the reach of all these sites."""
        return np.flatnonzero(_from_cluster_km(self.centre, xyz) <= self.radius_km + reach_km)

    def distances_km(self, planes: IntArray, xyz: FloatArray, reach_km: float) -> FloatArray:
        """Planes × sites, in single precision; infinite beyond the reach."""
        up = upward(xyz)
        east = unit(np.cross(np.where(np.abs(up[:, 2:]) < 0.9, [0.0, 0, 1], [1.0, 0, 0]), up))
        frames = np.stack([xyz, east, np.cross(up, east)], axis=1)
        km = np.full((len(planes), len(xyz)), np.inf, dtype=np.float32)
        planes = planes.astype(np.int64)
        _to_planes(self.corners, self.first, self.centre, self.radius_km, planes, frames, reach_km, km)
        return km  # pyright: ignore[reportReturnType]

    def least_km(self, holds: sparse.csr_array, xyz: FloatArray, reach_km: float) -> FloatArray:
        """Ruptures × sites: the distance to the nearest of the planes that each rupture `holds`."""
        near = np.intersect1d(self.near(xyz, reach_km), holds.indices).astype(np.int64)
        row = np.full(len(self.centre), -1)
        row[near] = np.arange(len(near))
        km = np.full((len(holds.indptr) - 1, len(xyz)), np.inf, dtype=np.float32)
        _least(self.distances_km(near, xyz, reach_km), holds.indptr.astype(np.int64), row[holds.indices], km)
        return km  # pyright: ignore[reportReturnType]


def _from_cluster_km(places: FloatArray, xyz: FloatArray) -> FloatArray:
    """No more than each place's distance from the nearest of the sites."""
    middle = xyz.mean(axis=0)
    return np.linalg.norm(places - middle, axis=1) - np.linalg.norm(xyz - middle, axis=1).max()


def within_reach(places: FloatArray, xyz: FloatArray, reach_km: float) -> IntArray:
    """A quick test: the other places are surely beyond the reach of all these sites."""
    return np.flatnonzero(_from_cluster_km(places, xyz) <= reach_km)


@compiled("void(f8[:, :, ::1], i8[::1], f8[:, ::1], f8[::1], i8[::1], f8[:, :, ::1], f8, f4[:, ::1])")
def _to_planes(
    corners: FloatArray,
    first: IntArray,
    centre: FloatArray,
    radius_km: FloatArray,
    planes: IntArray,
    frames: FloatArray,
    reach_km: float,
    km: FloatArray,
) -> None:
    """In each site's own horizontal plane, which is true to 0.02 % at 200 km."""
    x, y = np.empty(4), np.empty(4)
    for row, plane in enumerate(planes):
        for site in range(len(frames)):
            apart = 0.0
            for axis in range(3):
                apart += (centre[plane, axis] - frames[site, 0, axis]) ** 2
            if apart > (radius_km[plane] + reach_km) ** 2:
                continue
            least = np.inf
            for patch in range(first[plane], first[plane + 1]):
                for corner in range(4):
                    east = north = 0.0
                    for axis in range(3):
                        offset = corners[patch, corner, axis] - frames[site, 0, axis]
                        east += offset * frames[site, 1, axis]
                        north += offset * frames[site, 2, axis]
                    x[corner], y[corner] = east, north
                turns = 0
                for corner in range(4):
                    x0, y0 = x[corner - 1 & 3], y[corner - 1 & 3]
                    dx, dy = x[corner] - x0, y[corner] - y0
                    along = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
                    least = min(least, (x0 + along * dx) ** 2 + (y0 + along * dy) ** 2)
                    side = x0 * dy - y0 * dx
                    turns += (side > 1e-9) - (side < -1e-9)
                if abs(turns) == 4:  # the site is on the same side of every edge
                    least = 0.0
            if least <= reach_km**2:
                km[row, site] = np.sqrt(least)


@compiled("void(f4[:, ::1], i8[::1], i8[::1], f4[:, ::1])")
def _least(to_planes: FloatArray, first: IntArray, rows: IntArray, km: FloatArray) -> None:
    for rupture in range(len(km)):
        least = km[rupture]
        for row in rows[first[rupture] : first[rupture + 1]]:
            if row >= 0:
                own = to_planes[row]
                for site in range(len(least)):
                    least[site] = own[site] if own[site] < least[site] else least[site]
