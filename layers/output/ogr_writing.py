"""One layer of a GeoPackage, written by GDAL."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyogrio

from .layer import GEOMETRY, Layer
from .spatial_index import Template, read_template

UNJOURNALLED = {"OGR_SQLITE_SYNCHRONOUS": "OFF", "OGR_SQLITE_JOURNAL": "MEMORY"}
"""The file is new and out of sight until it is whole, so it needs no protection against a crash."""


@contextmanager
def unjournalled() -> Iterator[None]:
    before = {name: pyogrio.get_gdal_config_option(name) for name in UNJOURNALLED}
    try:
        pyogrio.set_gdal_config_options(UNJOURNALLED)
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


def with_offsets(table: pa.Table) -> pa.Table:
    """Times in a named zone as ISO text. GDAL would write them in UTC, and not say so."""
    for place, kind in enumerate(table.schema.types):
        if pa.types.is_timestamp(kind) and kind.tz not in (None, "UTC"):
            texts = [None if time is None else time.isoformat() for time in table[place].to_pylist()]
            table = table.set_column(place, table.field(place).name, pa.array(texts, pa.string()))
    return table


def write_layer(path: Path, layer: Layer, *, indexed: bool = False, append: bool = False) -> None:
    tables = map(with_offsets, layer.batches())
    first = next(tables)

    def batches() -> Iterator[pa.RecordBatch]:
        for table in chain([first], tables):
            yield from table.to_batches()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about Z in some geometries and not others
        pyogrio.write_arrow(
            pa.RecordBatchReader.from_batches(first.schema, batches()),
            path,
            layer=layer.name,
            driver="GPKG",
            geometry_name=GEOMETRY if layer.shape else None,
            geometry_type=layer.shape.name if layer.shape else None,
            crs=layer.crs.to_wkt() if layer.crs else None,
            append=append,
            layer_options={"SPATIAL_INDEX": "YES" if indexed else "NO"},
            dataset_options={"VERSION": "1.3"},  # older QGIS warns of 1.4
        )


def index_template(file: Path, layer: Layer) -> Template:
    """The index that GDAL gives this layer, found by writing it empty to a file, which is then deleted."""
    no_rows = pa.table({GEOMETRY: pa.array([], pa.binary())})
    with unjournalled():
        write_layer(file, replace(layer, batches=lambda: iter([no_rows])), indexed=True)
    try:
        return read_template(file)
    finally:
        file.unlink()
