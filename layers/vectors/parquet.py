"""GeoParquet layers."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyproj import CRS

from ..errors import NatechError
from ..geodesy import WGS84
from ..names import free_names
from .features import Features, holds_long_integers, storable
from .source import CHUNK_ROWS, VectorSource, evenly


def read_plain_parquet(path: Path) -> dict[str, Any] | None:
    """The columns of a Parquet file that has no geometries."""
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            if b"geo" in (file.schema_arrow.metadata or {}):
                return None
            table = file.read()
    except (pa.ArrowException, OSError):
        return None  # `ParquetSource` says why
    ranges = {name: pa.array(np.array(own)) for name, own in _index_ranges(table.schema, len(table)).items()}
    return ranges | {name: storable(table[name].combine_chunks()) for name in table.column_names}


def _index_of(schema: pa.Schema) -> list[Any]:
    return (schema.pandas_metadata or {}).get("index_columns", [])


def _index_ranges(schema: pa.Schema, count: int) -> dict[str, range]:
    """pandas saves an evenly spaced index as its ends, in no column."""
    named = [own for own in _index_of(schema) if isinstance(own, dict) and (own["name"] or own["start"])]
    ranges = {str(own["name"] or "index"): range(own["start"], own["stop"], own["step"]) for own in named}
    return {name: own for name, own in ranges.items() if len(own) == count and name not in schema.names}


class ParquetSource(VectorSource):
    def __init__(self, path: Path, crs: str | CRS | None) -> None:
        import pyarrow.parquet

        self.name, self._path = path.name, path
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                geo = json.loads(file.schema_arrow.metadata[b"geo"])
                self._geometry = geo["primary_column"]
                described = geo["columns"][self._geometry]
                self.count, names = file.metadata.num_rows, file.schema_arrow.names
                self._ranges, index = _index_ranges(file.schema_arrow, self.count), _index_of(file.schema_arrow)
                long = [field.name for field in file.schema_arrow if holds_long_integers(field.type)]
                self._types = {name: storable(file.read([name])[name]).type for name in long}  # alike in every chunk
        except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
            raise NatechError(
                f"{path.name}: is not readable GeoParquet ({error!r}). Export it again.", kind="file"
            ) from error
        self._native = described.get("encoding", "WKB").upper() != "WKB"
        box = described.get("covering", {}).get("bbox", {}).get("xmin", [None])[0]
        self._stored = {name: name for name in names if name not in (self._geometry, box)}
        if "__index_level_0__" in names:
            self._stored[free_names(["index"], names)[0]] = self._stored.pop("__index_level_0__")
        self.columns = [*self._ranges, *self._stored]
        self.keys = (*self._ranges, *(name for name, stored in self._stored.items() if stored in index))
        self.crs = WGS84
        self.crs = self.settle_crs(described.get("crs", WGS84), crs, next(self.chunks(1000), None))

    def chunks(self, size: int = CHUNK_ROWS) -> Iterator[Features]:
        return evenly(self._batches(size), size)

    def _batches(self, size: int) -> Iterator[Features]:
        import pyarrow.parquet

        from .arcs import straightened  # GeoParquet allows no arcs, but GDAL can be told to write them

        start = 0
        try:
            with pyarrow.parquet.ParquetFile(self._path) as file:
                for batch in file.iter_batches(size):
                    rows, start = slice(start, start + len(batch)), start + len(batch)
                    attributes = {name: pa.array(own[rows], pa.int64()) for name, own in self._ranges.items()}
                    for name, stored in self._stored.items():
                        cells = batch[stored]
                        attributes[name] = cells.cast(self._types[stored]) if stored in self._types else storable(cells)
                    if self._native:
                        from geopandas import GeoDataFrame

                        shapes = GeoDataFrame.from_arrow(pa.table(batch.select([self._geometry]))).geometry
                        yield Features.of(attributes, shapes.to_numpy(), self.crs)
                    else:
                        yield Features(
                            attributes, straightened(storable(batch[self._geometry]).cast(pa.binary())), self.crs
                        )
        except (pa.ArrowException, OSError) as error:
            raise NatechError(f"{self.name}: is damaged ({error}). Get a whole copy.", kind="file") from error
