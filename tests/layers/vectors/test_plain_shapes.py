"""Shapes that are taken straight from their WKB must come out as they do through GEOS."""

import struct

import numpy as np
import pyarrow as pa
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

from natech.layers.overlay.footprints import Footprints
from natech.layers.vectors.features import Features

UTM, DEGREES = CRS.from_epsg(32633), CRS.from_epsg(4326)


def ring(*vertices):
    """As WKB, whether or not it is closed or sound."""
    return struct.pack(f"<BIII{2 * len(vertices)}d", 1, 3, 1, len(vertices), *np.ravel(vertices))


def wkb(text, **options):
    with np.errstate(invalid="ignore"):
        return shapely.to_wkb(shapely.from_wkt(text), flavor="iso", **options)


def assert_as_through_geos(rows, crs):
    features = Features({}, pa.array([b"passed over", *rows], pa.binary())[1:], crs)
    shapes = Features({}, features.wkb, crs).geometries
    ours, theirs = Footprints(features, crs), Footprints(shapes, crs)
    assert ours.family.tolist() == theirs.family.tolist() and ours.repaired.tolist() == theirs.repaired.tolist()
    bounds = shapely.bounds(shapes)
    np.testing.assert_array_equal(features.bounds, np.where(np.isfinite(bounds).all(axis=1)[:, None], bounds, np.nan))
    np.testing.assert_allclose(ours.centres, theirs.centres, rtol=1e-13, atol=1e-13)
    for family in range(3):
        for name in ("x", "y", "path", "owner", "hole", "starts"):
            np.testing.assert_array_equal(getattr(ours.vertices(family), name), getattr(theirs.vertices(family), name))
    assert shapely.to_wkb(ours.geometries).tolist() == shapely.to_wkb(theirs.geometries).tolist()
    return features


STAR = [(np.sin(0.8 * np.pi * step), np.cos(0.8 * np.pi * step)) for step in (0, 1, 2, 3, 4, 0)]
SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]
ODD = [
    *(None, b"", b"\1\3\0", ring(*SQUARE)[:-5], ring(*SQUARE) + b"\0" * 16, ring(), ring(*SQUARE[:-1]), ring(*STAR)),
    *(ring(*SQUARE, *SQUARE[1:]), ring((0, 0), (2, 2), (2, 0), (0, 2), (0, 0)), ring((0, 0), (1, 1), (2, 2), (0, 0))),
    *(ring(*[(1, 1)] * 4), ring((0, 0), (np.nan, 0), (2, 2), (0, 0)), ring((0, 0), (np.inf, 0), (2, 2), (0, 0))),
    *(ring((179, 0), (-179, 0), (-179, 1), (179, 0)), ring((0, 0), (2, 0), (2, 95), (0, 0))),
    wkb("POLYGON ((0 0, 2 0, 2 2, 0 0))", byte_order=0),
    *map(wkb, ("POLYGON Z ((0 0 1, 2 0 1, 2 2 1, 0 0 1))", "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 6 1, 6 2, 5 1))")),
    *map(wkb, ("MULTIPOLYGON (((0 0, 2 0, 2 2, 0 0)), ((5 5, 6 5, 6 6, 5 5)))", "GEOMETRYCOLLECTION (POINT (1 1))")),
    *map(wkb, ("POINT EMPTY", "POINT (1e12 0)", "POINT Z (1 2 3)", "MULTIPOINT (1 1, 2 2)", "LINESTRING EMPTY")),
    *map(wkb, ("LINESTRING (1 1, 1 1)", "LINESTRING (179 0, -179 1)", "LINESTRING (0 0, NaN 1, 2 2)")),
]
PLAIN = [
    "POINT (1 2)",
    "MULTIPOINT (1 2)",
    "LINESTRING (0 0, 2 2, 2 0, 0 2)",
    "MULTILINESTRING ((0 0, 1 3))",
    "POLYGON ((0.1 0, 3 0.3, 2 2, 0.1 0))",
    "POLYGON ((0 0, 0 3, 1 3, 1 1, 1 1, 3 1, 3 0, 2 0, 0 0))",
    "MULTIPOLYGON (((0 0, 0 3, 1 3, 0 0)))",
]


@pytest.mark.parametrize("crs", [UTM, DEGREES], ids=["metres", "degrees"])
@pytest.mark.parametrize("text", PLAIN)
def test_plain_rows_among_every_other_sort(text, crs):
    features = assert_as_through_geos([row for odd in ODD for row in (wkb(text), odd)], crs)
    assert set(range(0, 2 * len(ODD), 2)) <= set(features.plain.rows)
    assert assert_as_through_geos([wkb(text)], crs).plain.rows.tolist() == [0]


@pytest.mark.parametrize("odd", ODD, ids=range(len(ODD)))
def test_a_chunk_with_no_plain_row(odd):
    assert assert_as_through_geos([odd], DEGREES).plain is None


@settings(max_examples=150, deadline=None)
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=3, max_size=7), min_size=1, max_size=9),
    st.sampled_from([(1.0, 0.0), (0.1, 0.0), (1e-5, 41.3)]),
)
def test_rings_that_touch_cross_or_double_back(rings, scale):
    assert_as_through_geos([ring(*(np.array([*own, own[0]]) * scale[0] + scale[1])) for own in rings], DEGREES)
