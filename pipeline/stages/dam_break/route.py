"""An ensemble of breaches routed down a valley with ANUGA, in parallel and resumable."""

import hashlib
from importlib.util import find_spec

import numpy as np
import pandas
import shapely
from geopandas import GeoDataFrame
from joblib import Parallel, cpu_count, delayed

from ....layers.dam.run_store import StoredRun, write_run_list
from ....layers.dam.terrain import building_shares, cell_means, mesh_grid
from ....layers.errors import NatechError, missing_extra
from ....layers.fields import ArrayField
from ....layers.geodesy import move
from ....layers.geometry import POLYGONS, usable
from ....layers.grid import Grid
from ....layers.output.styles import Graduated, Plain, round_breaks
from ....layers.rasters import Raster
from ....layers.vectors import read_vector
from ....models.base import FloatArray, Provenance
from ....models.dam.breach import Breaches, Dam, breach_hydrographs, design_breaches
from ....models.dam.hydrograph import Hydrograph
from ....models.dam.roughness import building_provenance, manning_among_buildings
from ....models.dam.routing import RoutedFlood, RoutingOptions, route_hydrograph
from ....models.dam.valley import Valley, cells_along, lay_out_valley
from ...assess.present import hazard_style
from ...context import Run
from ...model_errors import errors_about
from ...sections.base import MapSource
from ...sections.route import Route
from .tiles_state import state_of

DEFAULT_MANNING_N = 0.04
LEAST_VOLUME_SHARE = 0.1
_VOLUME_TOLERANCE = 0.01


def run_stage(run: Run) -> None:
    section = run.study.route
    assert section is not None
    if find_spec("anuga") is None:
        raise missing_extra("Routing", "ANUGA", "routing")
    if run.folder is None:
        raise NatechError("Routing writes its runs as files. Give an output folder.")
    grid, valley, dam_line = _read_valley(run, section)
    dam = Dam(**section.dam.model_dump(exclude_none=True))
    least_m3 = section.least_volume_m3 or LEAST_VOLUME_SHARE * dam.volume_m3
    breaches = design_breaches(dam, section.runs, least_volume_m3=least_m3, most_volume_m3=dam.volume_m3)
    # One at a time, so that a hydrograph, and its digest, do not depend on how many others there are.
    series = (breach_hydrographs(dam, breaches[row : row + 1]) for row in range(len(breaches)))
    hydrographs = [Hydrograph(time_s[0], discharge_m3s[0]) for time_s, discharge_m3s in series]

    stored = _route_missing(run, section, grid, valley, hydrographs)

    files, folder = [one.files for one in stored], run.folder
    state_of(run).routed = files
    run.results.add_file("RUNS.csv", lambda path: write_run_list(path, files, folder))
    run.results.used([*dam.provenance(), Provenance("Flood routing", "ANUGA, shallow-water equations", "published")])
    _add_run_table(run, stored, breaches, hydrographs)
    _add_maps(run, stored, grid, valley, dam_line)


def _read_valley(run: Run, section: Route) -> tuple[Grid, Valley, GeoDataFrame]:
    dem = run.read_map(section.dem, "elevation")
    assert isinstance(dem.support, Grid)
    grid = mesh_grid(dem.support, section.cell_m, dem.name)
    ends_x, ends_y = np.array(section.dam_line).T
    x, y = move(ends_x, ends_y, dem.support.crs, grid.crs)
    abutments = np.column_stack(grid.to_cells(x, y)[::-1]) - 0.5
    near = (np.abs(abutments) < 2 * (grid.height + grid.width)).all()
    ground_m = cell_means(dem, grid)
    along_m = ground_m[cells_along(abutments[0], abutments[1], ground_m.shape)] if near else np.empty(0)
    if not np.isfinite(along_m).any():
        west, south, east, north = dem.support.bounds
        raise NatechError(
            f"{dem.name}: has no ground under the dam's line. Give its ends as x y in the DEM's CRS, "
            f"in which x runs from {west:.8g} to {east:.8g} and y from {south:.8g} to {north:.8g}."
        )
    crest_m = np.nanmin(along_m) + section.dam.height_m if section.crest_level_m is None else section.crest_level_m
    manning_n = _read_roughness(run, section, grid)
    with errors_about(dem.name):
        valley = lay_out_valley(section.cell_m, ground_m, manning_n, abutments, crest_m)
    used_n = manning_n[valley.meshed]
    if isinstance(section.manning_n, MapSource) and not (used_n > 0).all():
        raise NatechError(
            f"{section.manning_n.path.name}: gives no roughness above zero on {np.mean(~(used_n > 0)):.1%} of the "
            "ground that the flood may reach. Fill its gaps, or extend it over the valley."
        )
    return grid, valley, GeoDataFrame(geometry=[shapely.LineString(np.column_stack([x, y]))], crs=grid.crs)


def _read_roughness(run: Run, section: Route, grid: Grid) -> FloatArray:
    if isinstance(section.manning_n, MapSource):
        manning_n = cell_means(run.read_map(section.manning_n, "number"), grid)
        if (manning_n > 1).any():
            raise NatechError(
                f"{section.manning_n.path.name}: values reach {np.nanmax(manning_n):.3g}, too high for Manning's n. "
                "If they are Strickler's K, give 1/K; if they are land-use classes, give each its n."
            )
    else:
        manning_n = np.full((grid.height, grid.width), section.manning_n or DEFAULT_MANNING_N)
    if section.manning_n is None:
        note = f"manning_n = {DEFAULT_MANNING_N:g} everywhere, as for fields with some brush"
        run.results.used([Provenance("Roughness of the ground", "natech", "assumed", note)])
        run.results.warn(f"No roughness is given, so Manning's n was taken to be {DEFAULT_MANNING_N:g} everywhere.")
    if section.buildings is None:
        return manning_n
    layer = read_vector(section.buildings, layer=section.buildings_layer, crs=run.study.crs).to_crs(grid.crs)
    shapes, family, _ = usable(layer.geometry.to_numpy(), grid.crs)
    built, walled = building_shares(shapes[family == POLYGONS], grid)
    if not walled.any():
        raise NatechError(
            f"{section.buildings.name}: no polygon lies on the DEM. Check that it holds footprints, and its CRS."
        )
    if skipped := int((family != POLYGONS).sum()):
        run.results.warn(f"{section.buildings.name}: {skipped:,} features are not polygons, and add no roughness.")
    run.results.used([building_provenance(section.wall_exponent)])
    return manning_among_buildings(manning_n, built, walled, wall_exponent=section.wall_exponent)


def _route_missing(
    run: Run, section: Route, grid: Grid, valley: Valley, hydrographs: list[Hydrograph]
) -> list[StoredRun]:
    """Route the hydrographs whose runs are not on disk yet, and keep each as soon as it is done."""
    assert run.folder is not None
    options = RoutingOptions(
        3600 * section.duration_h, section.wet_depth_m, section.edge == "open", section.sea_level_m
    )
    shared = hashlib.sha256(repr((options, tuple(grid.transform), grid.crs.to_wkt())).encode())
    for array in (valley.ground_m, valley.manning_n, valley.meshed, valley.inlet):
        shared.update(array.tobytes())
    stored = []
    for number, hydrograph in enumerate(hydrographs, start=1):
        digest = shared.copy()
        digest.update(hydrograph.time_s.tobytes() + hydrograph.discharge_m3s.tobytes())
        stored.append(StoredRun(run.folder / "runs", f"run{number:02d}", digest.hexdigest()[:10]))

    missing = [row for row, one in enumerate(stored) if one.record() is None]
    workers = max(1, min(section.workers or cpu_count(only_physical_cores=True), len(missing)))
    pool = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)  # pyright: ignore[reportArgumentType]
    routed = pool(delayed(_route_one)(row, valley, hydrographs[row], options) for row in missing)
    for row, flood in run.track(routed, "Routing floods", len(missing)):  # pyright: ignore[reportGeneralTypeIssues]
        maps = {"depth": flood.depth_m, "velocity": flood.velocity_ms, "arrival": flood.arrival_s}
        series = (hydrographs[row].time_s, hydrographs[row].discharge_m3s)
        stored[row].write(grid, series, maps, settled=flood.settled, volume_error=flood.volume_error)
    run.results.find(
        f"{len(missing)} floods were routed on {2 * valley.meshed.sum():,} triangles, "
        f"and {len(stored) - len(missing)} were kept from an earlier run. RUNS.csv lists them for `natech tiles`."
    )
    return stored


def _route_one(row: int, valley: Valley, hydrograph: Hydrograph, options: RoutingOptions) -> tuple[int, RoutedFlood]:
    return row, route_hydrograph(valley, hydrograph, options)


def _add_run_table(run: Run, stored: list[StoredRun], breaches: Breaches, hydrographs: list[Hydrograph]) -> None:
    records = [one.record() or {} for one in stored]
    table = pandas.DataFrame(
        {
            "run": [one.name for one in stored],
            **vars(breaches),
            "peak_m3s": [hydrograph.discharge_m3s.max() for hydrograph in hydrographs],
            **{name: [record[name] for record in records] for name in ("settled", "volume_error")},
        }
    )
    run.results.add_table("routed_runs", table)
    run.results.show("Routed runs", table, caption="The factors multiply Froehlich's mean width and formation time.")
    if cut := list(table["run"][~table["settled"]]):
        run.results.warn(
            f"Still rising when the time ran out, so too shallow: {', '.join(cut)}. Raise duration_h (--duration)."
        )
    if leaky := list(table["run"][~(table["volume_error"].abs() <= _VOLUME_TOLERANCE)]):
        run.results.warn(f"The solver made or lost over 1 % of the water in {', '.join(leaky)}. Try a smaller cell_m.")


def _add_maps(run: Run, stored: list[StoredRun], grid: Grid, valley: Valley, dam_line: GeoDataFrame) -> None:
    deepest_m = np.full(valley.ground_m.shape, np.nan)
    for one in stored:
        depth = Raster(one.files.rasters["depth"], "depth")
        deepest_m = np.fmax(deepest_m, depth.read_all())
        depth.close()
    assert run.study.route is not None
    deepest = ArrayField(grid, deepest_m, "routing by ANUGA")
    ground = ArrayField(grid, np.where(valley.meshed, valley.ground_m, np.nan), run.study.route.dem.path.name)
    roughness = ArrayField(grid, np.where(valley.meshed, valley.manning_n, np.nan))
    ground_style = Graduated("", "Ground level of the mesh (m)", round_breaks(ground.values), "shaking", opacity=0.6)
    dam_style = Plain("Dam", "#000000", size=2)
    run.results.add_layer("dam_line", dam_line, dam_style)
    run.results.add_raster("routed_depth_m", deepest, hazard_style("depth"), unit="m", visible=True)
    run.results.add_raster("mesh_ground_m", ground, ground_style, unit="m")
    run.results.add_raster("mesh_manning_n", roughness, Graduated("", "Manning's n", (0.02, 0.035, 0.05, 0.1)), unit="")
    items = (ground, ground_style), (deepest, hazard_style("depth")), (dam_line, dam_style)
    wet = GeoDataFrame(geometry=np.asarray(shapely.points(*grid.centres(np.flatnonzero(deepest_m > 0)))), crs=grid.crs)
    run.results.add_map("routed_depth", "Greatest depth in any routed flood", *items, focus=[dam_line, wet])
