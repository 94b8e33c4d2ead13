"""The headline job against its floor and exactextract: python benchmarks/headline.py [--folder DIR] [PART ...]

The job is the annual risk of the tanks of `region.py`, with default options and no report. Whole processes are timed,
from start to GeoPackage written. The parts are:

  tanks      `run` beside its floor, on all cores and on one, and with nothing compiled yet
  batch      the same as a batch of 16 regions on two workers
  peer       exactextract's overlay alone, on maps in memory and in files
  pipelines  100,000 km under the same maps, and maps of PGV
  ten        ten times the tanks, which needs 5 GB of disk
  light      polygons, points and lines under one map and one curve
  memory     more return periods, and CSV assets (only if it is named)
"""

import argparse
import os
import tempfile
from pathlib import Path

import main_job
import numpy as np
import pyogrio
import region
from harness import NATECH, Measured, best, measure
from main_job import PEERS

USUAL_PARTS = ("tanks", "batch", "peer", "pipelines", "ten", "light")
MANY_PERIODS = tuple(sorted({*region.PERIODS, 50, 200, 300, 700, 1500, 3500, 5000, 10_000}))


def row(job: str, took: Measured, beside: str = "") -> None:
    print(f"| {job} | {took.seconds:.1f} | {took.peak_mb:,.0f} | {beside} |", flush=True)


def times_floor(took: Measured, floor: Measured) -> str:
    return f"{took.seconds / floor.seconds:.2f} × the floor of {floor.seconds:.1f} s"


class Headline:
    def __init__(self, folder: Path, repeats: int, count: int) -> None:
        self.folder, self.repeats, self.count = folder, repeats, count
        region.write_maps(folder)
        self.tanks_file = region.write_tanks(folder / f"tanks_{count}.gpkg", count)
        measure(self.run(self.tanks_file))  # so that the loops are compiled, and the files are in the system's cache
        self.floor, self.ours = best([self.peers("floor", self.tanks_file), self.run(self.tanks_file)], repeats)
        self.sampled = pyogrio.read_dataframe(folder / "out/results.gpkg", layer=0, read_geometry=False, use_arrow=True)

    def run(self, assets: Path, periods: tuple[int, ...] = region.PERIODS, maps: tuple[str, ...] = region.MAPS) -> list:
        return [*NATECH, "run", region.write_study(assets, periods, maps), "--no-report", "-o", self.folder / "out"]

    def peers(self, peer: str, assets: Path, maps: tuple[str, ...] = region.MAPS) -> list:
        files = [self.folder / f"{name}_{years}.tif" for name in maps for years in region.PERIODS]
        return [*PEERS, peer, self.folder / f"{peer}.gpkg", assets, *files]

    def tanks(self) -> None:
        row(f"{self.count:,} tanks, `run`", self.ours, times_floor(self.ours, self.floor))
        alone = measure(self.run(self.tanks_file), {"NATECH_THREADS": "1"})
        row("The same on one thread", alone, times_floor(alone, self.floor))
        with tempfile.TemporaryDirectory() as empty:
            first = measure(self.run(self.tanks_file), {"NUMBA_CACHE_DIR": empty})
        row("The same with nothing compiled yet", first, times_floor(first, self.floor))

    def batch(self) -> None:
        regions = region.write_regions(self.folder)
        options = ["--regions", regions, "--region-column", "name", "--workers", 2, "--no-report"]
        with tempfile.TemporaryDirectory(dir=self.folder) as output:
            took = measure([*NATECH, "batch", region.write_study(self.tanks_file), *options, "-o", output])
        row("The same as a `batch` on two workers", took, times_floor(took, self.floor))

    def peer(self) -> None:
        took = measure(self.peers("overlay", self.tanks_file))
        theirs = pyogrio.read_dataframe(self.folder / "overlay.gpkg", read_geometry=False, use_arrow=True)
        columns = {"pga": "pga_g", "depth": "depth_m", "velocity": "velocity_ms"}
        same = [
            np.isclose(self.sampled[f"{column}_{years}yr"], theirs[f"{name}_{years}_max"], rtol=1e-6, atol=0)
            for name, column in columns.items()
            for years in region.PERIODS
        ]
        agreement = f"{np.size(same) - np.sum(same):,} of {np.size(same):,} values differ"
        row("exactextract's overlay alone", took, f"{took.seconds / self.ours.seconds:.1f} × natech's; {agreement}")
        took = measure(self.peers("files", self.tanks_file))
        row("The same, given the maps' paths", took, f"{took.seconds / self.ours.seconds:.1f} × natech's")

    def pipelines(self) -> None:
        lines, maps = region.write_pipelines(self.folder / "pipelines.gpkg"), (*region.MAPS, "pgv")
        floor, took = best([self.peers("floor", lines, maps), self.run(lines, maps=maps)], 1)
        row(f"{region.PIPELINE_KM:,} km of pipeline", took, times_floor(took, floor))

    def ten(self) -> None:
        took = measure(self.run(region.write_tanks(self.folder / f"tanks_{10 * self.count}.gpkg", 10 * self.count)))
        row(f"{10 * self.count:,} tanks", took, f"{took.seconds / self.ours.seconds:.1f} × the time of a tenth")

    def light(self) -> None:
        raster = main_job.write_raster(self.folder / "pga.tif")
        for kind, count in main_job.COUNTS.items():
            assets = main_job.write_assets(self.folder / f"{kind}.gpkg", kind, count)
            plain = [*PEERS, "floor", self.folder / "floor.gpkg", assets, raster]
            floor, took = best([plain, main_job.job(self.folder, "damage", assets, "--pga", raster)], self.repeats)
            row(f"{count:,} {kind}, one map and one curve", took, times_floor(took, floor))

    def memory(self) -> None:
        region.write_maps(self.folder, periods=MANY_PERIODS)
        row(f"The tanks at {len(MANY_PERIODS)} return periods", measure(self.run(self.tanks_file, MANY_PERIODS)))
        for count in (self.count, 4 * self.count):
            table = region.write_tanks(self.folder / f"tanks_{count}.csv", count)
            row(f"{count:,} tanks from a CSV of {table.stat().st_size / 1e6:,.0f} MB", measure(self.run(table)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=USUAL_PARTS)
    parser.add_argument("--repeats", type=int, default=2, help="of the headline and the light jobs; the best counts")
    parser.add_argument("--tanks", type=int, default=region.TANKS)
    parser.add_argument("--folder", type=Path, help="keep the generated inputs here, to use them again")
    given = parser.parse_args()
    if unknown := set(given.parts) - {*USUAL_PARTS, "memory"}:
        parser.error(f"there is no part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        headline = Headline(folder, given.repeats, given.tanks)
        print(f"| Job, on {os.cpu_count()} cores | s | Memory, MB | Beside |\n" + "| --- " * 4 + "|")
        for part in given.parts:
            getattr(headline, part)()


if __name__ == "__main__":
    main()
