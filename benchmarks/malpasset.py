"""Route the 1959 failure of the Malpasset dam and compare with the observations: python benchmarks/malpasset.py

It reads the test data (NATECH_TEST_DATA) and takes a few minutes on one core. Nothing is calibrated: the lake, the
dam's line and the roughness are those of the TELEMAC case, and the width of the gap is measured on the DEM.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
import rasterio
from scipy.ndimage import distance_transform_edt

from natech.pipeline import run

DATA = Path(os.environ.get("NATECH_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")) / "malpasset"
DAM_LINE = np.array([(318701.18, 4820143.41), (318655.50, 4820392.10)])
LAKE_LEVEL_M, LAKE_VOLUME_M3, MANNING_N = 100.0, 55e6, 0.033


def measure_gap() -> tuple[float, float]:
    """The lake's depth at the dam, and the width of the rectangle with the valley's area below the lake."""
    with rasterio.open(DATA / "dem.tif") as dem:
        ground_m = np.ma.concatenate(list(dem.sample(np.linspace(*DAM_LINE, 200), masked=True))).filled(LAKE_LEVEL_M)
    depth_m = np.maximum(LAKE_LEVEL_M - ground_m, 0)
    return float(depth_m.max()), float(depth_m.mean() * np.hypot(*np.diff(DAM_LINE, axis=0)[0]) / depth_m.max())


def compare(folder: Path) -> pandas.DataFrame:
    """Each observation beside the nearest wet cell, since flood marks lie on the very edge of the flood."""
    (files,) = pandas.read_csv(folder / "RUNS.csv").itertuples()
    maps = {}
    for name, path in (("depth", files.depth), ("arrival", files.arrival), ("ground", "rasters/mesh_ground_m.tif")):
        with rasterio.open(folder / path) as raster:
            maps[name], transform = raster.read(1, masked=True).filled(np.nan), raster.transform
    table = pandas.read_csv(DATA / "observations.csv")
    cells = tuple(np.array(rasterio.transform.rowcol(transform, table["x_m"], table["y_m"])))
    distance, nearest = distance_transform_edt(np.isnan(maps["depth"]), transform.a, return_indices=True)
    wet = tuple(index[cells] for index in nearest)
    return table.assign(
        to_water_m=distance[cells],
        level_error_m=(maps["ground"] + maps["depth"])[wet] - table["observed_max_wse_m"],
        arrival_error_s=maps["arrival"][wet] - table["observed_arrival_s"],
    )


def main(cell_m: float = 40.0) -> None:
    height_m, width_m = measure_gap()
    dam = {"kind": "concrete", "height_m": height_m, "volume_m3": LAKE_VOLUME_M3, "width_m": width_m}
    section = {"dem": DATA / "dem.tif", "dam": dam, "dam_line": DAM_LINE.tolist(), "crest_level_m": LAKE_LEVEL_M}
    section |= {"manning_n": MANNING_N, "cell_m": cell_m, "edge": "wall", "sea_level_m": 0.0}
    section |= {"runs": 1, "workers": 1, "duration_h": 1.0}
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        results = run({"route": section}, output=folder, report=False)
        print(f"Gap {height_m:.1f} by {width_m:.0f} m; cells of {cell_m:g} m; {time.process_time() - start:.0f} s")
        print(*results.findings, *results.warnings, results["routed_runs"].to_string(index=False), sep="\n")
        table = compare(Path(folder))
    print(table.drop(columns=["x_m", "y_m"]).round(1).to_string(index=False))
    for kind, rows in table.groupby("kind"):
        for column in ("level_error_m", "arrival_error_s"):
            if len(errors := rows[column].dropna()):
                print(f"{kind}, {column}: RMSE {np.sqrt((errors**2).mean()):.1f}, mean {errors.mean():+.1f}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
