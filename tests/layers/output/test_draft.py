"""A layer that is written while its rows arrive must be the one that is written at the end."""

import datetime
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
import shapely
from pyproj import CRS

from natech.layers import arrays
from natech.layers.output import appending, draft
from natech.layers.output.geopackage import write_geopackage
from natech.layers.output.layer import GEOMETRY, Layer, Shape
from natech.layers.output.spatial_index import outer_boxes
from natech.layers.vectors.features import to_wkb

NOON = datetime.datetime(2020, 2, 29, 12, 0, 1, 500_000)
SHAPES = np.array([shapely.Point(1, 2, 3), None, shapely.Point(-4, 5)] * 100)
ROWS = pa.table(
    {
        'Größe "m"': [1.5, None, -0.0] * 100,
        "small": pa.array([0.1, 2, None] * 100, pa.float32()),
        "id": [2**62, -1, None] * 100,
        "flag": [True, None, False] * 100,
        "name": ["İzmit", "", "x" * 9000] * 100,
        "blob": [b"\0\1", None, b"a"] * 100,
        "day": [NOON.date(), None, None] * 100,
        **{f"time {zone}": pa.array([NOON] * 300, pa.timestamp("ms", zone)) for zone in (None, "UTC", "Asia/Tokyo")},
        GEOMETRY: to_wkb(SHAPES),
    }
)


def layer_of(name, parts):
    def boxes():
        return outer_boxes(shapely.bounds(SHAPES))

    return Layer(name, parts.__iter__, sum(map(len, parts)), Shape(0, has_z=True), CRS(32633), boxes=boxes)


def drafted(folder):
    own, parts = draft.Draft(folder / "draft.gpkg"), []
    for start in range(0, 300, 70):
        parts.append(ROWS.slice(start, 70))
        layers = [layer_of(name, parts) for name in ("première", "second")]
        if not start:
            own.begin(layers)
        own.catch_up(layers)
    own.finish(layers)
    return own, layers


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        found = {"schema": sorted(database.execute("SELECT name, sql FROM sqlite_master"), key=str)}
        found["extent"] = database.execute(
            "SELECT table_name, min_x, min_y, max_x, max_y FROM gpkg_contents"
        ).fetchall()
        for name in ("première", "second"):
            found[name] = database.execute(f'SELECT * FROM "{name}"').fetchall()
            found[name, "west"] = sorted(database.execute(f'SELECT id FROM "rtree_{name}_geom" WHERE minx < 0'))
    return found


def assert_as_if_written_at_the_end(folder, own, layers):
    write_geopackage(folder / "plain.gpkg", layers)
    write_geopackage(folder / "ours.gpkg", [replace(layers[0], draft=own), *layers[1:]])
    assert contents(folder / "ours.gpkg") == contents(folder / "plain.gpkg")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("threads", "direct"), [(1, True), (2, True), (2, False)])
def test_every_kind_of_column_and_the_index_are_the_same(tmp_path, monkeypatch, threads, direct):
    monkeypatch.setattr(arrays, "THREADS", threads)
    if not direct:
        monkeypatch.setattr(appending, "_gdal", lambda: None)
    assert_as_if_written_at_the_end(tmp_path, *drafted(tmp_path))
    assert not (tmp_path / "draft.gpkg").exists()


def test_a_draft_that_fails_part_way_is_not_used(tmp_path, monkeypatch):
    calls, with_offsets = iter(range(99)), draft.with_offsets

    def failing(table):
        if next(calls) == 5:
            raise OSError("No space left on device")
        return with_offsets(table)

    monkeypatch.setattr(draft, "with_offsets", failing)
    assert_as_if_written_at_the_end(tmp_path, *drafted(tmp_path))
    assert (tmp_path / "draft.gpkg").exists()


def test_a_draft_of_other_columns_is_not_used(tmp_path):
    own, (first, _) = drafted(tmp_path)
    assert_as_if_written_at_the_end(tmp_path, own, [first, layer_of("second", [ROWS.drop_columns("flag")])])
    assert (tmp_path / "draft.gpkg").exists()


@pytest.mark.skipif("sys.platform == 'win32'", reason="GDAL is reached only through pyogrio")
def test_what_gdal_refuses_is_an_error(tmp_path):
    write_geopackage(file := tmp_path / "one.gpkg", [layer_of("one", [ROWS.select(["id", GEOMETRY])])])
    for path, name, columns in ((tmp_path / "none.gpkg", "one", "id"), (file, "two", "id"), (file, "one", "flag")):
        with pytest.raises(OSError):
            appending.append_rows(path, name, ROWS.select([columns, GEOMETRY]), {})
