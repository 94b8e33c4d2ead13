"""Totals by site, region or any other group of assets, and the point that stands for each."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from pyproj import CRS

from ...layers.arrays import FloatArray, Geometries
from ...layers.geodesy import WGS84, move
from .folding import ByLabel, Folded

if TYPE_CHECKING:
    from pandas import DataFrame

_EAST, _NORTH, _LAT = "place:east", "place:north", "place:lat"


class SiteTotals:
    """Assets are added a chunk at a time, with the same addends. Groups come out in the order of their labels."""

    def __init__(self) -> None:
        self._sums = Folded()
        """Of each addend, then of how many assets have it; and the greatest of what is `ranked`."""
        self._is_count: dict[str, bool] = {}

    def add(
        self, labels: Any, lon: FloatArray, lat: FloatArray, addends: Mapping[str, Any], ranked: Any = np.nan
    ) -> None:
        turn = np.radians(lon)  # longitudes add as directions, for groups across the antimeridian
        columns = {"n_assets": 1, **addends, _EAST: np.sin(turn), _NORTH: np.cos(turn), _LAT: lat}
        self._is_count = {name: np.asarray(values).dtype.kind in "biu" for name, values in columns.items()}
        values, known = every = np.empty((2, len(columns), len(lat)))
        for row, own in zip(values, columns.values(), strict=True):
            row[:] = own
        blank = np.isnan(values)
        values[blank], known[:] = 0.0, ~blank
        greatest = np.broadcast_to(ranked, len(lat))[:, None]
        self._sums.add(ByLabel(np.asarray(labels), every.reshape(2 * len(columns), len(lat)).T, greatest))

    def merge(self, other: "SiteTotals", rename: Callable[[Any], Any]) -> None:
        """Add what was summed elsewhere, with other labels. Several of them may be one here."""
        self._sums.merge(other._sums, rename)
        self._is_count = other._is_count

    def _columns(self) -> dict[str, Any]:
        sums, known = np.split(self._sums.total().sums.T, 2)
        named = zip(self._is_count.items(), np.where(known > 0, sums, np.nan), strict=True)
        return {name: own.astype(np.int64) if is_count else own for (name, is_count), own in named}

    def sums(self) -> "DataFrame":
        """`n_assets` and each addend, by label. A sum is over the assets that have a value, and NaN if none has."""
        import pandas

        return pandas.DataFrame(self._columns(), index=self._sums.total().labels).drop(columns=[_EAST, _NORTH, _LAT])

    def greatest(self) -> FloatArray:
        """Of what was `ranked`."""
        return self._sums.total().greatest[:, 0]

    def points(self, crs: CRS) -> Geometries:
        """The middle of each group's assets; None if none has a place."""
        total, placed = self._columns(), self._sums.total().sums[:, -1]
        lon, lat = np.degrees(np.arctan2(total[_EAST], total[_NORTH])), total[_LAT] / np.maximum(placed, 1)
        points = np.asarray(shapely.points(*np.nan_to_num(move(lon, lat, WGS84, crs))), dtype=object)
        points[np.isnan(lat)] = None
        return points
