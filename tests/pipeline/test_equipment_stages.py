"""The equipment models, energy flux, loads and screening, through studies and commands."""

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

from natech.layers.errors import NatechError
from natech.pipeline import run
from support import assets, layer, natech, write_raster

NAN = np.nan
HERE, NEXT, AWAY = Point(500_050, 4_000_050), Point(500_150, 4_000_050), Point(510_000, 4_000_050)


@pytest.fixture
def maps(tmp_path):
    """A map of two cells of 100 m, under HERE and NEXT."""
    return lambda **pairs: {
        name: write_raster(tmp_path / f"{name}.tif", [pair], cell=100) for name, pair in pairs.items()
    }


def study(frame, **keys):
    return run({"assets": {"name": "a"}, **keys}, frames={"a": frame})


def test_critical_fill_is_a_column_and_a_lacking_attribute_is_named(maps):
    frame = assets(
        [HERE] * 5,
        type=["tank-anchored", "tank-anchored", "vessel-horizontal", "sphere", "tank-anchored"],
        diameter_m=[22.478, 20, 2.4, 12, 20],
        height_m=[12.6, NAN, NAN, NAN, 10],
        debris_mass_kg=[NAN, NAN, NAN, NAN, 450],
    )
    out = study(frame, scenarios=maps(depth=[2, 0], velocity=[2, 0]))["damage_a"]
    assert out["flood_status"].tolist() == ["ok", "missing_input", "missing_input", "ok", "missing_input"]
    assert out["flood_note"][[1, 2, 4]].tolist() == ["needs_height_m", "needs_length_m", "needs_wall_mm"]
    assert "stand_in" in out["flood_note"][3]
    assert out["critical_fill"][0] == pytest.approx(0.1862, abs=1e-4)
    assert out["flood_rs3"].isna().tolist() == [False, True, True, False, True]


def test_a_floating_roof_sloshes_under_a_real_shakemap(data):
    grid = next((data / "shakemap" / "loma_prieta").glob("grid*"))
    frame = assets(
        [Point(-122.1, 37.4)], crs=4326, type=["tank-floating-roof"], diameter_m=[30], height_m=[15], fill=[0.8]
    )
    out = study(frame, scenarios={"shakemap": grid})["damage_a"].iloc[0]
    assert out["sloshing_period_s"] == pytest.approx(6.007, abs=5e-4)
    assert out["wave_height_m"] == pytest.approx(0.42 * 30 * 1.5 * out["sa3p0_g"] * 3 * 4 / 6.007**2, rel=1e-3)
    assert out["shake_rs1"] > max(out["spill"], out["shake_rs2"])


def test_a_flux_curve_is_a_type_for_assets(maps, tmp_path):
    certain = (5955 + 750 * 9.81 * 12.6 * 0.2) ** 2 / (2 * 9.81 * 1.8 * 1000)
    tank = {"name": "T1", "diameter_m": 22.4778, "height_m": 12.6, "fill": 0.2}
    results = study(
        assets([HERE, NEXT], type=["T1"] * 2), flux={"tanks": tank}, scenarios=maps(depth=[1, 2], velocity=[2, 4])
    )
    assert results["damage_a"]["flood_rs3"].tolist() == pytest.approx([4000 / certain, 1], rel=1e-4)
    assert natech("flux", "--diameter", 22.4778, "--height", 12.6, "--fill", 0.2, "-o", tmp_path / "o").code == 0
    assert pd.read_csv(tmp_path / "o" / "flux_fragility.csv")["level"].tolist() == pytest.approx([0, certain], rel=1e-4)
    assert "diameter_m = 22478" in natech("flux", "--diameter", 22478, "--height", 12.6, "-o", tmp_path / "o").text


@pytest.mark.parametrize("crs", [32633, 4326, 3857])
def test_loads_on_true_footprints_with_a_status_for_every_row(maps, crs):
    shed, pipe = box(500_010, 4_000_010, 500_050, 4_000_040), LineString([(500_010, 4_000_010), HERE])
    frame = assets([shed, HERE, HERE, NEXT, AWAY, pipe, None], type=["warehouse"] * 7, breadth_m=[NAN, 10] + [NAN] * 5)
    results = study(frame.to_crs(crs), loads=maps(depth=[3, 0], velocity=[4, 0]))
    points = results["loads_a_points"]
    assert points["loads_status"].tolist() == ["ok", "missing_input", "dry", "outside", "no_geometry"]
    assert points["drag_kn"].tolist() == pytest.approx([576, NAN, 0, NAN, NAN], nan_ok=True)
    assert points["loads_note"][:2].tolist() == ["flux_from_maxima no_area", "needs_breadth_m"]
    assert results["loads_a_lines"]["loads_status"][0] == "no_model"
    out = results["loads_a_polygons"].iloc[0]
    assert (out["drag_kn"], out["buoyancy_kn"]) == pytest.approx((1.2 * 50 * 48, 11.772 * 1200 * 3), rel=1e-3)


@pytest.mark.parametrize(("direction", "breadth"), [(0, 40), (90, 30), (53.13, 48)])
def test_loads_from_momentum_flux_and_a_direction(maps, direction, breadth):
    frame = assets([box(500_010, 4_000_010, 500_050, 4_000_040)], type=["warehouse"])
    out = study(frame, scenarios=maps(depth=[3, 0], momentum_flux=[20, 0]), loads={"direction_deg": direction})[
        "loads_a"
    ]
    assert out["drag_kn"][0] == pytest.approx(1.2 * breadth * 20, rel=1e-3)
    assert "debris_kn" not in out
    assert out["loads_note"][0] == "no_velocity"


def test_loads_from_runup_need_no_types(maps, tmp_path):
    assets([HERE, NEXT, HERE], diameter_m=[10, 10, NAN]).to_file(tmp_path / "a.gpkg")
    dem = maps(dem=[6.5, 20])["dem"]
    done = natech("loads", tmp_path / "a.gpkg", "--runup", 10, "--breadth", 5, "--dem", dem, "-o", tmp_path / "o")
    assert done.code == 0, done.text
    out = layer(tmp_path / "o", "loads_a")
    assert out["drag_kn"].tolist() == pytest.approx(1.2 * np.array([10, 0, 5]) * 9.81 * 169 * 0.035)
    assert (tmp_path / "o" / "maps" / "loads.png").is_file()


def test_loads_need_water(maps):
    frame = assets([HERE], type=["warehouse"])
    with pytest.raises(NatechError, match="no water depth"):
        study(frame, scenarios=maps(pga=[0.1, 0.1]), loads={})
    with pytest.raises(NatechError, match="no structure lies on it"):
        study(assets([AWAY], type=["warehouse"]), loads=maps(depth=[1, 1], velocity=[1, 1]))


def plant():
    rows = [
        ("water", HERE, "tank-anchored", "liquid", "none", NAN),
        ("petrol", HERE, "tank-unanchored", "Liquid", "P5c, E2", NAN),
        ("calm", NEXT, "vessel-horizontal", "liquefied gas", "P2", 40),
        ("office", HERE, "warehouse", None, None, NAN),
        ("lpg", HERE, "vessel-horizontal", "liquefied-gas", "p2", 20),
        ("unlisted", HERE, "reactor", "gas", None, 5),
        ("small", NEXT, "pump", "overheated liquid", "H2", 1),
    ]
    table = pd.DataFrame(rows, columns=["id", "place", "type", "phase", "seveso", "inventory_t"])
    return assets(table.pop("place"), **table.assign(diameter_m=10, height_m=10, fill=0.5))


def test_screening_ranks_by_the_three_tests(maps, tmp_path):
    plant().to_file(tmp_path / "a.gpkg")
    done = natech(
        "screening", tmp_path / "a.gpkg", "--pga", maps(pga=[0.3, 0.02])["pga"], "-o", tmp_path / "o", "--no-report"
    )
    assert done.code == 0, done.text
    ranked = layer(tmp_path / "o", "screening")
    assert ranked["asset_id"].tolist() == ["lpg", "petrol", "unlisted", "calm", "water", "small"]
    assert ranked["priority"].str[0].tolist() == list("112334")
    assert ranked["hazard_rank"].tolist() == [4, 1, 3, 4, 1, 3]
    assert ranked["intensity_threshold"].tolist() == [0.196, 0.029, 0.249, 0.196, 0.074, 0.032]
    assert ranked["seveso_ratio"][:2].tolist() == pytest.approx([2, np.pi * 25 * 10 * 0.5 * 0.75 / 200])
    out = layer(tmp_path / "o", "screening_a").set_index("id")
    assert (out["screening_status"]["office"], out["screening_note"]["unlisted"]) == ("no_model", "needs_seveso")


def test_water_is_never_screened_out(maps):
    results = study(plant(), scenarios=maps(pga=[0.3, 0.02], depth=[0, 1], velocity=[0, 1]), screening={})
    assert results["screening"]["asset_id"][0] == "calm"


def test_screening_at_a_return_period_or_with_no_hazard(maps):
    risk = {"pga": {475: maps(pga=[0.392, 0.02])["pga"]}}
    assert study(plant(), risk=risk, screening={"return_period": 475})["screening"]["intensity_ratio"][0] == 2
    assert study(plant(), screening={})["screening"]["priority"].str[0].tolist() == list("222233")
    with pytest.raises(NatechError, match="no maps for 500 years"):
        study(plant(), risk=risk, screening={"return_period": 500})
