"""The results of a job as styled layers, sums, hazard rasters and maps."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from ...layers.geodesy import move
from ...layers.hazards.fields import Field
from ...layers.names import capitalised, slug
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
from ...layers.output.view import View
from ...layers.tables.numbers import pc
from ...layers.units import quantity
from ...layers.vectors.features import to_frame
from ..assess.jobs import Job
from ..assess.rows import AssetResult
from .collector import RESULTS, Collector, PlacedLayer
from .findings import describe, highest
from .hazards import add_hazards, backdrop_intensity, hazard_style
from .plain_names import name_assets
from .sums import add_sums

MAPPED_ROWS = 60_000
_SMALL_RATE = 1e-4
SAMPLED = "a sample of the assets is drawn, with the highest values favoured"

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


def present(collector: Collector, results: Sequence[AssetResult], *, shown: bool) -> None:
    """Add one job's results on all asset layers. The project opens with them switched on if they are `shown`."""
    job = results[0].job
    if collector.failures:  # a map that failed under some assets cannot be copied or drawn
        job = replace(job, maps={})
    group = f"{RESULTS}: {job.title}"
    totals = _total_styles(results)
    layers, stretches = [], []
    for result in results:
        for layer, columns in result.layers():
            layer.styles = _styles(columns, totals)
            name_assets(layer, result.source, result.name)
            layers.append(layer)
        if layer := result.stretch_layer():
            layer.styles = [_REPAIRS[job.kind]]
            layer.title = f"{capitalised(result.source.name.replace('_', ' '))} by stretch"
            stretches.append(layer)
    for layer in sorted(layers, key=lambda layer: layer.shape.family if layer.shape else 0):
        collector.place(PlacedLayer(layer, group, shown, large=True))
    for layer in stretches:
        collector.place(PlacedLayer(layer, group, False, large=True))
    describe(results, collector)
    add_sums(collector, results, group)
    add_hazards(collector, job, layers, shown)
    _add_maps(collector, job, layers, stretches)


def _total_styles(results: Sequence[AssetResult]) -> dict[str, Graduated]:
    """The same classes in every study, unless its annual figures are too small for them, as a dam's are."""
    styles = dict(_STYLES)
    for name in ("release_rate", "ead"):
        tops = []
        for table in (table for result in results if name in result.types for table in result.select([name])):
            tops.append(pc.max(table[name]).as_py() or 0)
            if tops[-1] >= _SMALL_RATE:
                break
        if 0 < max(tops, default=0) < _SMALL_RATE:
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
    frame = to_frame(pa.concat_tables(parts, promote_options="permissive"), GEOMETRY, layer.crs)
    frame.attrs["layer"] = layer.name  # by which the project finds what a map shows
    return frame


def _add_maps(collector: Collector, job: Job, layers: Sequence[Layer], stretches: Sequence[Layer]) -> None:
    styles = {style.column: style for layer in layers for style in layer.styles if isinstance(style, Graduated)}
    styles = {name: style for name, style in styles.items() if name in _STYLES} or styles
    plans: list[tuple[str, Graduated | Categorical, Sequence[Layer]]] = [(n, s, layers) for n, s in styles.items()]
    if not plans and isinstance(status := layers[0].styles[0], Categorical):
        plans.append(("status", status, layers))
    if stretches:
        plans.append(("repairs" if job.kind == "damage" else "annual_repairs", _REPAIRS[job.kind], stretches))
    if plans:
        collector.leading_maps.setdefault(job.kind, slug(f"{plans[0][0]}{job.suffix}"))
    for name, style, drawn in plans:
        drawn = sorted(drawn, key=lambda layer: -layer.shape.family if layer.shape else 0)
        intensity = backdrop_intensity(job, ("pgv", "pgd")) if "repairs" in name else backdrop_intensity(job)
        beneath: list[tuple[Field, Style]] = [(job.maps[intensity], hazard_style(intensity))] if intensity else []
        caption = [job.heading]
        if intensity and job.maps_title:
            caption.append(f"{quantity(intensity).label} at the {job.maps_title}")
        if not collector.draws:
            items = [(layer, style) for layer in sorted(drawn, key=lambda layer: style in layer.styles)]
            collector.add_theme(f"{name}{job.suffix}", style.title, *beneath, *items, caption="; ".join(caption))
            continue
        frames = [drawable(layer, style.column) for layer in drawn]
        frames.sort(key=lambda frame: frame[style.column].notna().any())
        if sampled := any(layer.count > MAPPED_ROWS for layer in drawn):
            caption.append(SAMPLED)
        known = [frame[frame[style.column].notna()] for frame in frames]
        focus = _focus([frame for frame in known if len(frame)] or frames, job.maps.get(intensity or ""))
        if grey := [frame[unknown] for frame in frames if (unknown := frame[style.column].isna()).any()]:
            beyond = _count_beyond(grey, View.of(focus))
            cropped = f" ({'at least ' * sampled}{beyond:,} beyond this frame)" if beyond else ""
            caption.append(f"grey assets{cropped} have no such model, lack an input or lie off the map")
        collector.add_map(
            f"{name}{job.suffix}",
            style.title,
            *beneath,
            *((frame, style) for frame in frames),
            focus=focus,
            caption="; ".join(caption),
        )


def _count_beyond(frames: Sequence[Any], view: View) -> int:
    """The assets that have a place, and no vertex in view."""
    count, (west, south, east, north) = 0, view.box
    for frame in frames:
        xy, row = shapely.get_coordinates(frame.geometry.to_numpy(), return_index=True)
        x, y = move(xy[:, 0], xy[:, 1], frame.crs, view.crs)
        count += len(np.setdiff1d(row, row[(x >= west) & (x <= east) & (y >= south) & (y <= north)]))
    return count


def _focus(frames: list[Any], beneath: Field | None) -> list[Any]:
    """The assets with results; or the hazard map, where they reach far beyond it as long pipelines do.

    Points that come to harm are always in view.
    """
    if beneath is None:
        return frames
    box = np.array(beneath.support.bounds)
    for frame in frames:
        xy = shapely.get_coordinates(frame.geometry.to_numpy())
        x, y = move(xy[:, 0], xy[:, 1], frame.crs, beneath.support.crs)
        if len(x) and (np.ptp(x) > 1.5 * (box[2] - box[0]) or np.ptp(y) > 1.5 * (box[3] - box[1])):
            harmed = [one[one.iloc[:, 0] > 0] for one in frames if one.dtypes.iloc[0].kind == "f"]
            return [beneath, *(one for one in harmed if len(one) and (one.geom_type == "Point").all())]
    return frames
