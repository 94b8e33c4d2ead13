"""Coordinate systems, true distances and the antimeridian."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from .arrays import FloatArray
from .errors import NatechError, notice

WGS84 = CRS.from_epsg(4326)
GEOD = Geod(ellps="WGS84")
METRES_PER_DEGREE = 111_320.0


class ForcedCrs(str):
    """A CRS that overrules a file's own. It travels wherever a plain one does, and `choose_crs` tells them apart."""

    __slots__ = ()


def _known_crs(value: Any, where: str) -> CRS:
    try:
        return CRS.from_user_input(str(value) if isinstance(value, ForcedCrs) else value)
    except CRSError as error:
        raise NatechError(
            f"{where}: {value!r} is not a known CRS. Give a code such as EPSG:32633.", kind="crs"
        ) from error


def _on_earth(crs: CRS) -> bool:
    return crs.is_geographic or crs.is_projected


def parse_crs(value: Any, where: str) -> CRS:
    """A coordinate system that can be placed on the Earth."""
    crs = _known_crs(value, where)
    if not _on_earth(crs):
        raise NatechError(
            f"{where}: the CRS {crs.name!r} is local, not tied to the Earth. "
            "Give the true one with --crs, such as --crs EPSG:32633, or crs in the study.",
            kind="crs",
        )
    return crs


def choose_crs(stated: Any, given: str | CRS | None, where: str) -> CRS | None:
    """The CRS to read a file in: its own, unless that is absent or local, or `given` is forced. None if neither is."""
    if stated is None or given is None:
        either = given if stated is None else stated
        return None if either is None else parse_crs(either, where)
    wanted, forced = parse_crs(given, where), isinstance(given, ForcedCrs)
    try:
        own = _known_crs(stated, where)
    except NatechError:
        if not forced:
            raise
        own = None
    if own is not None and _on_earth(own) and (not forced or own.to_2d().equals(wanted, ignore_axis_order=True)):
        return own
    said = "an unknown CRS" if own is None else f"the {'' if _on_earth(own) else 'local '}CRS {own.name!r}"
    notice(f"states {said}, but was read in {wanted.name}, as you asked.", kind="crs_overruled", file=where)
    return wanted


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer | None:
    first, second = CRS(source).to_2d(), CRS(target).to_2d()
    if first.equals(second, ignore_axis_order=True):
        return None
    try:
        return Transformer.from_crs(first, second, always_xy=True)
    except ProjError as error:
        raise NatechError(
            f"There is no transformation from {first.name} to {second.name}. Check both CRS.", kind="crs"
        ) from error


def same_crs(first: CRS, second: CRS) -> bool:
    return first is second or _transformer(first.srs, second.srs) is None


@lru_cache(maxsize=64)
def _is_one_formula(source: str, target: str) -> bool:
    transformer = _transformer(source, target)
    if transformer is None or not transformer.definition.startswith("proj=") or _distant_datums(source, target):
        return False
    return not re.search("grid|shift|file=|model=", transformer.definition)


def is_one_formula(source: CRS, target: CRS) -> bool:
    """Whether the two differ, and one formula leads between them: no table of shifts, nor a choice by place."""
    return _is_one_formula(source.srs, target.srs)


def move(x: FloatArray, y: FloatArray, source: CRS, target: CRS) -> tuple[FloatArray, FloatArray]:
    """Coordinates in another CRS, easting or longitude first; NaN where they have no place in it."""
    transformer = _transformer(source.srs, target.srs)
    if transformer is None or not np.size(x):
        return x, y
    if np.size(x) == 1:  # pyproj would take a one-element array for a scalar
        moved = np.array(transformer.transform(x.item(), y.item())).reshape(2, *x.shape)
    else:
        moved = np.array(transformer.transform(x, y))
    lost = ~np.isfinite(moved).all(axis=0)
    moved[:, lost] = np.nan
    if (datums := _distant_datums(source.srs, target.srs)) and not lost.all():
        _note_guessed_shift(transformer, x[~lost], y[~lost], datums)
    return moved[0], moved[1]


@lru_cache(maxsize=64)
def _distant_datums(source: str, target: str) -> tuple[str, ...]:
    """The names of two datums, if taking one for the other could be far out.

    Datums on the GRS 80 or WGS 84 ellipsoid mostly agree to a metre or two, and a model's sphere stands for WGS 84.
    """
    names, local = set(), False
    for crs in (CRS(source).to_2d(), CRS(target).to_2d()):
        base = crs.geodetic_crs
        if base is None or base.ellipsoid is None or base.datum is None:
            return ()
        shape = base.ellipsoid
        is_local = abs(shape.semi_major_metre - GEOD.a) > 0.5 and shape.semi_major_metre != shape.semi_minor_metre
        names.add(base.datum.name if is_local else "WGS 84")
        local |= is_local
    return tuple(sorted(names)) if local and len(names) == 2 else ()


def _note_guessed_shift(transformer: Transformer, x: FloatArray, y: FloatArray, datums: tuple[str, ...]) -> None:
    """PROJ chooses its operation place by place, and where it knows none, takes the datums to be the same."""
    steps = transformer.description
    if not transformer.operations:
        transformer.transform(float(np.median(x)), float(np.median(y)))
        with suppress(ProjError):
            steps = transformer.get_last_used_operation().description
    if "ballpark" in steps.lower():
        notice(
            f"No datum shift is known here between {datums[0]!r} and {datums[1]!r}, so none was made. Layers in the "
            "one may lie some hundred metres off those in the other. Give the file's full CRS as an EPSG code, with "
            "--force-crs if all files share it, or with force_crs for that file in a study.",
            kind="datum_guessed",
        )


def vertical_axis(crs: CRS) -> Any:
    """The axis of heights or depths, with its `direction` and `unit_name`; None if the CRS has none."""
    return next((axis for axis in crs.axis_info if axis.direction in ("up", "down")), None)


def vertical_datum(crs: CRS) -> str | None:
    """What heights in this CRS are measured from; None if it does not say."""
    for part in crs.sub_crs_list:
        part = part.source_crs if part.is_bound and part.source_crs else part
        if part.is_vertical:
            name = part.datum.name if part.datum else part.name
            return None if name.lower().startswith("unknown") else name
    return "the ellipsoid" if vertical_axis(crs) else None


def lattice(bounds: Iterable[float], count: int) -> tuple[FloatArray, FloatArray]:
    """`count` × `count` places across a box. Its corners alone would not bound it in another CRS."""
    west, south, east, north = bounds
    x, y = np.meshgrid(np.linspace(west, east, count), np.linspace(south, north, count))
    return x.ravel(), y.ravel()


def distance_m(lon0: FloatArray, lat0: FloatArray, lon1: FloatArray, lat1: FloatArray) -> FloatArray:
    """Distances on the WGS 84 ellipsoid."""
    if np.size(lon0) == 1:
        return np.array([GEOD.inv(lon0.item(), lat0.item(), lon1.item(), lat1.item())[2]])
    return np.asarray(GEOD.inv(lon0, lat0, lon1, lat1)[2])


def metres_per_unit(crs: CRS) -> float:
    """Roughly how long one unit of the CRS is; for choosing step sizes, never for results."""
    return _metres_per_unit(crs.srs)


@lru_cache(maxsize=64)
def _metres_per_unit(text: str) -> float:
    crs = CRS(text)
    return METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def turns_to(longitude: FloatArray, centre: float | FloatArray) -> FloatArray:
    """The multiple of 360° that brings each longitude nearest to `centre`.

    >>> turns_to(np.array([-179.0, 170.0]), 175.0)
    array([360.,   0.])
    """
    return 360 * np.ceil((centre - longitude) / 360 - 0.5) + 0.0


def local_crs(lon: FloatArray, lat: FloatArray, *, equal_area: bool = False) -> CRS:
    """An equidistant or equal-area projection in metres, centred on these places, also across the antimeridian."""
    known = np.isfinite(lon) & np.isfinite(lat)
    lon, lat = lon[known], lat[known]
    if not len(lon):
        lon = lat = np.zeros(1)
    lon = lon + turns_to(lon, float(np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))))
    centre = ((lon.min() + lon.max()) / 2 + 180) % 360 - 180
    place = f"+lon_0={centre:.6f} +lat_0={(lat.min() + lat.max()) / 2:.6f}"
    return CRS(f"+proj={'laea' if equal_area else 'aeqd'} {place} +datum=WGS84 +units=m")


def could_be_degrees(x: FloatArray, y: FloatArray) -> bool:
    """Whether most of the coordinates lie in the range of longitude and latitude."""
    known = np.isfinite(x) & np.isfinite(y)
    return not known.any() or bool(((np.abs(x[known]) <= 360) & (np.abs(y[known]) <= 90)).mean() >= 0.5)
