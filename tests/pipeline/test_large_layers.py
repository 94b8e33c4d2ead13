"""What large layers go through (compiled loops, threads, maps held in files) must give what small ones do."""

import pickle
from weakref import WeakKeyDictionary

import geopandas
import numpy as np
import pandas
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import CRS
from scipy.special import ndtr

from natech.layers import arrays
from natech.layers.errors import NatechError, collect_notices, notice
from natech.layers.hazards import decoded, rasters
from natech.layers.hazards.decoded import DecodedFile
from natech.layers.hazards.grid import Grid
from natech.layers.hazards.mosaic import GappedGrid
from natech.layers.output.draft import Draft
from natech.layers.overlay.footprints import Footprints
from natech.layers.vectors.features import Features, to_wkb
from natech.models.risk import response_loops
from natech.pipeline import NatechWarning, catalog, load_study, risk, run
from natech.pipeline.assess import exposure, streaming
from natech.pipeline.run import assessing

UTM, WEST, NORTH, PERIODS = CRS.from_epsg(32633), 400_000, 4_600_000, (50, 475, 2475)
KINDS = ["tank-anchored", "tank-unanchored", "tank-floating-roof", "sphere", "vessel-horizontal", "pump", "warehouse"]


def write_map(path, values):
    with rasterio.open(path, "w", "GTiff", 40, 40, 1, UTM, Affine(25, 0, WEST, 0, -25, NORTH), "float32") as file:
        file.write(values.astype("float32"), 1)


def study(folder, kinds=KINDS, models="", risk=""):
    """Assets with every attribute known for some and blank for others, under maps that are dry, wet or falling."""
    random, count = np.random.default_rng(3), 420

    def some(low, high):
        return np.where(random.random(count) < 0.5, random.uniform(low, high, count), np.nan)

    ground, shaking = random.uniform(0, 8, (40, 40)), random.uniform(0, 0.5, (40, 40))
    for step, years in enumerate(PERIODS):
        depth = np.maximum(2 + 2.5 * step - ground + random.normal(0, 1, (40, 40)), 0)
        write_map(folder / f"depth{years}.tif", depth)
        write_map(folder / f"velocity{years}.tif", random.uniform(0, 2, (40, 40)) * np.sqrt(depth))
        write_map(folder / f"pga{years}.tif", np.maximum(shaking * 1.8**step - 0.1, 0))
    x, y = WEST + random.uniform(-50, 1000, count), NORTH - random.uniform(0, 1000, count)
    columns = {"type": np.resize(kinds, count), "site": random.integers(0, 30, count), "value": 1e6}
    columns |= {"fill": some(0, 1) ** 2, "height_m": random.uniform(3, 20, count), "length_m": 40.0}
    columns |= {"plinth_m": some(0, 1), "anchor_kn": some(0, 500), "density_kgm3": some(500, 1100)}
    shapes = shapely.buffer(shapely.points(x, y), random.uniform(1, 15, count), quad_segs=4)
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=UTM).to_crs(4326).to_file(folder / "assets.gpkg")
    maps = [f'{name}.{years} = "{name}{years}.tif"' for name in ("pga", "depth", "velocity") for years in PERIODS]
    top = ["report = false", "[[assets]]", 'path = "assets.gpkg"', 'value_column = "value"', "[models]", models]
    (folder / "study.toml").write_text("\n".join([*top, "[risk]", risk, *maps]))
    return load_study(folder / "study.toml")


def figures(given):
    results = run(given)
    return results["risk_assets"].to_wkb(), results["sums_risk_site"].to_wkb(), list(results.warnings)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"models": 'tank_release = "hazus"\nform = "probit"\nsample = "mean"', "risk": "same_source = true"},
        {"kinds": list(catalog()["type"].unique())[::4]},
    ],
    ids=["default", "options", "a quarter of the catalogue"],
)
def test_compiled_loops_give_what_the_models_give(tmp_path, monkeypatch, options):
    given, kinds, integrate = study(tmp_path, **options), set(), response_loops.Loops.integrate

    def watched(loops, *arguments):
        kinds.add(loops.kind)
        return integrate(loops, *arguments)

    monkeypatch.setattr(response_loops.Loops, "integrate", watched)
    plain = figures(given)
    assert not kinds
    monkeypatch.setattr(exposure, "MANY_ROWS", 0)
    monkeypatch.setattr(exposure, "MANY_VERTICES", 0)
    compiled = figures(given)
    assert len(kinds) >= (1 if "kinds" in options else 4)
    for ours, theirs in zip(compiled[:2], plain[:2], strict=True):
        pandas.testing.assert_frame_equal(ours, theirs, rtol=1e-7, atol=1e-25)
    assert compiled[2] == plain[2]


def test_the_tabulated_normal_distribution_is_right_in_its_tails():
    z = np.r_[np.linspace(-12, 12, 2001) + 1 / 700, -np.inf, np.inf]
    np.testing.assert_allclose([response_loops._normal(one) for one in z], ndtr(z), rtol=1e-10)


def test_results_do_not_depend_on_the_cores_or_on_where_maps_are_held(tmp_path, monkeypatch):
    given = study(tmp_path, KINDS[:2])
    monkeypatch.setattr(assessing, "CHUNK_ROWS", 90)
    monkeypatch.setattr(arrays, "THREADS", 1)
    alone = figures(given)
    monkeypatch.setattr(arrays, "THREADS", 5)
    monkeypatch.setattr(decoded, "HELD_MB", 0)
    shared = figures(given)
    assert shared[0].equals(alone[0]) and shared[1].equals(alone[1]) and shared[2] == alone[2]


def test_notices_and_the_first_error_come_in_order(monkeypatch):
    monkeypatch.setattr(arrays, "THREADS", 4)

    def work(number):
        np.sort(np.random.default_rng(0).random((9 - number) * 20_000))  # so that later ones end first
        notice(str(number), kind="test")
        if number >= 5:
            raise NatechError(f"item {number}")

    with collect_notices([]) as given, pytest.raises(NatechError, match="item 5"):
        list(arrays.on_all_cores(work, range(9)))
    assert given == list("01234")


@pytest.mark.parametrize(
    "grid",
    [
        Grid(Affine(1, 0, 0, 0, -1, 30), 30, 30, UTM),
        Grid(Affine(0.7, 0.2, 3, 0.2, -0.7, 25), 25, 20, UTM),
        Grid(Affine(0.02, 0, 0, 0, 0.02, 0), 1500, 1500, UTM),
        Grid(Affine(1, 0, 10, 0, -1, 90), 180, 360, CRS.from_epsg(4326)),
        GappedGrid(Affine(1, 0, 0, 0, -1, 30), 30, 30, UTM, ((0, 10, 0, 10), (15, 30, 15, 30))),
    ],
    ids=["plain", "rotated", "fine", "around the Earth", "a mosaic with gaps"],
)
def test_the_compiled_cover_has_the_same_bits(grid):
    random = np.random.default_rng(0)
    discs = shapely.buffer(shapely.points(random.uniform(-5, 35, (60, 2))), random.uniform(1e-3, 4, 60), quad_segs=3)
    holed = shapely.difference(shapely.box(2, 2, 14, 14), shapely.box(4.5, 4, 6, 7))
    shapes = [*discs, holed, shapely.box(5, 5, 6, 6), shapely.union(holed, shapely.box(20, 1, 22.5, 3)), None]
    shapes = np.array([*shapes, *shapely.reverse(discs[:9]), *shapely.symmetric_difference(discs[:30], discs[30:])])
    plain, compiled = (Footprints(shapes, grid.crs, compiled=one).covers(grid) for one in (False, True))
    for ours, theirs in list(zip(zip(*compiled, strict=True), zip(*plain, strict=True), strict=True))[:3]:
        assert np.array_equal(np.concatenate(ours), np.concatenate(theirs))


def test_the_compiled_areas_and_centroids_have_the_same_bits():
    random = np.random.default_rng(0)
    discs = shapely.buffer(shapely.points(random.uniform(10, 11, (50, 2))), random.uniform(1e-5, 1e-3, 50))
    features = Features({}, to_wkb(np.array([*discs, *shapely.reverse(discs)])), CRS.from_epsg(4326))
    plain, compiled = (Footprints(features, features.crs, compiled=one) for one in (False, True))
    assert np.array_equal(compiled.centres, plain.centres) and np.array_equal(compiled.area_m2, plain.area_m2)


def test_only_a_few_maps_stay_in_memory_or_open(tmp_path, monkeypatch):
    monkeypatch.setattr(decoded, "HELD_MB", 0)
    monkeypatch.setattr(rasters, "MOST_OPEN", 3)
    monkeypatch.setattr(decoded, "MOST_FILED", 3)
    monkeypatch.setattr(decoded, "_reserved", WeakKeyDictionary())  # other tests' maps may be alive
    monkeypatch.setattr(rasters, "_lately_read", WeakKeyDictionary())
    for number in range(8):
        write_map(tmp_path / f"{number}.tif", np.full((40, 40), number + 1))
    maps = [rasters.Raster(tmp_path / f"{number}.tif", "depth", unit="m") for number in range(8)]
    assert [one.read(np.arange(10))[9] for one in maps] == list(range(1, 9))
    assert sum(one._dataset is not None for one in maps) <= 3
    assert sum(isinstance(one._held, DecodedFile) for one in maps) == 3
    assert not any(isinstance(one._held, np.ndarray) for one in maps)


def test_a_shared_map_is_not_decoded_again_where_it_is_sent(tmp_path):
    write_map(tmp_path / "a.tif", np.arange(1600).reshape(40, 40) / 1000)
    shared, own = (rasters.Raster(tmp_path / "a.tif", "depth", unit="cm") for _ in range(2))
    shared.ready_for(1600, tmp_path / "a.map")
    own.ready_for(1600)
    assert pickle.loads(pickle.dumps(own))._held is None
    sent = pickle.loads(pickle.dumps(shared))
    (tmp_path / "a.tif").unlink()
    assert sent.read(np.array([0, 1500])).tolist() == pytest.approx([0, 0.015])


def written(given):
    folder = run(given, output=given.output).folder
    return pyogrio.read_dataframe(folder / "results.gpkg", layer=0).to_wkb()


@pytest.mark.parametrize(("odd_row", "drafted"), [(None, True), (150, True), (400, False)])
def test_a_layer_that_is_written_ahead_is_the_same(tmp_path, monkeypatch, odd_row, drafted):
    given = study(tmp_path, KINDS[:1])
    if odd_row:  # it brings new columns, and another geometry type
        assets = geopandas.read_file(tmp_path / "assets.gpkg")
        assets.loc[odd_row, ["type", "geometry"]] = "sphere", shapely.multipolygons([assets.geometry[odd_row]])
        assets.to_file(tmp_path / "assets.gpkg", promote_to_multi=False)
    monkeypatch.setattr(assessing, "CHUNK_ROWS", 105)
    with monkeypatch.context() as at_the_end:
        at_the_end.setattr(assessing, "can_pack", lambda: False)
        plain = written(given)
    taken, take = [], Draft.take
    monkeypatch.setattr(Draft, "take", lambda *all_three: taken.append(take(*all_three)) or taken[-1])
    assert written(given).equals(plain)
    assert taken == [drafted]


def test_an_error_while_writing_ahead_is_reported_as_it_is(tmp_path, monkeypatch):
    given, assess = study(tmp_path, KINDS[:1]), streaming.Stream._assess

    def failing(stream, work):
        if len(work[0]) < 100:
            raise NatechError("the last chunk is bad")
        return assess(stream, work)

    monkeypatch.setattr(streaming.Stream, "_assess", failing)
    monkeypatch.setattr(assessing, "CHUNK_ROWS", 100)
    with pytest.raises(NatechError, match="the last chunk is bad"):
        run(given, output=given.output)
    assert not list(tmp_path.rglob("results.gpkg"))


def test_stretches_that_are_written_ahead_are_the_same_and_indexed(tmp_path, monkeypatch):
    north = NORTH - 10 - 25 * np.arange(30)
    lines = shapely.linestrings(np.tile([WEST + 5, WEST + 995], (30, 1)), np.c_[north, north])
    geopandas.GeoDataFrame({"type": ["pipe-cast-iron"] * 30}, geometry=lines, crs=UTM).to_file(tmp_path / "pipes.gpkg")
    write_map(tmp_path / "pgv.tif", np.full((40, 40), 50))
    (tmp_path / "study.toml").write_text('report = false\nassets.path = "pipes.gpkg"\n[[scenarios]]\npgv = "pgv.tif"')
    given, taken, take = load_study(tmp_path / "study.toml"), [], Draft.take
    at_the_end = run(given, output=given.output)["repairs_pipes"]
    monkeypatch.setattr(assessing, "CHUNK_ROWS", 7)
    monkeypatch.setattr(Draft, "take", lambda *all_three: taken.append(take(*all_three)) or taken[-1])
    results = run(given, output=given.output)
    assert taken == [2] and results["repairs_pipes"].equals(at_the_end)
    box = (WEST, NORTH - 40, WEST + 1000, NORTH)
    found = pyogrio.read_dataframe(results.folder / "results.gpkg", layer="repairs_pipes", bbox=box)
    assert set(found["asset_row"]) == {1, 2} and found["length_km"].sum() == pytest.approx(2 * 0.99, rel=1e-3)


@pytest.mark.parametrize("many_rows", [0, 1000])
def test_a_total_is_not_lost_where_a_steep_curve_underflows(tmp_path, monkeypatch, many_rows):
    """The type has no model in water, so a total of 0 would be null, and its upper bound left out of the sums."""
    monkeypatch.setattr(exposure, "MANY_ROWS", many_rows)
    (tmp_path / "steep.csv").write_text("type,im,unit,state,median,beta,loss_ratio\nbox,pga,g,ds1,0.35,0.05,1\n")
    for name, values in (("pga", np.geomspace(0.001, 0.1, 40)), ("depth", np.zeros(40))):
        for years in (100, 1000):
            write_map(tmp_path / f"{name}{years}.tif", np.tile(values, (40, 1)))
    places = shapely.points(WEST + 12 + 25 * np.arange(40), NORTH - 12)
    boxes = geopandas.GeoDataFrame({"type": ["box"] * 40}, geometry=places, crs=UTM)
    maps = {name: {years: tmp_path / f"{name}{years}.tif" for years in (100, 1000)} for name in ("pga", "depth")}
    with pytest.warns(NatechWarning):
        found = risk(boxes, fragility=tmp_path / "steep.csv", **maps)
    assert found["ead"].between(0, 1e-100).all()
    assert found["ead_high"].tolist() == pytest.approx([1e-3] * 40)  # all is lost beyond the last map
