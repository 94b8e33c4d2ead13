"""Tanks by their fill, structures on moving ground, and the choice of model."""

import geopandas
import numpy as np
import pytest
import shapely

from natech.layers.hazards.fields import UniformField
from natech.layers.hazards.opening import read_map
from natech.pipeline import NatechError, Study, damage, risk, run
from natech.pipeline.assess.catalogue_files import load_catalogue
from natech.pipeline.assess.exposure import AssetInput
from natech.pipeline.assess.perils import one_event
from natech.pipeline.run import assessing
from support import assets, lognormal, on_strip, run_on, strip

pytestmark = pytest.mark.filterwarnings("ignore::natech.layers.errors.NatechWarning")
RELEASES = ["shake_rs1", "shake_rs2", "shake_rs3"]
KILOMETRE = shapely.LineString([(500_000, 4_000_050), (500_999.6, 4_000_050)])


def tanks(kinds, **columns):
    return assets(on_strip(*[0] * len(kinds)), type=kinds, **columns)


def test_ala_check_values_by_fill(tmp_path):
    frame = tanks(["tank-unanchored"] * 4 + ["tank-anchored"], fill=[0.8, 0.4, 0.1, 0.005, 0.8])
    out = damage(frame, pga=strip(tmp_path, "pga", [0.3]), tank_release="ala")
    expected = [[0.8069, 0.1821, 0.0573], [0.5712, 0.1093, 0.0344], [0.2176, 0, 0], [0, 0, 0], [0.1408, 0.005, 0.0008]]
    assert out[RELEASES].to_numpy() == pytest.approx(np.array(expected), abs=6e-5)
    assert out["shake_damage"][3] == out["shake_damage"][0] > 0


def test_an_empty_tank_floats_but_releases_nothing(tmp_path):
    frame = tanks(["tank-unanchored"] * 3, fill=[0, 0.1, -1], diameter_m=15, height_m=12.6)
    maps = {name: strip(tmp_path, name, [value]) for name, value in (("pga", 1), ("pgd", 2), ("depth", 1.5))}
    out = damage(frame, velocity=1, **maps)
    assert out["release"][:2].tolist() == [0, 1]
    assert out["flood_damage"][:2].tolist() == [1, 1]
    assert out["shake_note"][2] == "needs_fill"


def test_own_curves_take_no_account_of_set_or_fill(tmp_path):
    rows = "tank-anchored,pga,g,rs2,0.3,0.5\ntank-anchored,pga,g,rs3,1,0.5\npipe-steel,pgv,cm/s,rs2,30,0.5\n"
    (tmp_path / "c.csv").write_text("type,im,unit,state,median,beta\n" + rows)
    frame = assets([*on_strip(0), KILOMETRE], type=["tank-anchored", "pipe-steel"], fill=0.1)
    maps = {"pga": strip(tmp_path, "pga", [0.3] * 10), "pgv": strip(tmp_path, "pgv", [30] * 10)}
    assert damage(frame, fragility=tmp_path / "c.csv", tank_release="ala", **maps)["release"].tolist() == [0.5, 0.5]


def test_ground_displacement_adds_to_shaking_state_by_state(tmp_path):
    frame = tanks(
        ["tank-anchored"] * 5,
        pgd_kind=["", "Settlement", "landslide", "lateral, settlement", "sinking"],
        on_piles=["no", "", "yes", "yes", ""],
        p_ground_failure=[1, 1, 0.5, 1, 1],
    )
    out = damage(frame, pga=strip(tmp_path, "pga", [0.3]), pgd=strip(tmp_path, "pgd", [0.5]))
    moved, complete = np.array([0.1875, 0.7051, 0.9122 / 2, 0.1875 / 2]), np.array([0.2, 0.2, 1, 0.2])
    assert out["shake_rs2"][:4].to_numpy() == pytest.approx(1 - 0.5 * (1 - moved), abs=1e-4)
    standing = (1 - lognormal(0.3, 1.6, 0.6)) * (1 - complete * moved)
    assert out["shake_ds4"][:4].to_numpy() == pytest.approx(1 - standing, abs=1e-4)
    assert "lateral_assumed" in out["shake_note"][0]
    assert out["shake_note"][4] == "needs_pgd_kind"


def test_a_row_says_which_hazard_it_leaves_out(tmp_path):
    rows = "silo,pga,g,ds1,0.3,0.5,1\nbin,pga,g,ds1,0.3,0.5,1\nbin,pgd,m,ds1,0.5,0.5,1\n"
    (tmp_path / "c.csv").write_text("type,im,unit,state,median,beta,loss_ratio\n" + rows)
    frame = assets(on_strip(0, 0, 1, 0), type=["silo", "waterfront", "S3", "bin"])
    pgd = strip(tmp_path, "pgd", [0.5])
    out = damage(frame, pga=strip(tmp_path, "pga", [0.3, 0.3]), pgd=pgd, fragility=tmp_path / "c.csv")
    assert out["shake_note"][:3].tolist() == ["pgd_not_used", "shaking_not_used", "no_pgd"]
    assert out["damage"][3] == pytest.approx(0.75)
    alone = damage(tanks(["pump"]), pgd=pgd).iloc[0]
    assert (alone["release"], alone["shake_note"]) == (pytest.approx(0.1875, abs=1e-4), "lateral_assumed no_pga")


@pytest.mark.parametrize("model, per_km", [("ala", 8.997), ("hazus", 5.305)])
def test_a_mapped_probability_of_ground_failure_is_used_once(tmp_path, model, per_km):
    frame = assets([KILOMETRE, *on_strip(0, 0)], type=["pipe-cast-iron", "pump", "waterfront"], p_ground_failure=0.5)
    study = Study(assets=[{"name": "a"}], models={"repair_model": model})
    exposure = AssetInput(study.assets[0], study, load_catalogue(), {"a": frame}).whole()
    pgd = read_map(strip(tmp_path, "pgd", [0.5] * 10), "pgd")
    found = one_event(exposure, "shake", {"pgd": pgd, "pgd_probability": UniformField(pgd.support, 0.2)}).quantities
    expected = [0.2 * per_km, 0.2 * 0.1875, 0.2 * lognormal(0.5, 0.3048, 0.5)]
    assert [found["repairs"][0], found["rs2"][1], found["ds2"][2]] == pytest.approx(expected, rel=3e-4)


def test_each_headline_is_given_under_the_other_models(tmp_path):
    frame = assets([*on_strip(0, 1), KILOMETRE], type=["tank-unanchored", "pump", "pipe-cast-iron"], repair_cost=1e4)
    maps = {"pga": strip(tmp_path, "pga", [0.3] * 10), "pgv": strip(tmp_path, "pgv", [30] * 10)}
    results = run_on(frame, scenarios=maps)
    table, pump = results["models_damage"].set_index(["key", "model"]), lognormal(0.3, 0.81, 1.29)
    releases = pump + lognormal(0.3, np.array([0.15, 0.35, 0.62]), np.array([0.7, 0.75, 0.8]))
    assert table.loc["tank_release"].loc[["d41", "hazus", "ala"], "releases"].tolist() == pytest.approx(releases)
    assert table.loc[("tank_release", "ala"), "large_releases"] == pytest.approx(0.0573 + lognormal(0.3, 2.44, 1), 1e-3)
    assert table.loc["repair_model"].loc[["ala", "hazus"], "loss"].tolist() == pytest.approx([724.6, 2106.3], rel=1e-4)
    assert results["damage_a_lines"]["loss"][0] == pytest.approx(724.6, rel=1e-4)
    assert "about 0.072 repairs" in results.findings[0] and "releases somewhere is 7 %" in results.findings[0]
    assert any("0.21 repairs with Hazus's" in finding for finding in results.findings)


def test_shaking_is_converted_between_components_on_request(tmp_path):
    frame = assets([*on_strip(0), KILOMETRE], type=["tank-anchored", "pipe-cast-iron"])
    maps = {"pga": strip(tmp_path, "pga", [0.3 * 1.119] * 10), "pgv": strip(tmp_path, "pgv", [30 * 1.143] * 10)}
    out = damage(frame, convert_shaking="larger-to-mean", **maps)
    assert [out["release"][0], out["shake_repairs"][1]] == pytest.approx([0.5, 0.07246], rel=1e-4)


@pytest.mark.parametrize("from_state", ["rs1", "rs2"])
def test_sloshing_sets_a_floating_roof_on_fire(tmp_path, from_state):
    frame = tanks(
        ["tank-floating-roof"] * 3,
        substance=["flammable-liquid", "combustible-liquid", "non-flammable"],
        **{"diameter_m": 42, "height_m": 24, "fill": 0.95, "seal_allowance_m": 0.5, "pontoon_allowance_m": 1},
    )
    period_s = 1.8 * 0.578 * np.sqrt(42 / np.tanh(3.68 * 22.8 / 42))

    def fires(wave_m):
        sa = strip(tmp_path, "sa", [wave_m / (0.42 * 42 * 1.5) * period_s**2 / 12])
        risk = {"pga": {475: strip(tmp_path, "pga", [0.08])}, "sa": {3.0: {475: sa}}}
        return run_on(frame, risk=risk, accidents={"from_state": from_state})["accidents_a"]["pool_fire_rate"] * 475

    combustible = 1 - (1 - 0.15 * 0.03 * 0.9974) * (1 - 0.15 * 0.14 * 0.184)
    assert (fires(2.02) - fires(0.007)).tolist() == pytest.approx([0.0549, combustible, 0], abs=6e-5)


def test_screening_follows_fill_repairs_and_the_ground(tmp_path):
    frame = assets(
        [*on_strip(0, 0, 1), KILOMETRE],
        type=["tank-anchored"] * 3 + ["pipe-cast-iron"],
        fill=[0.9, 0, 0.9, np.nan],
        **{"phase": "liquid", "seveso": "none"},
    )
    maps = {"pga": strip(tmp_path, "pga", [0.037] * 10), "pgv": strip(tmp_path, "pgv", [30] * 10)}
    out = run_on(frame, scenarios=maps, screening={})["screening"].set_index("asset_row").sort_index()
    assert out["intensity_ratio"].tolist() == pytest.approx([0.5, 0, 0.5, 0.07246 / -np.log(0.99)], rel=1e-3)
    out = (
        run_on(frame, scenarios=maps | {"pgd": strip(tmp_path, "pgd", [0, 1])}, screening={})["screening"]
        .set_index("asset_row")
        .sort_index()
    )
    assert out["intensity_measure"][[1, 3]].tolist() == ["pga_g", "pgd_m"]
    assert out["intensity_threshold"][3] == pytest.approx(1.524 * np.exp(-2.3263 * 1.256), rel=1e-3)


@pytest.mark.parametrize("model, repairs", [("ala", 64), ("eidinger", 100), ("hazus", 236)])
def test_napa_as_the_manual_gives_it(tmp_path, model, repairs):
    frame = assets([KILOMETRE] * 2, type=["pipe-cast-iron", "pipe-ductile-iron"], k1=1.0)
    per_km = damage(frame, pgv=strip(tmp_path, "pgv", [49] * 10), repair_model=model)["shake_repairs"]
    assert round(542 * per_km @ [0.55, 0.45]) == repairs


@pytest.mark.parametrize("kind", ["pipe-pvc", "tank-anchored"])
@pytest.mark.parametrize("sample", [None, "centroid"])
def test_ground_that_stays_still_gives_no_result_beyond_the_map_of_shaking(tmp_path, kind, sample):
    lines = [shapely.LineString([(500_010 + start, 4_000_050), (500_290 + start, 4_000_050)]) for start in (100, 400)]
    maps = {name: strip(tmp_path, name, [value]) for name, value in (("pga", 0.3), ("pgv", 30))}
    frame = assets([*on_strip(0), *lines], type=["tank-anchored", kind, kind])
    moving = [0.5, 0, 0] if kind == "pipe-pvc" else [0.5] * 3
    out = damage(frame, pgd=strip(tmp_path, "pgd", [0, 0, 0, 0, *moving]), sample=sample, **maps)
    assert out["shake_status"].tolist() == ["ok", "outside", "ok"]
    assert np.isnan(out["release"][1]) and out["release"][2] > 0


def test_two_currencies_are_found_in_different_chunks_and_layers(tmp_path, monkeypatch):
    monkeypatch.setattr(assessing, "CHUNK_ROWS", 1)
    pga, frame = strip(tmp_path, "pga", [0.3]), tanks(["pump"] * 3, cost=["$100", "100", "€100"])
    with pytest.raises(NatechError, match=r"mixes currencies \(EUR, USD\)"):
        damage(frame, pga=pga, value_column="cost")
    frame[:2].to_file(tmp_path / "a.gpkg")
    frame[1:].to_file(tmp_path / "b.gpkg")
    layers = "".join(f'[[assets]]\npath = "{name}.gpkg"\nvalue_column = "cost"\n' for name in "ab")
    (tmp_path / "s.toml").write_text(f'report = false\n{layers}[[scenarios]]\npga = "{pga.name}"')
    assert any("is in EUR, and 'cost' of a.gpkg is in USD" in said for said in run(tmp_path / "s.toml").warnings)


def test_curves_of_still_ground_give_no_result_beyond_those_of_shaking(tmp_path):
    def curves(imt, level, rows):
        head = f"# investigation_time=1.0, imt='{imt}'\nlon,lat,poe-{level},poe-{5 * level}\n"
        (tmp_path / f"{imt}.csv").write_text(head + "".join(f"{lon},40,{poe},{poe / 10}\n" for lon, poe in rows))
        return tmp_path / f"{imt}.csv"

    lines = [shapely.LineString([(lon, 40), (lon + 0.01, 40)]) for lon in (15, 16, 17)]
    frame = geopandas.GeoDataFrame({"type": ["pipe-pvc"] * 3}, geometry=lines, crs=4326)
    files = [curves("PGV", 10, [(15, 0.01)]), curves("PGD", 0.1, [(15, 0), (16, 0), (17, 0.01)])]
    out = risk(frame, hazard_curves=files)
    assert out["shake_status"].tolist() == ["ok", "outside", "ok"]
    assert np.isnan(out["release_rate"][1]) and out["release_rate"][2] > 0
