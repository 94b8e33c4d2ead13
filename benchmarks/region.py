"""The inputs of the headline job, an invented coast with its industry: python benchmarks/region.py FOLDER [--tanks N]

Tanks are outlines of 33 vertices in degrees, 10 to 60 m across, of four types, in sites of 100 and in random order;
half have a known fill. Depth and velocity lie on a UTM grid of 10 m, and PGA on a grid of 0.005°, each at four return
periods. About a third of the land is wet at the shortest period, and three quarters at the longest. Pipelines
also get maps of PGV, without which they would have no repairs.
"""

import argparse
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

WEST, NORTH, CELL_M, CRS = 400_000.0, 4_600_000.0, 10.0, "EPSG:32633"
TANKS, CELLS, PIPELINE_KM = 200_000, 4000, 100_000
PERIODS = (100, 475, 975, 2475)
MAPS = ("pga", "depth", "velocity")
TYPES = np.array(["tank-anchored", "tank-unanchored", "tank-floating-roof", "sphere"])
_TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)
_ROWS_AT_ONCE = 200_000


def _write_grid(path: Path, values: np.ndarray, transform: Affine, crs: str) -> None:
    options = {"compress": "deflate", "zlevel": 1, "tiled": True, "num_threads": "all_cpus"}
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, "float32", **options) as dataset:
        dataset.write(values.astype("float32"), 1)


def write_maps(folder: Path, cells: int = CELLS, periods: tuple[int, ...] = PERIODS) -> None:
    """`depth_T.tif` and the like. Noise makes them compress as badly as real model output."""
    periods = tuple(years for years in periods if not (folder / f"pgv_{years}.tif").exists())
    if not periods:
        return
    random = np.random.default_rng(0)
    y, x = np.ogrid[:cells, :cells]
    hills = np.sin(12 * x / cells, dtype="float32") * np.cos(9 * y / cells, dtype="float32")
    ground_m = 4 + 4 * hills + 0.4 * random.random((cells, cells), dtype="float32")
    roughness = 0.5 + 0.2 * random.random((cells, cells), dtype="float32")
    side_m = cells * CELL_M
    west, south, east, north = _TO_DEGREES.transform_bounds(WEST, NORTH - side_m, WEST + side_m, NORTH)
    lat, lon = np.ogrid[north + 0.02 : south - 0.02 : -0.005, west - 0.02 : east + 0.02 : 0.005]
    shaking = 1 + 0.4 * np.sin(20 * lon) * np.cos(25 * lat) + 0.1 * random.random((lat.size, lon.size))
    for years in periods:
        depth_m = np.maximum(3.4 + 0.7 * float(np.log(years / 100)) - ground_m, 0)
        utm, degrees = (
            Affine(CELL_M, 0, WEST, 0, -CELL_M, NORTH),
            Affine(0.005, 0, west - 0.02, 0, -0.005, north + 0.02),
        )
        _write_grid(folder / f"depth_{years}.tif", depth_m, utm, CRS)
        _write_grid(folder / f"velocity_{years}.tif", roughness * np.sqrt(9.81 * depth_m) / 2, utm, CRS)
        for name, at_475_years in (("pga", 0.25), ("pgv", 25)):
            values = at_475_years * (years / 475) ** 0.4 * shaking
            _write_grid(folder / f"{name}_{years}.tif", values, degrees, "EPSG:4326")


def _in_degrees(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.stack(_TO_DEGREES.transform(x, y), axis=-1)


def write_tanks(path: Path, count: int = TANKS, cells: int = CELLS) -> Path:
    """A GeoPackage; or, if the path ends in .csv, a table with the outlines as WKT."""
    if path.exists():
        return path
    random = np.random.default_rng(1)
    side_m, sites = cells * CELL_M, max(count // 100, 1)
    middles = np.array([WEST, NORTH - side_m]) + random.uniform(500, side_m - 500, (sites, 2))
    angle = np.arange(33) % 32 * 2 * np.pi / 32
    order = random.permutation(count)
    for start in range(0, count, _ROWS_AT_ONCE):
        ids = order[start : start + _ROWS_AT_ONCE]
        site, place, size = ids // 100 % sites, ids % 100, len(ids)
        x, y = (middles[site] + 80 * (np.c_[place % 10, place // 10] - 4.5) + random.uniform(-8, 8, (size, 2))).T
        radius_m = random.uniform(5, 30, size)
        ring = _in_degrees(
            x[:, None] + np.outer(radius_m, np.cos(angle)), y[:, None] + np.outer(radius_m, np.sin(angle))
        )
        columns = {
            "id": ids,
            "site": np.char.add("site ", site.astype(str)),
            "type": random.choice(TYPES, size, p=[0.35, 0.35, 0.2, 0.1]),
            "height_m": random.uniform(10, 20, size).round(1),
            "fill": np.where(random.random(size) < 0.5, random.uniform(0.05, 0.95, size).round(2), np.nan),
            "value": (2000 * radius_m**2).round(),
        }
        tanks = geopandas.GeoDataFrame(columns, geometry=shapely.polygons(ring), crs=4326)
        if path.suffix == ".csv":
            tanks.to_wkt(rounding_precision=8).to_csv(path, index=False, mode="a", header=start == 0)
        else:
            tanks.to_file(path, use_arrow=True, append=start > 0)
    return path


def write_pipelines(path: Path, length_km: int = PIPELINE_KM, cells: int = CELLS) -> Path:
    """Winding lines of 5 km in degrees, with a vertex every 100 m, of four types and a hundred to a site."""
    if path.exists():
        return path
    random = np.random.default_rng(2)
    count, side_m = length_km // 5, cells * CELL_M
    heading = random.uniform(0, 2 * np.pi, (count, 1)) + random.normal(0, 0.15, (count, 51)).cumsum(axis=1)
    x, y = 100 * np.cos(heading).cumsum(axis=1), 100 * np.sin(heading).cumsum(axis=1)
    x += WEST + random.uniform(100 - x.min(axis=1), side_m - 100 - x.max(axis=1))[:, None]
    y += NORTH - side_m + random.uniform(100 - y.min(axis=1), side_m - 100 - y.max(axis=1))[:, None]
    columns = {
        "id": np.arange(count),
        "site": np.char.add("network ", (np.arange(count) // 100).astype(str)),
        "type": random.choice(["pipe-steel-large", "pipe-steel-small", "pipe-ductile-iron", "pipe-cast-iron"], count),
        "value": random.uniform(2e6, 9e6, count).round(),
    }
    lines = shapely.linestrings(_in_degrees(x, y))
    geopandas.GeoDataFrame(columns, geometry=lines, crs=4326).to_file(path, use_arrow=True)
    return path


def write_regions(folder: Path) -> Path:
    """Sixteen squares, named in the column `name`."""
    side, corners = CELLS * CELL_M / 4, [(x, y) for x in range(4) for y in range(4)]
    boxes = [
        shapely.box(WEST + side * x, NORTH - side * (y + 1), WEST + side * (x + 1), NORTH - side * y)
        for x, y in corners
    ]
    names = [f"{x}-{y}" for x, y in corners]
    geopandas.GeoDataFrame({"name": names}, geometry=boxes, crs=CRS).to_file(folder / "regions.gpkg")
    return folder / "regions.gpkg"


def write_study(assets: Path, periods: tuple[int, ...] = PERIODS, intensities: tuple[str, ...] = MAPS) -> Path:
    """Annual risk of these assets under the maps beside them, with default options."""
    lines = ["[[assets]]", f'path = "{assets.name}"', 'value_column = "value"', "[risk]"]
    for name in intensities:
        maps = ", ".join(f'{years} = "{name}_{years}.tif"' for years in periods)
        lines.append(f"{name} = {{ {maps} }}")
    path = assets.with_name(f"{assets.name.replace('.', '_')}_{len(periods)}.toml")
    path.write_text("\n".join(lines) + "\n")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tanks", type=int, default=TANKS)
    parser.add_argument("--pipeline-km", type=int, default=PIPELINE_KM)
    parser.add_argument("--cells", type=int, default=CELLS, help="along each side of the water's grid")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    write_maps(given.folder, given.cells)
    print(write_study(write_tanks(given.folder / "tanks.gpkg", given.tanks, given.cells)))
    pipelines = write_pipelines(given.folder / "pipelines.gpkg", given.pipeline_km, given.cells)
    print(write_study(pipelines, intensities=(*MAPS, "pgv")))


if __name__ == "__main__":
    main()
