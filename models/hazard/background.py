"""Earthquakes off the mapped faults: a truncated exponential, spread evenly over the points of each zone."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base import BoolArray, FloatArray, IntArray, Provenance
from ..compiling import compiled
from ..faults.traces import to_degrees
from .distances import within_reach

LOWEST_MAGNITUDE, MAGNITUDE_STEP = 5.0, 0.1
SPACING_KM = 5.0
NEAR_FAULT_KM, NEAR_FAULT_MAGNITUDE = 15.0, 6.0
# Rings are evenly spaced in ln √(distance² + this²), as shaking nearly is.
_SOFTENING_KM, _RING_STEP = 4.0, 0.1

PROVENANCE = Provenance(
    "Background earthquakes",
    "natech",
    "assumed",
    "Points 5 km apart, at their epicentral distance. Within 15 km of a rated fault only those below M 6 are kept.",
)


def magnitude_shares(edges: FloatArray, b_value: FloatArray, mmax: FloatArray) -> FloatArray:
    """Zones × bins: the share of the earthquakes from `edges[0]` to `mmax` that fall in each bin.

    >>> magnitude_shares(np.array([5.0, 6.0, 7.0]), np.array([1.0]), np.array([7.0])).round(3)
    array([[0.909, 0.091]])
    """
    above = 10 ** (-b_value[:, None] * (np.minimum(edges, mmax[:, None]) - edges[0]))
    return -np.diff(above, axis=1) / (1 - above[:, -1:])


class Lumps(NamedTuple):
    """Single earthquakes, each of which stands for those of some magnitudes in a cell."""

    rates: FloatArray
    magnitude: FloatArray
    rake_deg: FloatArray
    xyz: FloatArray


@dataclass(frozen=True)
class Background:
    """Points in groups that have the same rates. A kind of earthquake is a magnitude with a rake."""

    xyz: FloatArray
    group: IntArray
    area: FloatArray
    """That each point stands for, in any one unit."""
    rates: FloatArray
    """Groups × kinds, for one unit of area."""
    magnitude: FloatArray
    rake_deg: FloatArray

    @classmethod
    def of(
        cls,
        xyz: FloatArray,
        area: FloatArray,
        zone: IntArray,
        near_fault: BoolArray,
        *,
        rate: FloatArray,
        b_value: FloatArray,
        mmax: FloatArray,
        rake_deg: FloatArray,
    ) -> "Background":
        """Each point has a zone, and each zone a yearly `rate` of M ≥ 5."""
        bins = math.ceil((mmax.max() - LOWEST_MAGNITUDE) / MAGNITUDE_STEP - 1e-6)
        edges = LOWEST_MAGNITUDE + MAGNITUDE_STEP * np.arange(bins + 1)
        by_bin = magnitude_shares(edges, b_value, mmax) * (rate / np.bincount(zone, area, len(rate)))[:, None]
        rakes, middles = np.unique(rake_deg), (edges[:-1] + edges[1:]) / 2
        away = ((rake_deg[:, None] == rakes)[:, :, None] * by_bin[:, None, :]).reshape(len(rate), -1)
        magnitude = np.tile(middles, len(rakes))
        rates = np.stack([away, away * (magnitude < NEAR_FAULT_MAGNITUDE)], axis=1).reshape(-1, len(magnitude))
        return cls(xyz, 2 * zone + near_fault, area, rates, magnitude, np.repeat(rakes, bins))

    @cached_property
    def total_rates(self) -> FloatArray:
        """Of each kind, over all points."""
        return np.bincount(self.group, self.area, len(self.rates)) @ self.rates

    @property
    def displaced_rates(self) -> FloatArray:
        """At each point, of the earthquakes that are left to a fault nearby."""
        by_group = self.rates.sum(axis=1)
        return self.area * (by_group[self.group - self.group % 2] - by_group[self.group])

    def lumps(self, cell_deg: float, bins: int) -> Lumps:
        """In cells of this size, and so many bins of magnitude at a time."""
        keys = np.column_stack([np.floor(to_degrees(self.xyz) / cell_deg), self.group])
        _, first, lump = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        area = np.bincount(lump.ravel(), self.area)
        xyz = np.column_stack([np.bincount(lump.ravel(), axis * self.area) / area for axis in self.xyz.T])
        steps = np.unique(self.magnitude, return_inverse=True)[1] // bins
        kinds, kind = np.unique(np.column_stack([steps, self.rake_deg]), axis=0, return_inverse=True)
        members = kind.ravel()[:, None] == np.arange(len(kinds))
        rates, moments = self.rates @ members, (self.rates * self.magnitude) @ members
        lump, kind = np.nonzero(rates[self.group[first]])
        own = self.group[first[lump]], kind
        return Lumps(rates[own] * area[lump], moments[own] / rates[own], kinds[kind, 1].astype(float), xyz[lump])

    def rings(self, xyz: FloatArray, reach_km: float) -> tuple[FloatArray, FloatArray]:
        """The radii of rings about the sites, and the yearly rates on them as kinds × rings × sites.

        A site has some 5,000 points within reach. Each is shared between the two rings nearest to it.
        """
        span = math.log(math.hypot(reach_km, _SOFTENING_KM) / _SOFTENING_KM)
        steps = math.ceil(span / _RING_STEP)
        radii_km = _SOFTENING_KM * np.sqrt(np.expm1(2 * np.linspace(0, span, steps + 1)))
        near = within_reach(self.xyz, xyz, reach_km)
        groups, group = np.unique(self.group[near], return_inverse=True)
        points = np.zeros((len(groups), steps + 2, len(xyz)))
        sources = self.xyz[near], self.area[near], group.astype(np.int64)
        _count_points(*sources, np.array(xyz, order="C"), reach_km, span / steps, points)
        rates = np.zeros((len(self.magnitude), steps + 1, len(xyz)))
        for own, counts in zip(self.rates[groups], points, strict=True):
            rates += own[:, None, None] * counts[:-1]
        return radii_km, rates


@compiled("void(f8[:, ::1], f8[::1], i8[::1], f8[:, ::1], f8, f8, f8[:, :, ::1])")
def _count_points(
    points: FloatArray,
    area: FloatArray,
    group: IntArray,
    sites: FloatArray,
    reach_km: float,
    step: float,
    counts: FloatArray,
) -> None:
    for point in range(len(points)):
        for site in range(len(sites)):
            squared = 0.0
            for axis in range(3):
                squared += (points[point, axis] - sites[site, axis]) ** 2
            if squared <= reach_km**2:
                at = np.log(1 + squared / _SOFTENING_KM**2) / (2 * step)
                ring = int(at)
                counts[group[point], ring, site] += area[point] * (ring + 1 - at)
                counts[group[point], ring + 1, site] += area[point] * (at - ring)
