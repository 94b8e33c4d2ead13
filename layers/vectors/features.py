"""A chunk of features in Arrow, and its way to and from GeoDataFrames."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from ..arrays import FloatArray, Geometries, IntArray, kept
from .plain import Plain, plain_shapes

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


@dataclass(frozen=True)
class Features:
    """Attributes and geometries as the file has them. Unreadable geometries are None."""

    attributes: dict[str, Any]
    """Arrow arrays by column name."""
    wkb: Any
    crs: CRS

    def __len__(self) -> int:
        return len(self.wkb)

    @classmethod
    def of(cls, attributes: dict[str, Any], geometries: Geometries, crs: CRS) -> Self:
        features = cls(attributes, to_wkb(geometries), crs)
        features.__dict__["geometries"] = geometries
        return features

    @kept
    def geometries(self) -> Geometries:
        with np.errstate(invalid="ignore"):
            return np.asarray(shapely.from_wkb(self.wkb.to_numpy(zero_copy_only=False), on_invalid="fix"))

    @kept
    def plain(self) -> Plain | None:
        """The rows that need no geometry to be made of them."""
        return plain_shapes(self.wkb, self.crs)

    @kept
    def others(self) -> tuple[IntArray, Geometries]:
        """The rows that are not plain, and their geometries."""
        if self.plain is None:
            return np.arange(len(self)), self.geometries
        rows = np.delete(np.arange(len(self)), self.plain.rows)
        return rows, Features({}, self.wkb.take(rows), self.crs).geometries

    @kept
    def bounds(self) -> FloatArray:
        """West, south, east and north of each row; NaN if it has no place."""
        (rows, geometries), bounds = self.others, np.empty((4, len(self))).T
        if self.plain:
            bounds[self.plain.rows if len(rows) else slice(None)] = self.plain.box
        own = shapely.bounds(geometries)
        bounds[rows] = np.where(np.isfinite(own).all(axis=1, keepdims=True), own, np.nan)
        return bounds

    def take(self, rows: IntArray) -> "Features":
        attributes = {name: values.take(rows) for name, values in self.attributes.items()}
        return Features(attributes, self.wkb.take(rows), self.crs)

    def slice(self, start: int, count: int) -> "Features":
        attributes = {name: values.slice(start, count) for name, values in self.attributes.items()}
        return Features(attributes, self.wkb.slice(start, count), self.crs)


def to_wkb(geometries: Geometries) -> pa.Array:
    return pa.array(shapely.to_wkb(geometries, output_dimension=3, flavor="iso"), pa.binary())


def columns_of(frame: "DataFrame") -> dict[str, Any]:
    """A frame's columns, without its active geometry, as Arrow arrays. Columns of mixed kinds become text."""
    active = getattr(frame, "active_geometry_name", None)
    columns = {}
    for index, name in enumerate(frame.columns):
        if name == active:
            continue
        values = frame.iloc[:, index]
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):
            array = pa.array(values.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)
        columns[str(name) if str(name) not in columns else f"{name}_{index + 1}"] = storable(array)
    return columns


def storable(values: Any) -> Any:
    """An Arrow array in a type that a GeoPackage column can hold."""
    kind, types = values.type, pa.types
    if isinstance(kind, pa.BaseExtensionType):
        return storable(values.cast(kind.storage_type))
    if types.is_dictionary(kind):
        return storable(values.cast(kind.value_type))
    if holds_long_integers(kind):
        return exact_integers(values)
    if types.is_null(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return values.cast(pa.string())
    if types.is_nested(kind) or types.is_duration(kind) or types.is_time(kind):
        text = (lambda value: json.dumps(value, default=str, ensure_ascii=False)) if types.is_nested(kind) else str
        return pa.array([None if value is None else text(value) for value in values.to_pylist()], pa.string())
    return values


def holds_long_integers(kind: pa.DataType) -> bool:
    """Whether GDAL would write this type of integer as floats."""
    return pa.types.is_uint64(kind) or (pa.types.is_decimal(kind) and kind.scale == 0)


def exact_integers(values: Any) -> Any:
    """Integers in 64 bits if all fit, else as text."""
    try:
        return values.cast(pa.int64())
    except pa.ArrowInvalid:
        return values.cast(pa.string())


def to_frame(table: pa.Table, geometry: str | None = None, crs: CRS | None = None) -> Any:
    """A DataFrame, or a GeoDataFrame if `geometry` names a column of WKB."""
    import geopandas
    import pandas

    if geometry is None:
        return table.to_pandas()
    frame = table.drop_columns([geometry]).to_pandas()
    for name in frame.columns:
        if pa.types.is_integer(table[name].type) and table[name].null_count:  # floats would lose long identifiers
            frame[name] = table[name].to_pandas(types_mapper=lambda _: pandas.Int64Dtype())
    shapes = Features({}, table[geometry], crs or CRS.from_epsg(4326)).geometries
    return geopandas.GeoDataFrame(frame.rename(columns={"geometry": "geometry_input"}), geometry=shapes, crs=crs)


def frame_of(features: Features) -> "GeoDataFrame":
    return to_frame(pa.table({**features.attributes, "natech:wkb": features.wkb}), "natech:wkb", features.crs)
