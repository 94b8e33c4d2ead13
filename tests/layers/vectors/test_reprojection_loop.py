"""Vertices that are moved by polynomials must lie where PROJ puts them."""

import numpy as np
import pytest
from pyproj import CRS, Transformer

from natech.layers.compiling import compiled as compiled_in_layers
from natech.layers.errors import collect_notices
from natech.layers.vectors import reprojection_loop
from natech.layers.vectors.reprojection_loop import move_many
from natech.models.compiling import compiled as compiled_in_models


def places(box, count=20_000):
    return np.random.default_rng(0).uniform(box[:2], box[2:], (count, 2)).T.copy()


@pytest.mark.parametrize(
    ("source", "target", "box", "by_proj"),
    [
        (4326, 32633, (13, 41, 14, 42), (0, 0)),
        (32633, 4326, (4e5, 4.5e6, 5e5, 4.6e6), (0, 0)),
        (32633, 32632, (2e5, 4.5e6, 3e5, 4.6e6), (0, 0.5)),
        (4326, 3857, (-72, -35, -71, -34), (0, 0)),
        (4326, "+proj=laea +lon_0=9 +lat_0=52 +units=us-ft", (20, 69, 21, 70), (0, 1)),
        (32660, 4326, (7.8e5, 1.8e6, 8.8e5, 1.9e6), (0.05, 0.6)),
        (3413, 4326, (-5e4, -5e4, 5e4, 5e4), (0.9, 1)),
        (4326, "+proj=igh", (-40.5, 30, -39.5, 31), (0.1, 1)),
        (4326, "+proj=ortho", (89, 0, 91, 1), (0.4, 1)),
        (4326, 27700, (-3, 51, -1, 53), (1, 1)),
    ],
    ids=["UTM", "back", "zones", "web", "feet", "antimeridian", "pole", "seam", "horizon", "another datum"],
)
def test_every_place_is_within_a_ten_thousandth_of_a_millimetre(monkeypatch, source, target, box, by_proj):
    (x, y), source, target = places(box), CRS(source), CRS(target)
    true = np.array(Transformer.from_crs(source, target, always_xy=True).transform(x, y))
    left, move = [], reprojection_loop.move
    monkeypatch.setattr(
        reprojection_loop, "move", lambda x, *more: left.append(x.size * (x.ndim == 1)) or move(x, *more)
    )
    with collect_notices([]):
        moved = move_many(x, y, source, target)
    tolerance = 1e-7 / (111_000 if target.is_geographic else 1)
    np.testing.assert_allclose(moved, np.where(np.isfinite(true), true, np.nan), rtol=0, atol=tolerance)
    assert by_proj[0] <= sum(left) / len(x) <= by_proj[1]


def test_a_place_does_not_depend_on_the_others():
    (x, y), ends = places((10, 40, 20, 50), 500), (CRS(4326), CRS(32633))
    x[:3], y[3:6] = (np.nan, np.inf, 1e300), (np.nan, 95, -np.inf)
    together = np.array(move_many(x, y, *ends))
    reprojection_loop._tiles.cache_clear()
    apart = np.hstack([move_many(x[at : at + 1], y[at : at + 1], *ends) for at in range(len(x))])
    np.testing.assert_array_equal(together, apart)
    assert np.isnan(together[:, :6]).all() and np.isfinite(together[:, 6:]).all()
    assert np.shape(move_many(x[:0], y[:0], *ends)) == (2, 0)


@pytest.mark.parametrize("compiled", [compiled_in_layers, compiled_in_models])
def test_a_loop_runs_where_numba_has_no_place_for_its_cache(compiled):
    scope, values = {}, np.array([1.5, 4.0])
    exec("def double(values): values *= 2", scope)  # with no file, it is refused a cache as in a read-only install
    compiled("void(f8[::1])")(scope["double"])(values)
    assert values.tolist() == [3.0, 8.0]
