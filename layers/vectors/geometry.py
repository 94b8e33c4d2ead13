"""Geometries as they come (invalid, empty, mixed), made fit to sample and to measure."""

import numpy as np
import shapely
from pyproj import CRS

from ..arrays import BoolArray, FloatArray, Geometries, IntArray, run_starts
from ..geodesy import GEOD, WGS84, move, turns_to

POINTS, LINES, POLYGONS = 0, 1, 2
FAMILY_NAMES = ("points", "lines", "polygons")
_COLLECTION = 7
MULTI = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)


def usable(geometries: Geometries, crs: CRS) -> tuple[Geometries, IntArray, BoolArray]:
    """Geometries fit for overlay, each one's dimension (-1 if it has no place on Earth), and which were mended."""
    geometries = geometries.copy()
    box = shapely.bounds(geometries)
    placed = on_earth(box, crs)
    geometries[~placed] = None
    repaired = shapely.get_type_id(geometries) == _COLLECTION
    geometries[repaired] = highest_parts(geometries[repaired])
    if crs.is_geographic and (wide := placed & (box[:, 2] - box[:, 0] > 180)).any():
        geometries[wide] = _across_antimeridian(geometries[wide])
    shapes = np.flatnonzero(shapely.get_dimensions(geometries) > POINTS)
    invalid = shapes[~shapely.is_valid(geometries[shapes])]
    if len(invalid):
        xy, owner = shapely.get_coordinates(geometries[invalid], return_index=True)
        geometries[invalid[owner[np.isnan(xy).any(axis=1)]]] = None
        geometries[invalid] = highest_parts(shapely.make_valid(geometries[invalid], method="structure"))
        repaired[invalid] = True
    return geometries, shapely.get_dimensions(geometries).astype(np.int64), repaired


def on_earth(box: FloatArray, crs: CRS) -> BoolArray:
    """Which of these bounds are of a possible place."""
    west, south, east, north = box.T
    across, up = (540, 90) if crs.is_geographic else (1e9, 1e9)
    return (west >= -across) & (east <= across) & (south >= -up) & (north <= up)


def _across_antimeridian(geometries: Geometries) -> Geometries:
    """Longitudes taken to 0–360° for the shapes that are then under half as wide as the Earth."""
    turned = shapely.transform(geometries, lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
    box, before = shapely.bounds(turned), shapely.bounds(geometries)
    xy, owner = shapely.get_coordinates(geometries, return_index=True)
    spans_greenwich = np.bincount(owner, np.abs(xy[:, 0]) < 90, len(geometries)) > 0
    narrow = (box[:, 2] > box[:, 0]) & (box[:, 2] - box[:, 0] < 180) & (before[:, 0] < 0)
    return np.where(narrow & ~spans_greenwich, turned, geometries)


def highest_parts(geometries: Geometries) -> Geometries:
    """Each geometry's parts of the highest dimension, as one multi-part geometry; None if it has none."""
    parts, owner = geometries, np.arange(len(geometries))
    while (shapely.get_type_id(parts) > 3).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        owner = owner[parent]
    dimension = np.where(shapely.is_empty(parts), -1, shapely.get_dimensions(parts))
    highest = np.full(len(geometries), -1)
    np.maximum.at(highest, owner, dimension)
    merged = np.full(len(geometries), None, dtype=object)
    for family, collect in enumerate(MULTI):
        chosen = (dimension == family) & (highest[owner] == family)
        if chosen.any():
            collect(parts[chosen], indices=owner[chosen], out=merged)
    return merged


def metres_per_degree(lat: FloatArray) -> tuple[FloatArray, FloatArray]:
    """East and north, on the WGS 84 ellipsoid."""
    phi = np.radians(lat)
    w = np.sqrt(1 - GEOD.es * np.sin(phi) ** 2)
    return np.radians(GEOD.a * np.cos(phi) / w), np.radians(GEOD.a * (1 - GEOD.es) / w**3)


def in_local_metres(geometries: Geometries, crs: CRS) -> Geometries:
    """Each geometry in true metres east and north of its own first vertex. For shapes of a few kilometres at most."""
    xy, owner = shapely.get_coordinates(geometries, return_index=True)
    lon, lat = move(xy[:, 0], xy[:, 1], crs, WGS84)
    starts = run_starts(owner)
    counts = np.diff(starts, append=len(owner))
    lon0, lat0, east_m, north_m = (
        np.repeat(own, counts) for own in (lon[starts], lat[starts], *metres_per_degree(lat[starts]))
    )
    east, north = (lon + turns_to(lon, lon0) - lon0) * east_m, (lat - lat0) * north_m
    return shapely.set_coordinates(shapely.force_2d(geometries), np.nan_to_num(np.c_[east, north]))


def rectangle_sides_m(polygons: Geometries, crs: CRS) -> tuple[FloatArray, FloatArray]:
    """The long and short side of the smallest enclosing rectangle; NaN where that has no area."""
    rectangles = shapely.oriented_envelope(in_local_metres(polygons, crs))
    whole = shapely.get_num_coordinates(rectangles) == 5
    corners = shapely.get_coordinates(rectangles[whole]).reshape(-1, 5, 2)
    sides = np.full((len(polygons), 2), np.nan)
    sides[whole] = np.linalg.norm(np.diff(corners[:, :3], axis=1), axis=2)
    return sides.max(axis=1), sides.min(axis=1)
