"""Scenario shake maps from a fault, a cascade or a ShakeMap rupture. The damage stage takes them as any others."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from affine import Affine
from geopandas import GeoDataFrame

from ....layers.errors import NatechError, suggest
from ....layers.faults.rupture import read_rupture
from ....layers.fields import ArrayField
from ....layers.geodesy import WGS84
from ....layers.grid import Grid
from ....layers.names import capitalised, slug
from ....layers.output.styles import Graduated, Plain
from ....layers.units import quantity
from ....models.base import IntArray, Provenance
from ....models.faults.ruptures import Rupture
from ...assess.present import hazard_style
from ...collector import HAZARD
from ...context import Run
from ...sections.shaking import Shaking
from .fault_model import Earthquake, FaultModel, study_faults
from .shaking_fields import Cells, Ground

MAX_CELLS = 20_000_000
_CELLS_AT_ONCE = 250_000
_SHORTEST_DEGREE_KM = 110.5
_RUPTURE = Plain("Rupture", "#00705a")


def run_stage(run: Run) -> None:
    for section in run.track(run.study.shaking, "Making shake maps"):
        ground = Ground(run, section)
        earthquake = _earthquake(run, section)
        name = section.name or earthquake.name
        if slug(name).lower() in {slug(other).lower() for other in run.scenarios}:
            raise NatechError(f"Two scenarios are named {name!r}. Give each [[shaking]] its own name.")
        ground.warn_of_magnitudes([earthquake.magnitude])
        maps = _shake_maps(ground, earthquake, name)
        run.scenarios[name] = dict(maps)
        _present(run, name, earthquake, maps, several=len(run.study.shaking) + len(run.study.scenarios) > 1)


def _earthquake(run: Run, section: Shaking) -> Earthquake:
    if section.rupture is not None:
        stated = read_rupture(section.rupture)
        if stated.is_point:
            run.results.warn(f"{section.rupture.name}: is a point, so shaking is too low along the real fault.")
        magnitude, rake = (math.nan if value is None else value for value in (stated.magnitude, stated.rake_deg))
        found = Earthquake(section.rupture.stem, magnitude, rake, (Rupture(magnitude, rake, stated.patches),))
    elif section.fault is not None:
        model = FaultModel(run, section) if section.faults else study_faults(run)
        trace = model.find(section.fault)
        model.report_planes(np.array([trace]))
        found = replace(model.single(trace), name=f"fault {model.ids[trace]}")
    else:
        found = _cascade(study_faults(run), str(section.cascade))
    rake = found.rake_deg if section.rake is None else section.rake
    found = replace(found, magnitude=section.magnitude or found.magnitude, rake_deg=rake)
    if not 4 <= found.magnitude <= 9.6:
        cause = "has no magnitude" if math.isnan(found.magnitude) else f"has a magnitude of {found.magnitude:.1f}"
        raise NatechError(f"{found.name}: {cause}. Give one from 4 to 9.6 with --magnitude, or magnitude in the study.")
    if math.isnan(found.rake_deg):
        run.results.warn(f"{found.name}: has no rake, and was shaken as strike-slip. Set rake to change that.")
        run.results.used([Provenance(f"Strike-slip rake of {found.name}", "natech", "assumed", "See rake.")])
        found = replace(found, rake_deg=0.0)
    return found


def _cascade(model: FaultModel, wanted: str) -> Earthquake:
    """By its identifier, with or without the C; or the longest at the first gap."""
    known = {name.lower(): (search, index) for search in model.searches for index, name in enumerate(search.ids)}
    key = "c1" if wanted.lower() == "longest" else f"c{wanted.lower().removeprefix('c')}"
    if key not in known:
        choices = [name for search in model.searches for name in search.ids]
        remedy = suggest(wanted, choices) if choices else "No segments join: widen gap_km, or name a fault."
        raise NatechError(f"{model.where}: there is no cascade {wanted!r}. {remedy}")
    search, index = known[key]
    model.report_planes(search.paths[index].segments)
    return replace(model.cascade(search, index), name=f"cascade {search.ids[index]}")


def _window(ground: Ground, earthquake: Earthquake) -> tuple[Grid, IntArray, IntArray]:
    """The part of the ground's grid within reach of the rupture, with its rows and columns there."""
    lon, lat = np.vstack([part.patches.reshape(-1, 2) for part in earthquake.parts]).T
    lon = lon[0] + (lon - lon[0] + 180) % 360 - 180
    margin, n = ground.reach_km / _SHORTEST_DEGREE_KM, ground.cells_per_degree
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    margin = min(margin / math.cos(math.radians(max(-south, north))), 180 - np.ptp(lon) / 2)
    rows = np.arange(math.floor((90 - north) * n), math.ceil((90 - south) * n))
    columns = np.arange(math.floor((lon.min() - margin + 180) * n), math.ceil((lon.max() + margin + 180) * n))
    if len(rows) * len(columns) > MAX_CELLS:
        raise NatechError(
            f"{earthquake.name}: its maps would have {len(rows) * len(columns):,} cells, over the limit of "
            f"{MAX_CELLS:,}. Raise cell_km (--cell-km) or lower distance_km (--distance-km)."
        )
    transform = Affine(1 / n, 0, columns[0] / n - 180, 0, -1 / n, 90 - rows[0] / n)
    return Grid(transform, len(rows), len(columns), WGS84), rows, columns % ground.grid.width


def _shake_maps(ground: Ground, earthquake: Earthquake, title: str) -> dict[str, ArrayField]:
    grid, rows, columns = _window(ground, earthquake)
    names = [name for measure in ground.measures for name in (measure, f"{measure}_sigma")]
    # Single precision, as they are stored: the written rasters then give the very same damage.
    values: Any = np.empty((len(names), grid.height, grid.width), dtype=np.float32)
    step = max(1, _CELLS_AT_ONCE // grid.width)
    for top in range(0, grid.height, step):
        cells = Cells(ground, (rows[top : top + step, None] * ground.grid.width + columns).ravel())
        for band, name in zip(values, names, strict=True):
            band[top : top + step] = cells.shaking(earthquake, name, beyond=np.nan).reshape(-1, grid.width)
    if np.isnan(values[0]).all():
        raise NatechError(f"{title}: the Vs30 map has no value near the rupture. Check its extent, or give a number.")
    source = f"{title} ({ground.model.provenance.source.partition(',')[0]})"
    return {name: ArrayField(grid, band, source) for name, band in zip(names, values, strict=True)}


def _present(run: Run, title: str, earthquake: Earthquake, maps: dict[str, ArrayField], *, several: bool) -> None:
    results, suffix = run.results, f"_{slug(title)}" * several
    outlines = [shapely.transform(part.footprint, part.plane.inverse) for part in earthquake.parts]
    about = {"scenario": title, "magnitude": earthquake.magnitude, "rake_deg": earthquake.rake_deg}
    rupture = GeoDataFrame([about], geometry=[shapely.union_all(shapely.make_valid(outlines))], crs=WGS84)
    first = not any(raster.visible for raster in results.rasters.values())
    results.add_layer(f"rupture{suffix}", rupture, _RUPTURE, group=HAZARD, visible=first)
    for name, values in maps.items():
        kind = quantity(name.removesuffix("_sigma"))
        if name.endswith("_sigma"):
            style = Graduated("sigma", f"Deviation of ln {kind.label}", (0.5, 0.6, 0.7, 0.8), "viridis", opacity=0.7)
            results.add_raster(f"{name.replace('.', 'p')}{suffix}", values, style, unit="ln")
        else:
            shown = first and name == "pga"
            results.add_raster(f"{kind.column}{suffix}", values, hazard_style(name), unit=kind.unit, visible=shown)
    for name in ("pga", "pgv"):
        results.add_map(
            f"shaking_{name}{suffix}",
            f"Median {quantity(name).label}: {title}, Mw {earthquake.magnitude:.1f}",
            (maps[name], hazard_style(name)),
            (rupture.set_geometry(rupture.boundary), replace(_RUPTURE, size=0.7)),
            focus=[maps[name]],
        )
    results.find(
        f"{capitalised(title)} (Mw {earthquake.magnitude:.1f}): median PGA reaches "
        f"{np.nanmax(maps['pga'].values):.2f} g and PGV {np.nanmax(maps['pgv'].values):.0f} cm/s."
    )
