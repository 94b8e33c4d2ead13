"""Rupture cascades: every distinct one, each fault's Mmax with and without them, and the verdict at each joint."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries

from ....layers.geodesy import WGS84
from ....layers.output.layer import free_names
from ....models.base import FloatArray
from ....models.faults.cascades import CRITERIA, VERTICAL_DIP_DEG
from ....models.faults.magnitudes import MMAX_CALIBRATED_KM, RELATIONS
from ....models.faults.traces import to_degrees
from ...context import Run
from .cascade_report import present_cascades
from .fault_model import FaultModel, Search, study_faults
from .stress_test import stress_test

_MECHANISMS = np.array(["left_lateral", "dip_slip", "right_lateral"], dtype=object)


def run_stage(run: Run) -> None:
    section = run.study.cascade
    assert section is not None
    model = study_faults(run)
    found = [(search, _cascades(model, search), _joints(model, search, section.bend_deg)) for search in model.searches]
    faults = _faults(model)
    model.report_magnitudes(~np.isnan(model.rake_deg))
    _warn(run, model, section.vertical_either_side)
    if section.stress_test is not None:
        stress_test(run, model, section.stress_test, faults)
    present_cascades(run, faults, found)


def _layer(model: FaultModel, columns: dict[str, Any], shapes: Any) -> GeoDataFrame:
    return GeoDataFrame(columns, geometry=GeoSeries(shapes, crs=WGS84).to_crs(model.frame.crs or WGS84))


def _text(words: Any) -> Any:
    return pd.array([word or None for word in words], dtype="string")


def _cascades(model: FaultModel, search: Search) -> GeoDataFrame:
    part = cache(model.traces.part)
    lines = []
    for path in search.paths:
        degrees = np.vstack(list(map(part, path.segments, path.from_km, path.to_km)))
        lines.append(shapely.linestrings(np.unwrap(degrees[:, 0], period=360), degrees[:, 1]))
    length_km = search.sizes["length_km"]
    beyond = (" ".join(name for name, one in RELATIONS.items() if km > one.calibrated_km) for km in length_km)
    columns = {
        "cascade_id": _text(search.ids),
        "segments": _text(", ".join(model.ids[trace] for trace in path.segments) for path in search.paths),
        "n_segments": np.array([len(path.segments) for path in search.paths], dtype=np.int64),
        "mechanism": _text(_MECHANISMS[model.sense[path.segments[0]] + 1] for path in search.paths),
        "rake_deg": np.array([path.rake_deg for path in search.paths]),
        **{f"mw_{name}" if name in RELATIONS else name: values for name, values in search.sizes.items()},
        "mmax_extrapolated": length_km > MMAX_CALIBRATED_KM,
        "extrapolated": _text(beyond),
        "gap_km": np.full(len(lines), search.gap_km),
    }
    return _layer(model, columns, lines)


def _joints(model: FaultModel, search: Search, bend_deg: float) -> GeoDataFrame:
    joints, near = search.joints, search.joints.neighbours
    ends = [model.traces.point(near.traces[:, side], near.cut_km[:, side]) for side in (0, 1)]
    columns = {
        "from_fault": _text(model.ids[trace] for trace in near.traces[:, 0]),
        "to_fault": _text(model.ids[trace] for trace in near.traces[:, 1]),
        "verdict": _text(joints.verdict.tolist()),
        "failed": _text(" ".join(np.array(CRITERIA)[flags]) for flags in joints.failed),
        "distance_km": near.gap_km,
        "turn_deg": joints.turn_deg,
        "turn_min_deg": joints.optimal_turn_deg - bend_deg,
        "turn_max_deg": joints.optimal_turn_deg + bend_deg,
        "gap_km": np.full(len(near.gap_km), search.gap_km),
    }
    layer: Any = _layer(model, columns, shapely.points(to_degrees((ends[0] + ends[1]) / 2)))
    return layer.sort_values(["from_fault", "to_fault"], ignore_index=True)


def _faults(model: FaultModel) -> GeoDataFrame:
    """The input's rows with their results. A fault takes the largest of its own magnitude and its cascades'."""
    length_km = model.traces.length_km
    status = np.select([model.sense != 0, np.isnan(model.rake_deg)], ["ok", "no_rake"], "dip_slip")
    columns: dict[str, Any] = {
        "status": status,
        "mechanism": _text(np.where(status == "no_rake", "", _MECHANISMS[model.sense + 1])),
        "length_km": length_km,
        "mmax_single": model.magnitude,
    }
    for search in model.searches:
        mmax: FloatArray = model.magnitude.copy()
        longest_km, governing = length_km.copy(), np.full(len(mmax), "", dtype=object)
        for name, path, magnitude in zip(search.ids, search.paths, search.sizes["mmax"], strict=True):
            raised = path.segments[mmax[path.segments] < magnitude]
            mmax[raised], longest_km[raised], governing[raised] = magnitude, path.length_km, name
        columns[f"mmax{search.suffix}"] = mmax
        columns[f"mmax_increase{search.suffix}"] = mmax - model.magnitude
        columns[f"mmax_extrapolated{search.suffix}"] = (longest_km > MMAX_CALIBRATED_KM) & (model.sense != 0)
        columns[f"cascade_id{search.suffix}"] = _text(governing)
    results = pd.DataFrame(columns, index=model.rows)
    results = results.astype({name: "boolean" for name in columns if "extrapolated" in name})
    results = results.reindex(range(len(model.frame))).fillna({"status": "no_geometry"})
    own = model.frame.set_axis(free_names(model.frame.columns, results.columns), axis=1)
    return GeoDataFrame(pd.concat([own, results], axis=1))


def _warn(run: Run, model: FaultModel, either_side: bool) -> None:
    if np.isnan(model.rake_deg).all():
        run.results.warn(
            f"{model.where}: no fault has a rake, so none was searched. Name its column with --column rake=NAME, "
            "or columns in the study."
        )
    joints = model.searches[0].joints
    only_dip = (joints.verdict == "dip_direction") & (joints.failed.sum(axis=1) == 1)
    upright = ~(model.dip_deg[joints.neighbours.traces[only_dip]] < VERTICAL_DIP_DEG)
    if upright.any() and not either_side:
        run.results.warn(
            f"Some joints ({upright.any(axis=1).sum():,}) fail only on dip direction, though a fault there is vertical "
            "or has no dip. If the direction in which it is drawn means nothing, set vertical_either_side."
        )
    if any((search.sizes["length_km"] > MMAX_CALIBRATED_KM).any() for search in model.searches):
        run.results.warn(
            f"Magnitudes of ruptures over {MMAX_CALIBRATED_KM:g} km are extrapolated; see the column mmax_extrapolated."
        )
