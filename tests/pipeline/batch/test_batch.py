import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import geopandas
import numpy as np
import pandas
import psutil
import pytest
import shapely

from natech.pipeline import run, run_batch
from natech.pipeline.run import progress
from support import assets, layer, natech, write_raster, write_vrt

X, Y = 500_000, 4_000_000
STUDY = """
assets = [{ path = "plants.gpkg", value_column = "value" }, { path = "pipes.gpkg", type = "pipe-steel" }]
scenarios = [{ name = "a", pga = "a.vrt", pgv = "pgv.tif" }, { name = "b", pga = "b.tif", pgv = "pgv.tif" }]
risk = { pga = { 100 = "b.tif", 1000 = "c.tif" }, pgv = { 100 = "pgv.tif", 1000 = "pgv.tif" } }
models = { sample = "mean" }
"""


def write_study(tmp_path):
    """Three regions of 1 km in a row, with a tile of the mosaic under each."""
    random = np.random.default_rng(0)
    names, boxes = (
        ["west", "middle", "east"],
        [shapely.box(X + 1000 * k, Y, X + 1000 * k + 1000, Y + 1000) for k in range(3)],
    )
    assets([*boxes, shapely.box(0, 0, 9, 9)], name=[*names, "empty"]).to_file(tmp_path / "regions.gpkg")
    places = np.c_[
        X + 1000 * random.integers(0, 3, 240) + random.uniform(150, 850, 240), Y + random.uniform(150, 850, 240)
    ]
    shapes = [*shapely.points(places[:100]), *shapely.buffer(shapely.points(places[100:200]), 15)]
    shapes += [shapely.Point(X + 2000, Y + 500), shapely.Point(X - 500, Y), None]
    kinds = random.choice(["tank-anchored", "warehouse", "pump"], len(shapes))
    assets(shapes, type=kinds, value=random.uniform(1, 9, len(shapes))).to_file(tmp_path / "plants.gpkg")
    assets(shapely.linestrings(places[200:, None] + random.uniform(-90, 90, (40, 3, 2)))).to_file(
        tmp_path / "pipes.gpkg"
    )
    tiles = [
        write_raster(tmp_path / f"{n}.tif", random.random((100, 100)), origin=(X + 1000 * k, Y + 1000))
        for k, n in enumerate(names)
    ]
    write_vrt(tmp_path / "a.vrt", tiles)
    for name, low, high in (("b", 0.1, 0.4), ("c", 0.4, 1), ("pgv", 5, 80)):
        write_raster(tmp_path / f"{name}.tif", random.uniform(low, high, (100, 300)), origin=(X, Y + 1000))
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


@pytest.fixture
def folder(tmp_path):
    return write_study(tmp_path)


def single_run(folder):
    results = run(folder / "study.toml", output=folder / "single", report=False)
    return {name: results[name] for name in results}


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    """The layers of `natech run` on the study as it is first written."""
    return single_run(write_study(tmp_path_factory.mktemp("single")))


def command(folder, *options):
    regions = ["--regions", folder / "regions.gpkg", "--region-column", "name"]
    return ["batch", folder / "study.toml", *regions, "-o", folder / "out", *options]


def counts(folder):
    text = (folder / "out/run.json").read_text(encoding="utf-8")
    return tuple(map(int, re.search(r"(\d+) parts computed, (\d+) reused, (\d+) failed", text).groups()))


def assert_equals(folder, single):
    assert len(single) == 15
    for name in single:
        batch = layer(folder / "out", name).drop(columns="region", errors="ignore")
        pandas.testing.assert_frame_equal(batch, single[name], check_exact=True)


@contextmanager
def own_cluster(folder, workers):
    """The address of a scheduler on loopback, and its process followed by the workers'."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": folder}
    processes = [psutil.Popen([*dask, "scheduler", *local, "--port", address.rpartition(":")[2]], **options)]
    processes += [
        psutil.Popen([*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"], **options)
        for _ in range(workers)
    ]
    try:
        from distributed import Client

        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with own_cluster(tmp_path_factory.mktemp("dask"), 2) as (address, _):
        yield address


def test_on_a_cluster_it_equals_the_single_run_and_counts_each_asset_once(folder, single, cluster, monkeypatch):
    monkeypatch.setattr("natech.pipeline.batch.assessing.CHUNK_ROWS", 60)
    done = natech(*command(folder, "--scheduler", cluster, "--chunk-rows", 25))
    assert done.code == 0, done.text
    assert_equals(folder, single)
    regions, hexagons = (layer(folder / "out", f"{name}_risk") for name in ("regions", "hexagons"))
    rows = pandas.concat(
        [layer(folder / "out", f"risk_{name}") for name in ("plants_points", "plants_polygons", "pipes")]
    )
    assert regions["region"].tolist() == ["east", "empty", "middle", "west", "(no region)"]
    assert regions["n_assets"].tolist() == [(rows["region"] == name).sum() for name in regions["region"]]
    assert (regions["n_assets"].sum(), regions["n_assets"].iloc[-1], hexagons["n_assets"].sum()) == (243, 2, 242)
    assert [regions["eal"].sum(), hexagons["eal"].sum()] == pytest.approx([rows["eal"].sum()] * 2)
    assert "regions ranked" in (folder / "out/report.html").read_text()
    assert (folder / "out/maps/hexagons_risk.png").exists()


def test_sums_made_on_the_workers_equal_those_of_the_single_run(folder, cluster, monkeypatch):
    plants = geopandas.read_file(folder / "plants.gpkg")
    plants["site"] = np.resize(["North", "south", None, "NORTH ", "east"], len(plants))
    plants["owner"] = np.resize([1, 2, 3], len(plants))
    plants.to_file(folder / "plants.gpkg")
    (folder / "study.toml").write_text(STUDY.replace('"value" }', '"value", group_by = ["site", "owner"] }'))
    monkeypatch.setattr("natech.pipeline.batch.assessing.CHUNK_ROWS", 60)
    assert natech(*command(folder, "--scheduler", cluster, "--no-report")).code == 0
    single = single_run(folder)
    assert single["sums_risk_site"]["site"].tolist() == ["", "North", "east", "south"]
    for name in ("sums_risk_site", "sums_risk_owner", "sums_damage_site_a"):
        ours, theirs = (
            frame.assign(x=frame.geometry.x).drop(columns="geometry")
            for frame in (layer(folder / "out", name), single[name])
        )
        pandas.testing.assert_frame_equal(pandas.DataFrame(ours), pandas.DataFrame(theirs), rtol=1e-9)


def test_only_what_a_change_affects_is_redone(folder, cluster):
    def again():
        assert natech(*command(folder, "--scheduler", cluster, "--no-report")).code == 0
        return counts(folder)

    assert again() == (21, 0, 0)
    assert again() == (0, 21, 0)
    write_raster(folder / "c.tif", np.full((100, 300), 0.9), origin=(X, Y + 1000))
    assert again() == (7, 14, 0)  # the risk job
    write_raster(folder / "west.tif", np.full((100, 100), 0.2), origin=(X, Y + 1000))
    assert again() == (2, 19, 0)  # scenario a, for the plants and the pipes on that tile
    plants = geopandas.read_file(folder / "plants.gpkg")
    extra = assets([shapely.Point(X + 2500, Y + 500)], type="pump", value=1.0)
    pandas.concat([extra, plants]).to_file(folder / "plants.gpkg")
    assert again() == (3, 18, 0)  # the eastern plants
    max((folder / "out/.natech/batch").iterdir(), key=lambda file: file.stat().st_size).write_bytes(b"cut")
    assert again() == (1, 20, 0)
    assert_equals(folder, single_run(folder))


def test_a_failed_region_is_named_and_the_others_are_kept(folder, cluster):
    natech(*command(folder, "--scheduler", cluster, "--no-report"))
    tile = (folder / "west.tif").read_bytes()
    (folder / "west.tif").write_bytes(tile[:300])
    done = natech(*command(folder, "--scheduler", cluster))
    assert done.code == 1 and "Failed: region 'west', a: a.vrt" in done.text
    rows = layer(folder / "out", "damage_plants_a_polygons")
    assert ((rows["shake_status"] == "failed") == (rows["region"] == "west")).all()
    regions = layer(folder / "out", "regions_damage_a").set_index("region")
    assert regions.loc["west", "status"] == "failed" and np.isnan(regions.loc["west", "loss"])
    assert regions.loc["east", "loss"] > 0
    (folder / "west.tif").write_bytes(tile)
    assert natech(*command(folder, "--scheduler", cluster, "--no-report")).code == 0
    assert counts(folder) == (0, 21, 0)


def test_a_region_fails_as_a_whole_whatever_the_size_of_its_tasks(folder, cluster):
    boxes = [shapely.box(X, Y, X + 2000, Y + 1000), shapely.box(X + 2000, Y, X + 3000, Y + 1000)]
    assets(boxes, name=["both", "east"]).to_file(folder / "regions.gpkg")
    (folder / "west.tif").write_bytes((folder / "west.tif").read_bytes()[:300])
    assert natech(*command(folder, "--scheduler", cluster, "--no-report", "--chunk-rows", "3")).code == 1
    rows = [layer(folder / "out", f"damage_plants_a_{family}") for family in ("points", "polygons")]
    assert all(((own["shake_status"] == "failed") == (own["region"] == "both")).all() for own in rows)
    by_region = layer(folder / "out", "regions_damage_a")["loss"].sum()
    assert by_region == pytest.approx(sum(own["loss"].sum() for own in rows))


def start_and_wait_for_some_parts(folder, *options, **popen):
    arguments = map(str, command(folder, "--chunk-rows", 10, "--no-report", *options))
    program = [sys.executable, "-m", "natech.pipeline"]
    process = psutil.Popen([*program, *arguments], stdout=subprocess.PIPE, text=True, **popen)
    deadline = time.monotonic() + 120
    while len(list((folder / "out").glob(".natech/batch/*.arrow"))) < 10:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    return process


def test_a_killed_batch_resumes(folder, single, cluster):
    process = start_and_wait_for_some_parts(folder, "--workers", 1)
    for victim in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            victim.kill()
    process.communicate()
    assert not (folder / "out/results.gpkg").exists()
    run_batch(
        folder / "study.toml",
        output=folder / "out",
        report=False,
        regions=folder / "regions.gpkg",
        region_column="name",
        scheduler=cluster,
        chunk_rows=10,
    )
    computed, reused, failed = counts(folder)
    assert computed > 0 and reused >= 5 and failed == 0
    assert_equals(folder, single)


def test_a_lost_worker_costs_only_time(folder, single):
    process = start_and_wait_for_some_parts(folder, "--workers", 2)
    next(child for child in process.children() if "spawn_main" in " ".join(child.cmdline())).kill()
    process.communicate(timeout=180)
    assert process.returncode == 0 and counts(folder)[2] == 0
    assert_equals(folder, single)


def stored(folder):
    return {file: file.read_bytes() for file in (folder / "out").rglob("*") if file.is_file() and file.name != "lock"}


@pytest.mark.parametrize(("victim", "during"), [("scheduler", "Gathering results"), ("worker", "Assessing regions")])
def test_a_lost_cluster_stops_the_batch_and_keeps_results_and_parts(folder, cluster, monkeypatch, victim, during):
    assert natech(*command(folder, "--scheduler", cluster, "--no-report")).code == 0
    before = stored(folder)
    with own_cluster(folder, 1) as (address, processes):

        def kill_after_three(items, description, total):
            for done, item in enumerate(items):
                if (description, done) == (during, 3):
                    patch.setattr("natech.pipeline.batch.cluster._WORKERS_S", 2)
                    processes[victim == "worker"].kill()
                yield item

        with monkeypatch.context() as patch:
            patch.setattr(progress, "track", kill_after_three)
            patch.setattr("natech.pipeline.batch.assessing.CHUNK_ROWS", 10)
            stopped = natech(*command(folder, "--scheduler", address, "--chunk-rows", 6, "--no-report"))
    assert stopped.code == 2 and stopped.text.count("\n") == 1 and "repeat the command" in stopped.text
    after = stored(folder)
    assert before.items() < after.items()
    if victim == "scheduler":
        resumed = natech(*command(folder, "--scheduler", cluster, "--chunk-rows", 6, "--no-report"))
        assert counts(folder)[1] >= 9 and resumed.code == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is sent as a signal to a process group")
def test_ctrl_c_ends_a_batch_with_one_line_and_keeps_its_parts(folder):
    as_in_a_terminal = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start_and_wait_for_some_parts(folder, "--workers", 1, stderr=subprocess.PIPE, **as_in_a_terminal)
    os.killpg(process.pid, signal.SIGINT)
    said = [line for line in process.communicate(timeout=120)[1].splitlines() if not re.search(r": \d+ of \d+$", line)]
    assert (process.returncode, said) == (130, ["Interrupted. No result was left half written."])
    assert len(list((folder / "out").glob(".natech/batch/*.arrow"))) >= 10
    assert not (folder / "out/results.gpkg").exists()


def test_bad_options(folder, monkeypatch):
    assert "Did you mean 'name'" in natech(*command(folder, "--region-column", "nam")).text
    assert "not both" in natech(*command(folder, "--workers", 2, "--scheduler", "tcp://127.0.0.1:1")).text
    assert "regions is required" in natech("batch", folder / "study.toml").text
    monkeypatch.setattr("natech.pipeline.batch.cluster.find_spec", lambda _: None)
    assert 'pip install ".[batch]"' in natech(*command(folder)).text
