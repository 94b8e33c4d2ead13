"""Error, speed and memory of dam floods on tiles and at assets: python benchmarks/tiles.py [tiles] [points] [assets]

It reads the Malpasset ensemble of the test data (NATECH_TEST_DATA).
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyogrio
import shapely
from geopandas import GeoDataFrame
from harness import NATECH, measure

from natech.layers.dam.ensemble import open_runs
from natech.layers.dam.hydrographs import read_run_list
from natech.layers.errors import collect_notices
from natech.models.dam.breach import Dam, describe_breaches, sample_breaches
from natech.models.dam.hydrograph import Descriptors
from natech.pipeline.stages.tiles.cells import COLUMNS, CellModel
from natech.pipeline.stages.tiles.failures import describe_files
from natech.pipeline.stages.tiles.runs import average_runs
from natech.regress.tiles.model import FeatureSpace, Floods, TileModel, regression_target
from natech.regress.tiles.svr import standardise
from natech.regress.tiles.training import SCORED, Training, inner_runs, root_mean_square, train_tile_model

DATA = Path(os.environ.get("NATECH_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
RUNS = DATA / "malpasset" / "ensemble" / "runs.csv"
EVENTS = ASSETS = 10_000
POINTS = 1000
# The 15 runs between the least and the most volume, in groups that hold no two neighbours.
HELD_OUT = ([3, 10, 17], [4, 11, 15], [5, 9, 13], [6, 14, 16], [7, 12], [8])


def show_errors(title: str, residuals: Floods, always_wet: np.ndarray) -> None:
    errors = [
        root_mean_square(residuals[name][:, always_wet if name == "arrival_s" else slice(None)]) for name in SCORED
    ]
    print(f"  {title:34} depth {errors[0]:.3f} m, velocity {errors[1]:.3f} m/s, arrival {errors[2]:.0f} s")


def measure_errors(training: Training, runs: Descriptors, floods: Floods) -> None:
    always_wet = np.isfinite(floods["arrival_s"]).all(axis=0)
    subsets = {"all runs": slice(None), "inner runs": inner_runs(training.model.space), "middle runs": slice(4, 17, 3)}
    print("Leaving out one run at a time:")
    for subset, rows in subsets.items():
        for method in training.left_out:
            show_errors(f"{method}, {subset}", {n: training.residuals(n, method)[rows] for n in SCORED}, always_wet)
    print("Hiding runs from the search as well:")
    residuals = {name: np.full(floods[name].shape, np.nan) for name in SCORED}
    for held in map(np.array, HELD_OUT):
        rest = np.delete(np.arange(len(runs)), held)
        model = train_tile_model(runs[rest], {name: values[rest] for name, values in floods.items()}).model
        for name in SCORED:
            residuals[name][held] = model.predict(runs[held])[name] - floods[name][held]
    show_errors("SVR, 15 runs", residuals, always_wet)
    show_errors("SVR, middle runs", {name: values[4:17:3] for name, values in residuals.items()}, always_wet)


def measure_prediction(model: TileModel, runs: Descriptors, floods: Floods) -> None:
    dam = Dam(55.0, 55e6)
    events = describe_breaches(dam, sample_breaches(dam, np.linspace(1e7, 5.5e7, EVENTS), True, samples=1, seed=0))
    start = time.perf_counter()
    for first in range(0, EVENTS, 500):
        model.predict(events[first : first + 500])
    ours_s = time.perf_counter() - start

    features, theirs_s, largest = model.space.place(events), 0.0, 0.0
    for name, bank in model.banks.items():
        ours = bank.predict(features, model.space.runs)
        standard, varies, mean, deviation = standardise(regression_target(name, runs, floods))
        for tile, target in zip(np.flatnonzero(varies), standard, strict=True):
            known = np.isfinite(target)
            fitted = bank.hyperparameters.estimator().fit(model.space.runs[known], target[known])
            start = time.perf_counter()
            theirs = fitted.predict(features) * deviation[tile] + mean[tile]
            theirs_s += time.perf_counter() - start
            largest = max(largest, np.abs(theirs - ours[:, tile]).max() / deviation[tile])
    print(f"{EVENTS:,} hydrographs on all tiles: {ours_s:.2f} s; by SVR.predict {theirs_s:.1f} s")
    print(f"  {theirs_s / ours_s:.0f} times as fast; largest difference {largest:.1e} of a tile's deviation")


def measure_memory() -> None:
    """The whole command, on tiles small enough to number 10,000."""
    with tempfile.TemporaryDirectory() as folder:
        dam = "height_m = 55, volume_m3 = 55e6"
        study = Path(folder) / "study.toml"
        study.write_text(
            f"[tiles]\nruns = '{RUNS.as_posix()}'\ntile_height_m = 48\nbreaches = {EVENTS}\n"
            f"dam = {{{dam}}}\nfailures = [{{rate = 1e-5, volume_m3 = 35e6}}]\n"
        )
        took = measure([*NATECH, "run", study, "--no-report", "-o", Path(folder) / "out"])
        file = Path(folder) / "out/results.gpkg"
        tiles = max(pyogrio.read_info(file, name)["features"] for name, shape in pyogrio.list_layers(file) if shape)
    print(f"{tiles:,} tiles and {EVENTS:,} events: {took.peak_mb:.0f} MB at most, {took.seconds:.0f} s")


def read_ensemble() -> tuple[Descriptors, list[dict]]:
    listed = read_run_list(RUNS)
    with collect_notices([]):
        return describe_files([run.hydrograph for run in listed]), open_runs(listed, units={}, crs=None)


def measure_tiles() -> None:
    start = time.perf_counter()
    runs, rasters = read_ensemble()
    tiling, floods = average_runs(rasters, 200.0)
    training = train_tile_model(runs, floods)
    print(f"Reading, search, cross-validation and fit of {len(tiling)} tiles: {time.perf_counter() - start:.1f} s")
    measure_prediction(training.model, runs, floods)
    measure_errors(training, runs, floods)
    measure_memory()


def measure_points() -> None:
    """At random wet points of each hidden run, which neither the fit nor the search has seen."""
    (runs, rasters), random = read_ensemble(), np.random.default_rng(0)
    errors: dict[int, list[float]] = {}
    for held in map(np.array, HELD_OUT):
        rest = np.delete(np.arange(len(runs)), held)
        model = CellModel.fit(FeatureSpace.of(runs[rest]), [rasters[row] for row in rest], list(COLUMNS))
        for row, maps in zip(held, model.maps(model.kriging.blend(runs[held])), strict=True):
            cells = random.choice(np.flatnonzero(rasters[row]["depth"].read_all() > 0), POINTS, replace=False)
            errors[row] = [
                root_mean_square(maps[kind].read(cells) - rasters[row][kind].read(cells)) for kind in COLUMNS
            ]
    table = np.array([errors[row] for row in sorted(errors)])
    print(f"At {POINTS:,} wet points of each run, with up to 3 runs hidden at once:")
    for title, own in (("15 runs", table), ("middle runs", table[1::3]), ("the worst run", table.max(axis=0)[None])):
        print("  {:14} depth {:.3f} m, velocity {:.3f} m/s".format(title, *root_mean_square(own, axis=0)))


def measure_assets() -> None:
    """The whole command. All the assets are on flooded ground: a fifth are tanks, the rest buildings."""
    depth, random = read_ensemble()[1][-1]["depth"], np.random.default_rng(0)
    cells = random.choice(np.flatnonzero(depth.read_all() > 0), ASSETS, replace=False)
    columns = {
        "type": random.choice(["tank-unanchored", "building-rc-2", "building-masonry"], ASSETS, p=[0.2, 0.4, 0.4]),
        "fill": random.uniform(0.1, 0.9, ASSETS),
        "site": random.integers(100, size=ASSETS),
        **{"value": 1e6, "diameter_m": 30.0, "height_m": 14.0, "density_kgm3": 850.0},
    }
    with tempfile.TemporaryDirectory() as folder:
        points = shapely.points(*depth.grid.centres(cells))
        GeoDataFrame(columns, geometry=points, crs=depth.grid.crs).to_file(Path(folder) / "assets.gpkg")
        study = Path(folder) / "study.toml"
        study.write_text(
            f"assets = {{path = 'assets.gpkg', value_column = 'value'}}\n[tiles]\nruns = '{RUNS.as_posix()}'\n"
            f"breaches = {EVENTS}\ndam = {{height_m = 55, volume_m3 = 55e6}}\n"
            "failures = [{rate = 1e-5, volume_m3 = 35e6}]\n"
        )
        took = measure([*NATECH, "run", study, "--no-report"])
    times = os.times()
    cpu = f"{times.children_user + times.children_system:.0f} s of CPU"
    print(f"{ASSETS:,} assets under {EVENTS:,} events: {took.peak_mb:.0f} MB at most, {took.seconds:.0f} s, {cpu}")


if __name__ == "__main__":
    parts = {"assets": measure_assets, "points": measure_points, "tiles": measure_tiles}
    for name in sys.argv[1:] or parts:
        parts[name]()
