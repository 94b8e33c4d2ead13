"""The results of a job as styled layers, sums, hazard rasters and maps."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from ...layers.features import to_frame
from ...layers.fields import Field
from ...layers.geodesy import WGS84, lattice, move
from ...layers.grid import Grid
from ...layers.names import capitalised, normalise, slug
from ...layers.numbers import pc
from ...layers.output.cog import Excerpt
from ...layers.output.layer import GEOMETRY, Layer
from ...layers.output.styles import (
    ANNUAL_BREAKS,
    PROBABILITY_BREAKS,
    RATIO_BREAKS,
    Categorical,
    Graduated,
    Style,
    round_breaks,
)
from ...layers.units import quantity
from ...layers.zones import Zones
from ..collector import HAZARD, RESULTS, PlacedLayer
from ..context import Run
from .findings import describe, highest
from .jobs import Job
from .rows import INPUT, AssetResult
from .sums import sum_by_group, sum_styles

MAPPED_ROWS = 60_000
COPIED_CELLS = 4_000_000

_STYLES = {
    "release": Graduated("release", "Probability of release (rs2 or worse)", PROBABILITY_BREAKS),
    "damage": Graduated("damage", "Mean damage ratio", RATIO_BREAKS),
    "release_rate": Graduated("release_rate", "Releases per year (rs2 or worse)", ANNUAL_BREAKS),
    "ead": Graduated("ead", "Expected annual damage ratio", ANNUAL_BREAKS),
}
_REPAIRS = {
    "damage": Graduated("repairs_per_km", "Repairs per km", (0.003, 0.01, 0.03, 0.1, 0.3, 1.0), size=1.4),
    "risk": Graduated("repairs_per_km", "Repairs per km and year", ANNUAL_BREAKS[:-1], size=1.4),
}
_STATUS_COLOURS = {"ok": "#009e73", "dry": "#f0e442", "outside": "#56b4e9", "nodata": "#0072b2"}
_STATUS_COLOURS |= {"no_model": "#e69f00", "missing_input": "#d55e00", "failed": "#000000"}
_HAZARD_BREAKS = {
    "pgv": (5.0, 10.0, 20.0, 40.0, 80.0),
    "pgd": (0.0, 0.05, 0.1, 0.25, 0.5, 1.0),
    "depth": (0.0, 0.5, 1.0, 2.0, 4.0, 8.0),
    "velocity": (0.0, 0.5, 1.0, 2.0, 4.0, 8.0),
    "momentum_flux": (0.0, 1.0, 5.0, 20.0, 50.0, 200.0),
}


def hazard_style(name: str) -> Graduated:
    """The style of a map of an intensity, such as "pga" or "depth"."""
    kind, water = quantity(name), not name.startswith(("pg", "sa"))
    breaks = _HAZARD_BREAKS.get(name, (0.05, 0.1, 0.2, 0.4, 0.8))
    title = f"{capitalised(kind.label)} ({kind.unit})"
    ramp = "water" if water else "shaking"
    return Graduated(kind.column, title, breaks, ramp, hide_lowest=breaks[0] == 0, area=True, opacity=0.6)


def present(run: Run, results: Sequence[AssetResult]) -> None:
    """Add one job's results on all asset layers to the run."""
    job = results[0].job
    if run.results.failures:  # a map that failed under some assets cannot be copied or drawn
        job = replace(job, maps={})
    group, shown = f"{RESULTS}: {job.title}", not run.assessed and run.study.batch is None
    totals = _total_styles(results)
    run.assessed.extend(results)
    layers, stretches = [], []
    for result in results:
        for layer, columns in result.layers():
            layer.styles = _styles(columns, totals)
            layers.append(layer)
        if layer := result.stretch_layer():
            layer.styles = [_REPAIRS[job.kind]]
            stretches.append(layer)
    for layer in sorted(layers, key=lambda layer: layer.shape.family if layer.shape else 0):
        run.results.place(PlacedLayer(layer, group, shown, large=True))
    for layer in stretches:
        run.results.place(PlacedLayer(layer, group, False, large=True))
    describe(results, run.results)
    _add_sums(run, results, group)
    _add_hazards(run, job, layers, shown)
    if run.draws:
        _add_maps(run, job, layers, stretches)


def _total_styles(results: Sequence[AssetResult]) -> dict[str, Graduated]:
    """The same classes in every study, unless its annual figures are too small for them, as a dam's are."""
    styles = dict(_STYLES)
    for name in ("release_rate", "ead"):
        tops = [pc.max(table[name]).as_py() or 0 for r in results if name in r.types for table in r.select([name])]
        if 0 < max(tops, default=0) < 1e-4:
            styles[name] = replace(styles[name], breaks=round_breaks(tops, log=True))
    return styles


def _styles(columns: Counter[str], totals: dict[str, Graduated]) -> list[Style]:
    """Release first, unless most rows have only damage. With neither, what the perils have, or the status."""
    most = max(columns[name] for name in totals)
    names = sorted((name for name in totals if name in columns), key=lambda name: columns[name] < most / 2)
    styles: list[Style] = [totals[name] for name in names]
    for name in sorted(columns, reverse=True) if not styles else ():
        if name.endswith(("_ds1", "_rs1", "_rs2")):
            title, breaks = ("Annual rate", ANNUAL_BREAKS) if "_rate_" in name else ("Probability", PROBABILITY_BREAKS)
            styles.append(Graduated(name, f"{title} of {name[-3:]} or worse ({name[:5]})", breaks))
    statuses = [name for name in sorted(columns, reverse=True) if name.endswith("_status")]
    return styles or [Categorical(name, f"Status ({name[:5]})", _STATUS_COLOURS) for name in statuses]


def _add_sums(run: Run, results: Sequence[AssetResult], group: str) -> None:
    job = results[0].job
    columns: dict[str, dict[AssetResult, str]] = {}
    for result in results:
        for column in result.source.group_columns:
            columns.setdefault(normalise(column), {})[result] = column
    for name, members in columns.items():
        import geopandas

        def key(result: AssetResult, table: pa.Table, members: dict[AssetResult, str] = members) -> Any:
            return np.char.strip(table[INPUT + members[result]].cast(pa.string()).fill_null("").to_numpy().astype(str))

        sums = sum_by_group(members, key)
        lon, lat = sums.pop("lon").to_numpy(), sums.pop("lat").to_numpy()
        label = next(iter(members.values()))
        sums = sums.rename_axis(f"{label}_input" if label.lower() in sums else label).reset_index()
        crs = results[0].source.source.crs
        places = np.where(np.isnan(lat), None, shapely.points(*np.nan_to_num(move(lon, lat, WGS84, crs))))
        styles = sum_styles(sums, size=2.2)
        layer = geopandas.GeoDataFrame(sums, geometry=places, crs=crs)
        run.results.add_layer(f"sums_{job.kind}_{name}{job.suffix}", layer, *styles, group=group, visible=False)
        show_ranking(run, f"{job.heading}: sums by {label}", sums, styles[0])


def show_ranking(run: Run, title: str, sums: Any, style: Style, *, in_summary: bool = False) -> None:
    assert isinstance(style, Graduated)
    brief = sums.drop(columns=[c for c in sums.columns[1:] if c.startswith(("shake_", "flood_", "release_rate_"))])
    ranked = brief.sort_values(style.column, ascending=False, kind="stable").head(25)
    caption = "Sums are over the assets that have a value; n_unknown counts those with no result."
    run.results.show(title, ranked, caption=caption, in_summary=in_summary, topic="ranking")


def _add_hazards(run: Run, job: Job, layers: Iterable[Layer], shown: bool) -> None:
    """A copy of each map around the assets, in the product's units, so that the project stands alone."""
    beneath = _backdrop_intensity(job)
    for name, values in job.maps.items():
        known = any(raster.field is values for raster in run.results.rasters.values())
        if name.endswith("_sigma") or known:
            continue
        style, label = (
            hazard_style(name),
            slug(f"{quantity(name).column}{job.suffix}{'_rarest' * bool(job.maps_title)}"),
        )
        visible = shown and name == beneath
        if isinstance(values.support, Zones):
            import geopandas

            bands = {style.column: values.read_all(), "geometry": values.support.polygons}
            frame = geopandas.GeoDataFrame(bands, crs=values.support.crs)
            run.results.add_layer(f"hazard_{label}", frame, style, group=HAZARD, visible=visible)
        elif isinstance(values.support, Grid) and (window := _window(values.support, layers)):
            step = math.ceil(math.sqrt((window[1] - window[0]) * (window[3] - window[2]) / COPIED_CELLS))
            if step == 1 or run.draws:
                copy, label = Excerpt(values, window, step), label + "_preview" * (step > 1)
                run.results.add_raster(label, copy, style, unit=quantity(name).unit, visible=visible)


def _window(grid: Grid, layers: Iterable[Layer]) -> tuple[int, int, int, int] | None:
    """The whole of a small grid, and of a large one the cells around the assets."""
    if grid.size <= COPIED_CELLS // 4:
        return 0, grid.height, 0, grid.width
    places = [move(*lattice(layer.bounds, 9), layer.crs, grid.crs) for layer in layers if layer.crs]
    column, row = grid.to_cells(*np.concatenate(places, axis=1))
    if np.isnan(column).all():
        return None
    spans = []
    for cells, size in ((row, grid.height), (column, grid.width)):
        margin = 0.2 * (np.nanmax(cells) - np.nanmin(cells)) + 20
        spans += [int(np.clip(edge, 0, size)) for edge in (np.nanmin(cells) - margin, np.nanmax(cells) + margin)]
    return (spans[0], spans[1], spans[2], spans[3]) if spans[0] < spans[1] and spans[2] < spans[3] else None


def _backdrop_intensity(job: Job, order: Sequence[str] = ("depth", "pga", "pgv", "velocity", "pgd")) -> str | None:
    return next((name for name in order if name in job.maps), None)


def drawable(layer: Layer, column: str) -> Any:
    """The geometries and one column. Of a very large layer, the highest values and an even sample of the rest."""
    step = math.ceil(layer.count / MAPPED_ROWS)
    parts = []
    for table in layer.batches():
        values = table[column] if column in table.column_names else pa.nulls(len(table), pa.float64())
        table = pa.table({column: values, GEOMETRY: table[GEOMETRY]})
        if step > 1:
            parts.append(table.take(np.arange(0, len(table), 2 * step)))
            table = highest(table, column, 1 + len(table) // (2 * step)) if values.type != pa.string() else table[:0]
        parts.append(table)
    return to_frame(pa.concat_tables(parts, promote_options="permissive"), GEOMETRY, layer.crs)


def _add_maps(run: Run, job: Job, layers: Sequence[Layer], stretches: Sequence[Layer]) -> None:
    styles = {style.column: style for layer in layers for style in layer.styles if isinstance(style, Graduated)}
    styles = {name: style for name, style in styles.items() if name in _STYLES} or styles
    plans: list[tuple[str, Graduated | Categorical, Sequence[Layer]]] = [(n, s, layers) for n, s in styles.items()]
    if not plans and isinstance(status := layers[0].styles[0], Categorical):
        plans.append(("status", status, layers))
    if stretches:
        plans.append(("repairs" if job.kind == "damage" else "annual_repairs", _REPAIRS[job.kind], stretches))
    for name, style, drawn in plans:
        drawn = sorted(drawn, key=lambda layer: -layer.shape.family if layer.shape else 0)
        frames = [drawable(layer, style.column) for layer in drawn]
        frames.sort(key=lambda frame: frame[style.column].notna().any())
        intensity = _backdrop_intensity(job, ("pgv", "pgd")) if "repairs" in name else _backdrop_intensity(job)
        beneath: list[tuple[Field, Style]] = [(job.maps[intensity], hazard_style(intensity))] if intensity else []
        caption = [job.heading]
        if intensity and job.maps_title:
            caption.append(f"{quantity(intensity).label} at the {job.maps_title}")
        if any(layer.count > MAPPED_ROWS for layer in drawn):
            caption.append("a sample of the assets is drawn, with the highest values favoured")
        if any(frame[style.column].isna().any() for frame in frames):
            caption.append("grey assets have no such model, or lack an input")
        known = [frame[frame[style.column].notna()] for frame in frames]
        run.results.add_map(
            f"{name}{job.suffix}",
            style.title,
            *beneath,
            *((frame, style) for frame in frames),
            focus=_focus([frame for frame in known if len(frame)] or frames, job.maps.get(intensity or "")),
            caption="; ".join(caption),
        )


def _focus(frames: list[Any], beneath: Field | None) -> list[Any]:
    """The assets with results; or the hazard map, where they reach far beyond it as long pipelines do."""
    if beneath is None:
        return frames
    box = np.array(beneath.support.bounds)
    for frame in frames:
        xy = shapely.get_coordinates(frame.geometry.to_numpy())
        x, y = move(xy[:, 0], xy[:, 1], frame.crs, beneath.support.crs)
        if len(x) and (np.ptp(x) > 1.5 * (box[2] - box[0]) or np.ptp(y) > 1.5 * (box[3] - box[1])):
            return [beneath]
    return frames
