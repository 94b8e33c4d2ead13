"""How the time and memory of sampled distributions grow with the number of assets.

    python benchmarks/distribution.py [SIMULATIONS]

Tanks stand in plants of 50 over 200 km × 200 km. Each size runs in a process of its own, from files to GeoPackage.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import shapely
from affine import Affine
from geopandas import GeoDataFrame
from pyproj import CRS

from natech.layers.fields import ArrayField
from natech.layers.grid import Grid
from natech.layers.output.cog import write_raster

UTM = CRS.from_epsg(32633)
SIZES = (10_000, 100_000)


def write_inputs(folder: Path, count: int) -> None:
    random = np.random.default_rng(0)
    site = np.arange(count) // 50
    places = random.uniform((402e3, 4002e3), (598e3, 4198e3), (count // 50, 2))[site] + random.normal(
        0, 200, (count, 2)
    )
    columns = {"type": "tank-anchored", "site": site, "value": random.uniform(1e5, 5e6, count)}
    GeoDataFrame(columns, geometry=np.asarray(shapely.points(places)), crs=UTM).to_file(folder / "tanks.gpkg")
    pga = np.tile(0.5 / (1 + np.abs(np.arange(200) - 100) / 15), (200, 1))
    write_raster(folder / "pga.tif", ArrayField(Grid(Affine(1e3, 0, 4e5, 0, -1e3, 42e5), 200, 200, UTM), pga), unit="g")


def measure(folder: Path, simulations: int) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    command = [sys.executable, "-c", "from natech.pipeline.cli import main; main()", "distribution", "tanks.gpkg"]
    command += ["--pga", "pga.tif", "--value-column", "value", "--simulations", str(simulations), "--no-report"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"natech distribution failed with status {process.returncode}.")
    return time.perf_counter() - start, peak / 1e6


def main(simulations: int) -> None:
    seconds = []
    for count in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            write_inputs(Path(folder), count)
            elapsed, megabytes = measure(Path(folder), simulations)
        seconds.append(elapsed)
        print(
            f"{count:,} assets × {simulations:,} simulations: {elapsed:.1f} s, {megabytes:,.0f} MB "
            f"(a dense correlation matrix alone would take {8 * count**2 / 1e6:,.0f} MB)"
        )
    print(f"{SIZES[1] // SIZES[0]} times the assets take {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
