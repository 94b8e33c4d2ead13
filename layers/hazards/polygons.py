"""Maps given as polygons with a value or a class each."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ..arrays import FloatArray, Geometries, run_starts
from ..errors import NatechError, notice
from ..vectors.geometry import POLYGONS, highest_parts, usable
from ..vectors.opening import read_vector, source_files
from .fields import ArrayField
from .naming import SEPARATOR, called, choice_needed, choose, fitting, unit_named
from .values import Asked, Reading, Stated
from .zones import Zones

_LAYERED = (".gpkg", ".gdb", ".zip", ".gml", ".kml", ".kmz", ".sqlite")
_CLASS_COLUMNS = ("class", "gridcode", "dn", "zone", "category", "code")
_EVENT_COLUMN = re.compile(r"return.?per.*|ret_?per.*|rp|tr|aep|ari|scenario|event|recurrence", re.IGNORECASE)


def read_polygons(path: Path, kind: str, asked: Asked, *, name: int | str | None, crs: str | CRS | None) -> ArrayField:
    """`name` is a column, a layer, or layer::column. Where polygons overlap, the highest value holds."""
    layer, wanted = _layer_and_column(path, kind, name)
    frame = read_vector(path, layer=layer, crs=crs)
    assert frame.crs is not None
    shapes, family, _ = usable(frame.geometry.to_numpy(), frame.crs)
    if any(str(column).lower().startswith("poe-") for column in frame.columns):
        raise NatechError(
            f"{path.name}: holds hazard curves, not a map. Give it to natech risk as --hazard-curves.", kind="format"
        )
    if not (family == POLYGONS).any():
        raise NatechError(f"{path.name}: holds no polygons. Give a map as polygons or as a raster.", kind="format")
    if others := int((family != POLYGONS).sum()):
        notice(f"{path.name}: {others:,} rows are not polygons, and were left out of the map.", kind="rows_left_out")

    columns = [str(column) for column in frame.columns if column != frame.geometry.name]
    column = _choose_column(columns, wanted, kind, path.name, classed=asked.classes is not None)
    for other in filter(_EVENT_COLUMN.fullmatch, columns):
        if other != column and len(set(map(str, frame[other]))) > 1:
            said = f"its column {other!r} tells of several events, but all were read as one. Give each its own layer."
            notice(said, kind="events_mixed", file=path.name)
    stored, labels = _numbers(frame[column][family == POLYGONS])
    whole = frame[column].dtype.kind in "iub"
    stated = Stated(np.dtype(int if whole else float), frame.crs, unit_named(column, kind), labels=labels)
    reading = Reading(f"{path.name} ({column})", kind, asked, stated)
    reading.survey(stored.copy())
    values = reading(stored)

    order = np.argsort(np.nan_to_num(values, nan=-np.inf), kind="stable")
    apart = _without_overlaps(shapes[family == POLYGONS][order])
    left = shapely.get_dimensions(apart) == POLYGONS
    field = ArrayField(Zones(apart[left], frame.crs), values[order][left], path.name, source_files(path))
    field.nodata_is_dry = False  # someone drew a zone here, and its depth is not known
    field.part, field.one_of_several = SEPARATOR.join(filter(None, (layer, column))), len(columns) > 1
    field.unit = reading.unit if reading.unit_is_stated else None
    return field


def _layer_and_column(path: Path, kind: str, name: int | str | None) -> tuple[str | None, str | None]:
    from ..vectors.ogr import list_layers

    layers = list(list_layers(path)) if path.suffix.lower() in _LAYERED else []
    first, _, second = ("" if name is None else str(name)).partition(SEPARATOR)
    if second or (len(layers) > 1 and called(layers, first)):
        return layers[choose(layers, first, kind, path.name, "layer")], second or None
    if len(layers) > 1 and path.suffix.lower() not in (".kml", ".kmz"):
        return layers[choose(layers, first or None, kind, path.name, "layer")], None
    return None, None if first in layers else first or None


def _choose_column(columns: list[str], wanted: str | None, kind: str, where: str, *, classed: bool) -> str:
    if not columns:
        raise NatechError(f"{where}: its polygons have no columns. Add one with their values.", kind="column")
    if wanted is None and not fitting(columns, kind):
        coded = [column for column in columns if column.lower() in _CLASS_COLUMNS or len(columns) == 1]
        if classed and len(coded) == 1:
            return coded[0]
        raise choice_needed(columns, None, kind, where, "column")  # even a lone column may be an id
    return columns[choose(columns, wanted, kind, where, "column")]


def _numbers(column: Any) -> tuple[FloatArray, dict[float, str]]:
    """The column as numbers; or, if it holds other text, as codes with their labels."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True), {}
    cells = column.astype("string").fillna("").str.strip().to_numpy(dtype=str)
    labels, code = np.unique(cells, return_inverse=True)
    try:
        return np.array([float(label or "nan") for label in labels])[code], {}
    except ValueError:
        # Codes that no class given by number can be mistaken for.
        codes = np.where(labels == "", np.nan, np.arange(len(labels)) + 0.123)
        return codes[code], {own: str(label) for own, label in zip(codes.tolist(), labels, strict=True) if label}


def _without_overlaps(polygons: Geometries) -> Geometries:
    """Each polygon less the later ones; None where nothing is left."""
    lower, upper = shapely.STRtree(polygons).query(polygons)
    lower, upper = lower[lower < upper], upper[lower < upper]
    overlap = shapely.relate_pattern(polygons[lower], polygons[upper], "T********")
    lower, upper = lower[overlap], upper[overlap]
    apart, starts = polygons.copy(), run_starts(lower)
    for index, above in zip(lower[starts], np.split(upper, starts[1:]), strict=False):
        apart[index] = shapely.difference(polygons[index], shapely.union_all(polygons[above]))
    apart[lower[starts]] = highest_parts(apart[lower[starts]])
    return apart
