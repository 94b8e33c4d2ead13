"""How the time grows with workers, scenarios and events: python benchmarks/scale.py [--folder F] [--only PART …]

The batch is the tanks of region.py in 16 regions. Each time is one whole process with no report. The steps of a batch
are timed in its first process, whose own CPU time is the part that no worker can take over.
"""

import argparse
import json
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import NATECH, Measured, measure

LONG_TANKS, MANY_WORKERS, MANY_ASSETS = 2_000_000, 64, 100_000_000


def timed_batch() -> None:
    """Run the command, and print the wall time and the CPU times of each step."""
    import psutil

    from natech.pipeline import cli
    from natech.pipeline.batch import assessing
    from natech.pipeline.run import runner

    steps: dict[str, list[float]] = {}
    last = [psutil.Process().create_time(), 0.0, 0.0]

    def mark(step: str) -> None:
        workers_s = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))
        now = [time.time(), time.process_time(), max(workers_s, last[2])]
        steps[step] = [total + a - b for total, a, b in zip(steps.get(step, [0, 0, 0]), now, last, strict=True)]
        last[:] = now

    def watch(module: Any, name: str, before: str, during: str) -> None:
        work = getattr(module, name)

        def watched(*given: Any, **options: Any) -> Any:
            mark(before)
            result = work(*given, **options)
            mark(during)
            return result

        setattr(module, name, watched)

    watch(assessing, "_sort", "Start, and copy the layer", "Sort into regions")
    watch(assessing, "_assess", "Sort into regions", "Assess")
    watch(assessing, "_gather", "Assess", "Gather and sum")
    watch(runner, "publish", "Merge sums; findings", "Write")
    try:
        cli.main()
    finally:
        print(json.dumps(steps))


def batch(assets: Path, workers: int) -> tuple[Measured, dict[str, list[float]]]:
    from region import write_regions, write_study

    shutil.rmtree(output := assets.with_name("batch"), ignore_errors=True)
    regions = ["--regions", write_regions(assets.parent), "--region-column", "name", "--workers", workers]
    done = measure([sys.executable, __file__, "batch", write_study(assets), *regions, "--no-report", "-o", output])
    return done, json.loads(next(line for line in done.printed.splitlines() if line.startswith("{")))


def workers(folder: Path, given: argparse.Namespace) -> None:
    from region import write_maps, write_tanks

    write_maps(folder)
    assets = write_tanks(folder / f"tanks{given.tanks}.gpkg", given.tanks)
    (one, steps), (two, on_two) = batch(assets, 1), batch(assets, 2)
    print(f"| {given.tanks:,} tanks | One worker, s | Two, s | CPU of the first process, s | CPU of the worker, s |")
    print("| --- | --- | --- | --- | --- |")
    for step, (wall_s, own_s, workers_s) in steps.items():
        print(f"| {step} | {wall_s:.1f} | {on_two[step][0]:.1f} | {own_s:.1f} | {workers_s:.1f} |")
    serial_s, shared_s = (sum(own[place] for own in steps.values()) for place in (1, 2))
    print(f"| In all | {one.seconds:.1f} | {two.seconds:.1f} | {serial_s:.1f} | {shared_s:.1f} |")
    minutes = MANY_ASSETS / given.tanks / 60
    print(f"\nTwo workers are {one.seconds / two.seconds:.2f} times as fast as one, in {two.peak_mb:,.0f} MB.")
    print(
        f"The serial part is {serial_s / (serial_s + shared_s):.0%}. Scaled to {MANY_ASSETS:,} tanks, one worker takes "
        f"{(serial_s + shared_s) * minutes:.0f} min, and {MANY_WORKERS} take "
        f"{(serial_s + shared_s / MANY_WORKERS) * minutes:.0f} min, of which {serial_s * minutes:.0f} are serial."
    )


def write_footprints(folder: Path, count: int) -> list[str]:
    """Maps of PGA on one grid of 100 × 100 cells, each from an earthquake of its own."""
    import numpy as np
    import rasterio
    from affine import Affine

    (folder / "events").mkdir(exist_ok=True)
    random, (row, column), place = np.random.default_rng(3), np.ogrid[:100, :100], Affine(0.01, 0, 10, 0, -0.01, 45)
    for number, (x, y, peak_g) in enumerate(random.uniform([0, 0, 0.1], [100, 100, 1.0], (count, 3))):
        if not (path := folder / f"events/{number}.tif").exists():
            with rasterio.open(path, "w", "GTiff", 100, 100, 1, "EPSG:4326", place, "float32") as dataset:
                dataset.write(peak_g / (1 + np.hypot(column - x, row - y) / 10), 1)
    return [f"events/{number}.tif" for number in range(count)]


def write_points(path: Path, count: int) -> Path:
    import geopandas
    import numpy as np
    import shapely

    places = shapely.points(np.random.default_rng(4).uniform([10, 44], [11, 45], (count, 2)))
    columns = {"type": "tank-anchored", "site": np.arange(count) // max(count // 100, 2), "value": 1e6}
    geopandas.GeoDataFrame(columns, geometry=places, crs=4326).to_file(path)
    return path


def growth(title: str, counts: tuple[int, int], command: Callable[[int], list[object]]) -> None:
    few, many = (measure([*NATECH, *command(count), "--no-report"]) for count in counts)
    print("| Job | s | Ten times as many, s | Ratio | Memory, MB |\n| --- | --- | --- | --- | --- |")
    print(
        f"| {title} | {few.seconds:.1f} | {many.seconds:.1f} | {many.seconds / few.seconds:.1f} | {many.peak_mb:,.0f} |"
    )


def scenarios(folder: Path, _given: argparse.Namespace) -> None:
    def command(count: int) -> list[object]:
        lines = [f'assets = [{{ path = "{write_points(folder / "four.gpkg", 4).name}", value_column = "value" }}]']
        lines += [
            f'[[scenarios]]\nname = "s{n}"\npga = "{name}"' for n, name in enumerate(write_footprints(folder, count))
        ]
        (folder / "scenarios.toml").write_text("\n".join(lines))
        return ["run", folder / "scenarios.toml", "-o", folder / f"scenarios{count}"]

    growth("50 scenarios on four tanks", (50, 500), command)


def events(folder: Path, _given: argparse.Namespace) -> None:
    def command(count: int) -> list[object]:
        rows = [f"{0.1 / count},{name}" for name in write_footprints(folder, count)]
        (folder / "events.csv").write_text("\n".join(["rate,pga", *rows]))
        options = ["--events", folder / "events.csv", "--value-column", "value", "-o", folder / f"events{count}"]
        return ["risk", write_points(folder / "points.gpkg", 5000), *options]

    growth("A table of 100 events on 5,000 tanks", (100, 1000), command)


def main() -> None:
    parts = {part.__name__: part for part in (workers, scenarios, events)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the inputs for the next run")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--tanks", type=int, default=LONG_TANKS, help="in the job that compares one worker with two")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (given.folder or Path(temporary)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        for name in given.only:
            parts[name](folder, given)
            print(flush=True)


if __name__ == "__main__":
    timed_batch() if sys.argv[1:2] == ["batch"] else main()
