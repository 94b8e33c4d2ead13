"""Writing layers: a GeoPackage with default styles, or GeoParquet."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pyarrow as pa

from ..errors import notice
from .layer import GEOMETRY, Layer
from .qml import vector_qml
from .shelf import Shelf
from .spatial_index import add_packed_index, can_pack

MAX_COLUMNS = 1990
"""SQLite holds 2,000, and GDAL and QGIS add a few of their own to a query."""
_PACKED_FROM_ROWS = 50_000
_STYLE_TABLE = """CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""


def write_geopackage(path: Path, layers: Sequence[Layer]) -> None:
    """Write a new file. Styles go in `layer_styles`: QGIS ignores side-car styles for a file of several layers."""
    from pyogrio.errors import DataLayerError, DataSourceError

    from .ogr_writing import index_template, unjournalled, write_layer

    layers = [part for layer in layers for part in _within_column_limit(layer)]
    drafted = layers[0].draft.take(path, layers) if layers and layers[0].draft else 0
    packed, shelf = [], Shelf(path)
    try:
        with unjournalled():
            for place, layer in enumerate(layers):
                if place >= drafted:
                    packs = layer.boxes if layer.count >= _PACKED_FROM_ROWS and can_pack() else None
                    write_layer(path, layer, indexed=not packs)
                    packed += [(index_template(path.with_suffix(".empty.gpkg"), layer), packs)] if packs else []
                shelf.add(layer.name)
        shelf.restore()
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("PRAGMA synchronous = OFF")
            _check_counts(database, layers)
            _write_styles(database, layers)
            for template, boxes in packed:
                add_packed_index(database, template, boxes())
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:
        raise OSError(f"{path.name}: {error}") from error


def _within_column_limit(layer: Layer) -> list[Layer]:
    """The layer, and if it is too wide for SQLite, tables with its middle columns, row for row.

    The first columns identify a row and the last are its results, so both stay.
    """
    names = next(layer.batches()).column_names
    if len(names) <= MAX_COLUMNS:
        return [layer]
    moved = names[MAX_COLUMNS // 2 : -MAX_COLUMNS // 2]

    def only(columns: list[str]) -> Callable[[], Iterator[pa.Table]]:
        return lambda: (table.select(columns) for table in layer.batches())

    tables = [
        Layer(f"{layer.name}_columns_{number}", only(moved[start : start + MAX_COLUMNS]), layer.count)
        for number, start in enumerate(range(0, len(moved), MAX_COLUMNS), 2)
    ]
    notice(
        f"{layer.name}: has more columns than a GeoPackage layer can hold. Those from {moved[0]!r} to {moved[-1]!r} "
        f"are in {', '.join(table.name for table in tables)}, to be joined by fid.",
        kind="columns_moved",
    )
    return [replace(layer, batches=only(names[: MAX_COLUMNS // 2] + names[-MAX_COLUMNS // 2 :])), *tables]


def _check_counts(database: sqlite3.Connection, layers: Sequence[Layer]) -> None:
    """GDAL only logs an error that comes while it closes the file, as when the disk fills."""
    counts = dict(database.execute("SELECT table_name, feature_count FROM gpkg_ogr_contents"))
    for layer in layers:
        if counts.get(layer.name) != layer.count:
            raise sqlite3.DatabaseError(f"the layer {layer.name} was not written whole")


def _write_styles(database: sqlite3.Connection, layers: Sequence[Layer]) -> None:
    database.execute(_STYLE_TABLE)
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
        "VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
    )
    database.executemany(
        "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, "
        "styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', ?, ?, ?, ?, '', ?, ?, '')",
        [
            (
                layer.name,
                GEOMETRY,
                getattr(style, "column", "default"),
                vector_qml(style, layer.shape.family),
                index == 0,
                style.title,
            )
            for layer in layers
            if layer.shape
            for index, style in enumerate(layer.styles)
        ],
    )


def write_geoparquet(path: Path, layer: Layer) -> None:
    """Write one layer as GeoParquet 1.1."""
    import pyarrow.parquet

    assert layer.shape and layer.crs
    column = {"encoding": "WKB", "geometry_types": [], "crs": layer.crs.to_json_dict()}
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
    tables = (table.rename_columns({GEOMETRY: "geometry"}) for table in layer.batches())
    first = next(tables)
    schema = first.schema.with_metadata({"geo": json.dumps(geo)})
    with pyarrow.parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        for table in chain([first], tables):
            writer.write_table(table)
