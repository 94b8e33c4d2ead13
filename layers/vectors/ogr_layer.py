"""One layer that GDAL reads: in bulk through pyogrio and Arrow, and record by record through fiona when damaged."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import pyogrio.raw
import shapely
from pyproj import CRS

from ..arrays import IntArray
from ..errors import notice
from ..geodesy import WGS84
from ..names import free_names, numbered
from .arcs import straightened
from .dbf import Dbf
from .features import Features, storable, to_wkb
from .gdal import READ_ERRORS, decoded, quiet_batches, quietly, timestamp_type
from .source import CHUNK_ROWS, VectorSource, evenly

_DATABASES = ("GPKG", "SQLite", "OpenFileGDB")
_COUNTED_BY_READING = ("GeoJSON", "GeoJSONSeq", "KML", "LIBKML")
_KEY = -1
"""The place of the primary key among the fields."""


class OgrLayer(VectorSource):
    """With `keep_key`, a database's row numbers are a column even where the results would number the rows alike."""

    def __init__(
        self,
        name: str,
        location: str,
        layer: str | None,
        encoding: str | None,
        *,
        dbf: Dbf | None = None,
        keep_key: bool = False,
    ) -> None:
        self.name, self._location, self._encoding, self.crs = name, location, encoding, WGS84
        self._options: dict[str, Any] = {"layer": layer, "encoding": (encoding or dbf.encoding()) if dbf else None}
        with quietly():
            info = pyogrio.read_info(location, force_feature_count=True, **self._options)
        self._driver, self._fields = info["driver"], [str(field) for field in info["fields"]]
        self.stated_crs = None if "Undefined" in (info["crs"] or "Undefined") else info["crs"]
        self.columns = numbered(self._fields)
        self.twins = frozenset(own for own, name in zip(self._fields, self.columns, strict=True) if own != name)
        self._places = {name: place for place, name in enumerate(self.columns)}
        self._live = dbf.live(info["features"]) if dbf else None
        self._replaced = (
            {self.columns[at]: cells for at, cells in dbf.long_integers(info["features"]).items()} if dbf else {}
        )
        self.count, renumbered = self._true_count(info)
        key = info["fid_column"]
        own_key = key.lower() not in ("fid", "ogc_fid")  # one under a name of the user's is their data
        if self._driver in _DATABASES and key and key not in self.columns and (own_key or renumbered or keep_key):
            self.columns, self._places[key], self.keys = [key, *self.columns], _KEY, (key,)
        self._times: dict[str, pa.DataType] = {}
        for column, kind in zip(numbered(self._fields), info["dtypes"], strict=True):
            if str(kind).startswith("datetime64") and str(kind) != "datetime64[D]":
                self._times[column] = timestamp_type(self.column(column))

    def _true_count(self, info: dict[str, Any]) -> tuple[int, bool]:
        """The number of features, whatever the file claims, and whether its keys are other than 1, 2, 3…"""
        if self._live is not None:
            return int(self._live.sum()), False
        if self._driver in _COUNTED_BY_READING:
            return info["features"], False
        with quietly(), suppress(*READ_ERRORS):  # of a damaged file, the claim says how much is lost
            if self._driver == "GPKG" and info["fid_column"]:
                key, table = ('"' + name.replace('"', '""') + '"' for name in (info["fid_column"], info["layer_name"]))
                parts = (f"(SELECT {figure} FROM {table})" for figure in ("COUNT(*)", f"MIN({key})", f"MAX({key})"))
                count, low, high = (
                    own[0] for own in pyogrio.raw.read(self._location, sql=f"SELECT {', '.join(parts)}")[3]
                )
                return int(count), bool(count) and (int(low), int(high)) != (1, count)
            if self._driver != "FlatGeobuf":  # its count is part of its structure
                with self._reader(CHUNK_ROWS, columns=[], read_geometry=False, return_fids=True) as (_, reader):
                    ids = np.concatenate([np.zeros(0, int), *(batch[0].to_numpy() for batch in reader)])
                return len(ids), not np.array_equal(ids, np.arange(1, len(ids) + 1))
        return info["features"], False

    def add_ids(self, ids: pa.Array) -> None:
        """A first column with the features' own ids."""
        name = "feature_id" if "id" in map(str.lower, self.columns) else "id"
        name = free_names([name], self.columns)[0]
        self.columns, self._replaced[name], self.keys = [name, *self.columns], ids, (name,)

    def settle(self, given: str | CRS | None) -> "OgrLayer":
        first = []
        with quietly(), suppress(*READ_ERRORS):  # damage is dealt with when the features are read
            first = pyogrio.raw.read(self._location, layer=self._options["layer"], columns=[], max_features=1000)[2]
        self.crs = self.settle_crs(self.stated_crs, given, Features({}, pa.array(first, pa.binary()), WGS84))
        return self

    def chunks(self, size: int = CHUNK_ROWS) -> Iterator[Features]:
        return evenly(self._every_feature(size), size)

    def _every_feature(self, size: int) -> Iterator[Features]:
        done = 0
        with suppress(*READ_ERRORS):  # the rest is read below
            for features in self._bulk(size):
                done += len(features)
                yield features
        if done < self.count:
            yield from self._salvage(done, size)

    def stored_types(self) -> dict[str, str]:
        import fiona
        from fiona.errors import FionaError

        with quietly(), suppress(FionaError), fiona.open(self._location, **self._options) as collection:
            return dict((collection.schema or {})["properties"])
        return {}

    def column(self, name: str) -> Iterator[Any]:
        if name in self._replaced:
            return iter([self._replaced[name]])
        if name in self._fields and name not in self.twins:
            with suppress(*READ_ERRORS), self._reader(CHUNK_ROWS, columns=[name], read_geometry=False) as (_, reader):
                parts = [self._cells(name, batch[name]) for batch in quiet_batches(reader)]
                if sum(map(len, parts)) == self.count:
                    return iter(parts)
        return super().column(name)

    @contextmanager
    def _reader(self, size: int, **options: Any) -> Iterator[Any]:
        opened = pyogrio.open_arrow(
            self._location, batch_size=size, use_pyarrow=True, datetime_as_string=True, **self._options, **options
        )
        with ExitStack() as stack:
            with quietly():
                meta, reader = stack.enter_context(opened)
            yield meta, reader

    def _cells(self, name: str, cells: pa.Array) -> pa.Array:
        cells = decoded(storable(cells), self.name, self._encoding)
        return cells.cast(self._times[name]) if name in self._times else cells

    def _attributes(self, batch: pa.RecordBatch, start: int) -> dict[str, Any]:
        """By place, since names may repeat. The batch's first column is the key."""
        return {
            name: self._replaced[name].slice(start, len(batch))
            if name in self._replaced
            else self._cells(name, batch.column(self._places[name] + 1))
            for name in self.columns
        }

    def _bulk(self, size: int) -> Iterator[Features]:
        start = 0
        with self._reader(size, return_fids=True) as (meta, reader):
            for batch in quiet_batches(reader):
                wkb = storable(batch[meta["geometry_name"] or "wkb_geometry"])
                wkb.validate(full=True)
                yield Features(self._attributes(batch, start), straightened(wkb), self.crs)
                start += len(wkb)

    def _keys_from(self, start: int) -> IntArray:
        """The keys of the features from this one on."""
        if self._live is not None:
            return np.flatnonzero(self._live)[start:]
        if self._driver == "FlatGeobuf":
            return np.arange(start, self.count)
        known = [np.zeros(1, np.int64)]
        with (
            suppress(*READ_ERRORS),
            self._reader(100, columns=[], read_geometry=False, return_fids=True) as (_, reader),
        ):
            known += (batch[0].to_numpy() for batch in reader)
        keys = np.concatenate(known)
        beyond = keys.max() + 1 + np.arange(max(self.count + 1 - len(keys), 0))  # a guess, but none is read twice
        return np.r_[keys[1:], beyond][start : self.count]

    def _salvage(self, start: int, size: int) -> Iterator[Features]:
        """Read on from `start`, one record at a time. A lost record comes out empty, so no row goes unnoticed."""
        import fiona

        with self._reader(1, return_fids=True) as (_, reader):
            empty = pa.RecordBatch.from_pylist([], schema=reader.schema)
        types = {name: cells.type for name, cells in self._attributes(empty, 0).items()}
        keys, lost = self._keys_from(start), 0
        with fiona.open(self._location, **self._options) as collection:
            for begin in range(0, len(keys), size):
                own = keys[begin : begin + size].tolist()
                records = [_record(collection, key) for key in own]
                lost += sum(shape is None for _, shape in records)
                attributes = {
                    name: _typed([values.get(name) for values, _ in records], kind) for name, kind in types.items()
                }
                attributes |= {name: pa.array(own) for name, place in self._places.items() if place == _KEY}
                attributes |= {name: cells.slice(start + begin, len(own)) for name, cells in self._replaced.items()}
                yield Features(attributes, to_wkb(np.array([shape for _, shape in records], object)), self.crs)
        notice(
            f"{self.name}: is damaged from record {start + 1:,} on, and was read record by record; {lost:,} records "
            "are lost, and come out with no geometry. Get a whole copy.",
            kind="rows_damaged",
        )


def _typed(values: list[Any], kind: pa.DataType) -> pa.Array:
    try:
        return storable(pa.array(values)).cast(kind)
    except (pa.ArrowException, OverflowError):
        return pa.nulls(len(values), kind)


def _record(collection: Any, key: int) -> tuple[dict[str, Any], Any]:
    try:
        feature = collection[key]
        values = dict(feature.properties)
        whole = feature.geometry and (not values or any(value is not None for value in values.values()))
        return values, shapely.geometry.shape(feature.geometry) if whole else None  # a cut .dbf reads as blanks
    except Exception:  # a damaged record can fail in GDAL, in decoding or in GEOS
        return {}, None
