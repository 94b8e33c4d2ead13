import threading

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from exactextract import exact_extract
from pyproj import CRS, Geod, Transformer
from shapely import affinity

from natech.layers.hazards import grid as grid_module
from natech.layers.hazards.fields import ArrayField, Field
from natech.layers.hazards.grid import Grid
from natech.layers.hazards.rasters import Raster
from natech.layers.hazards.zones import Zones
from natech.layers.overlay.footprints import Footprints
from support import assets, write_raster

UTM, DEGREES = CRS("EPSG:32633"), CRS("EPSG:4326")
X, Y = 500_000, 4_000_000


def footprints(shapes, crs=UTM):
    return Footprints(np.array(shapes, dtype=object), crs)


def awkward_shapes(seed, count=150):
    """Rotated, holed, multi-part and smaller than a cell; some hang over the edge of a 400 m square."""
    random = np.random.default_rng(seed)
    polygons, lines = [], []
    for index in range(count):
        x, y = random.uniform(5, 395, 2) + np.array([X, Y])
        size = random.choice([0.3, 4, 25, 90])
        shape = affinity.rotate(shapely.box(x - size, y - size / 2, x + size, y + size / 2), random.uniform(0, 180))
        if index % 3 == 0:
            shape = shape.difference(shapely.Point(x, y).buffer(size / 2.5))
        if index % 5 == 0:
            shape = shape.union(affinity.translate(shape, 3 * size, 0))
        polygons.append(shape.reverse() if index % 2 else shape)
        line = shapely.LineString(
            np.cumsum(random.normal(0, size, (5, 2)) * [[0], [1], [1], [1], [1]], axis=0) + np.array([x, y])
        )
        lines.append(shapely.MultiLineString([line, affinity.translate(line, 7, 9)]) if index % 4 == 0 else line)
    return polygons, lines


@pytest.mark.parametrize("family", [0, 1], ids=["polygons", "lines"])
@pytest.mark.parametrize("how", ["mean", "max"])
def test_agrees_with_exactextract(tmp_path, family, how):
    values = np.random.default_rng(0).uniform(0.1, 1, (40, 40))
    values[5:9, 20:30] = -1
    path = write_raster(tmp_path / "a.tif", values, origin=(X, Y + 400), nodata=-1, unit="g")
    shapes = awkward_shapes(1)[family]
    with rasterio.open(path) as dataset:
        expected = exact_extract(dataset, assets(shapes), how, output="pandas")[how].to_numpy(dtype=float)
    assert footprints(shapes).sample([Raster(path, "pga")], how).value[0] == pytest.approx(
        expected, rel=1e-5, nan_ok=True
    )


@pytest.mark.parametrize("transform", [Affine(8, 6, X - 100, 6, -8, Y + 250), Affine(10, 0, X, 0, 10, Y)])
def test_rotated_and_south_up_grids_agree_with_clipping(transform):
    grid = Grid(transform, 40, 40, UTM)
    values = np.random.default_rng(2).uniform(0, 1, grid.size)
    matrix = [transform.a, transform.b, transform.d, transform.e, transform.c, transform.f]
    cells = [affinity.affine_transform(shapely.box(c, r, c + 1, r + 1), matrix) for r in range(40) for c in range(40)]
    for shapes, size in zip(awkward_shapes(3, 25), (shapely.area, shapely.length), strict=True):
        weights = size(shapely.intersection(np.array(shapes)[:, None], np.array(cells)[None]))
        for support in (grid, Zones(np.array(cells), UTM)):
            sample = footprints(shapes).sample([ArrayField(support, values)], "mean")
            with np.errstate(invalid="ignore"):
                assert sample.value[0] == pytest.approx(weights @ values / weights.sum(axis=1), rel=1e-5, nan_ok=True)
            assert sample.on_map[0] == pytest.approx(weights.sum(axis=1) / size(shapes), abs=1e-5)


def test_large_polygons_are_covered_in_blocks(monkeypatch):
    field = ArrayField(Grid(Affine(10, 0, X, 0, -10, Y + 400), 40, 40, UTM), np.random.default_rng(4).random(1600))
    shapes = awkward_shapes(5, 40)[0]
    whole = footprints(shapes).sample([field], "mean").value
    monkeypatch.setattr(grid_module, "_BLOCK_CELLS", 50)
    assert footprints(shapes).sample([field], "mean").value == pytest.approx(whole, rel=1e-12)


def test_reading_by_window_equals_reading_whole(tmp_path, monkeypatch):
    path = write_raster(tmp_path / "a.tif", np.random.default_rng(6).random((40, 40)), origin=(X, Y + 400), unit="g")
    shapes = [shape for pair in zip(*awkward_shapes(7), strict=True) for shape in pair]
    whole = footprints(shapes).sample([Raster(path, "pga")], "mean").value
    for name, value in {
        "hazards.decoded.HELD_MB": 0,
        "hazards.decoded.FILED_MB": 0,
        "hazards.rasters._WINDOW_CELLS": 80,
        "overlay.pieces._PIECES_AT_ONCE": 90,
    }.items():
        monkeypatch.setattr(f"natech.layers.{name}", value)
    monkeypatch.setattr("natech.layers.overlay.footprints._VERTICES_AT_ONCE", 50)
    monkeypatch.setattr("natech.layers.overlay.footprints._THREADED_CELLS", 0)
    monkeypatch.setattr("natech.layers.overlay.footprints._LARGE_MAP_CELLS", 100)
    monkeypatch.setattr("natech.layers.overlay.footprints._CELLS_AT_ONCE", 900)
    assert np.array_equal(footprints(shapes).sample([Raster(path, "pga")], "mean").value, whole, equal_nan=True)


def test_a_map_that_keeps_state_is_read_by_one_thread(monkeypatch):
    readers = set()

    class Computed(Field):
        support = Grid(Affine(10, 0, X, 0, -10, Y + 400), 40, 40, UTM)

        def read(self, cells):
            readers.add(threading.current_thread())
            return cells * 1.0

    monkeypatch.setattr("natech.layers.overlay.footprints._THREADED_CELLS", 0)
    footprints(awkward_shapes(8)[0]).sample([Computed(), Computed(), Computed()])
    assert readers == {threading.current_thread()}


def test_touching_a_cell_is_not_covering_it():
    field = ArrayField(Grid(Affine(0.1, 0, X, 0, -0.1, Y), 3, 3, UTM), np.array([[1.0, 9, 9], [9, 2, 9], [9, 9, 3]]))
    cell = shapely.box(X + 0.1, Y - 0.2, X + 0.2, Y - 0.1)
    diagonal = shapely.LineString([(X, Y), (X + 0.3, Y - 0.3)])
    assert footprints([cell, diagonal]).sample([field]).value[0].tolist() == [2, 3]


def test_every_kind_of_small_or_multiple_geometry_has_a_result():
    field = ArrayField(Grid(Affine(1000, 0, X, 0, -1000, Y), 1, 2, UTM), np.array([1.0, 3.0]))
    x, y = X + 500, Y - 500
    shapes = [
        shapely.box(x, y, x + 1e-5, y + 1e-5),
        shapely.LineString([(x, y), (x, y)]),
        shapely.MultiPoint([(x, y), (x + 1000, y)]),
        shapely.Point(x, y, 12),
        shapely.GeometryCollection([shapely.Point(x + 1000, y), shapely.box(x, y, x + 5, y + 5)]),
        shapely.Polygon([(x, y), (x + 1000, y + 9), (x + 1000, y), (x, y + 9)]),
        shapely.Point(X - 1, y),
        shapely.Polygon(),
        None,
    ]
    expected = [1, 1, 2, 1, 1, 2, np.nan, np.nan, np.nan]
    assert footprints(shapes).sample([field], "mean").value[0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32632", "EPSG:2263"])
def test_lengths_are_true_in_any_crs(crs):
    line = assets(
        [shapely.LineString([(9, 45), (9.05, 45.03)] if crs != "EPSG:2263" else [(-74, 40.7), (-73.9, 40.8)])], 4326
    )
    moved = line.to_crs(crs)
    expected = Geod(ellps="WGS84").geometry_length(line.geometry[0]) / 1000
    assert footprints(moved.geometry, moved.crs).length_km == pytest.approx([expected], rel=1e-5)


@pytest.mark.parametrize("west, width", [(-180, 360), (0, 360), (170, 20), (-190, 20)])
def test_across_the_antimeridian(west, width):
    longitude = (west + np.arange(width) + 0.5) % 360
    field = ArrayField(Grid(Affine(1, 0, west, 0, -1, 1), 2, width, DEGREES), np.tile(longitude, 2))
    shapes = [
        shapely.LineString([(179.5, 0.5), (-178.5, 0.5)]),
        shapely.Polygon([(179.5, 0.1), (-178.5, 0.1), (-178.5, 0.9), (179.5, 0.9)]),
        shapely.MultiPolygon([shapely.box(179.5, 0.1, 180, 0.9), shapely.box(-180, 0.1, -178.5, 0.9)]),
        shapely.Point(-179.5, 0.5),
    ]
    placed = footprints(shapes, DEGREES)
    assert placed.sample([field], "mean").value[0] == pytest.approx([180.5] * 4)
    assert placed.length_km[0] == pytest.approx(2 * 111.315, rel=1e-4)
    pacific = assets(shapes[:1], 4326).to_crs("EPSG:3832")
    assert footprints(pacific.geometry, pacific.crs).sample([field], "mean").value[0] == pytest.approx([180.5])


def test_mean_in_degrees_weighs_cells_by_true_area():
    field = ArrayField(Grid(Affine(1, 0, 0, 0, -1, 62), 2, 1, DEGREES), np.array([1.0, 0.0]))
    north, south = (abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(0, y, 1, y + 1))[0]) for y in (61, 60))
    mean = footprints([shapely.box(0, 60, 1, 62)], DEGREES).sample([field], "mean").value[0, 0]
    assert mean == pytest.approx(north / (north + south), abs=1e-4)


def test_cells_are_found_once_for_maps_on_one_grid(tmp_path, monkeypatch):
    calls = []
    original = Grid.cover_polygons
    monkeypatch.setattr(Grid, "cover_polygons", lambda *given: calls.append(1) or original(*given))
    maps = [Raster(write_raster(tmp_path / f"{k}.tif", np.full((4, 4), k), unit="m"), "depth") for k in range(3)]
    placed = footprints([shapely.box(X + 1, Y + 81, X + 15, Y + 95)])
    assert placed.sample(maps[:2]).value.ravel().tolist() == [0, 1]
    assert placed.sample(maps[2:]).value.ravel().tolist() == [2]
    assert len(calls) == 1


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("rise", [0, 17])
def test_a_flat_triangle_takes_the_cells_along_it(compiled, rise):
    """Drawn in the map's CRS and stored in degrees, it is a valid polygon that has no area on the map."""
    random = np.random.default_rng(0)
    start, along = random.uniform(50, 300, (200, 1, 2)) + np.array([X, Y]), np.outer([0, 1, 2], [30, rise])
    field = ArrayField(Grid(Affine(10, 0, X, 0, -10, Y + 400), 40, 40, UTM), random.random(1600))
    stored = np.stack(Transformer.from_crs(UTM, DEGREES, always_xy=True).transform(*(start + along).T)).T
    found = Footprints(shapely.polygons(stored), DEGREES, compiled=compiled).sample([field])
    np.testing.assert_allclose(found.on_map, 1, rtol=0.01)
    as_lines = footprints(shapely.linestrings(start + along)).sample([field]).value
    assert (found.value <= as_lines).all() and (found.value == as_lines).mean() > 0.95


def test_a_polygon_beside_the_map_is_not_on_it():
    field = ArrayField(Grid(Affine(10, 0, X, 0, -10, Y + 400), 40, 40, UTM), np.ones(1600))
    assert footprints([shapely.box(X - 5, Y, X, Y + 300)]).sample([field]).on_map.tolist() == [[0]]
