"""The rows that a fit rests on: intensities from a column or a map, and observed states or computed responses."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....layers.arrays import BoolArray, FloatArray
from ....layers.errors import NatechError, notice
from ....layers.names import normalise
from ....layers.overlay.footprints import Footprints
from ....layers.tables.conditions import Chooser
from ....layers.tables.headers import split_header
from ....layers.tables.table import TABLE_SUFFIXES, Table, read_table, table_of
from ....layers.units import Quantity, intensity_name, quantity
from ....layers.vectors.features import Features, columns_of
from ....layers.vectors.opening import open_frame, open_vector
from ....layers.vectors.source import read_features
from ...run.context import Run
from .settings import Fit

MAX_GROUPS = 100

_INTENSITY_WORDS = {"speed": "velocity", "inundation": "depth"}


@dataclass(frozen=True)
class Observations:
    """Usable rows only, with the intensity in the product's unit."""

    file: str
    kind: Quantity
    im: FloatArray
    response: FloatArray
    groups: dict[str, BoolArray]
    """By label; one, with no label, if the rows are not grouped."""


def read_observations(run: Run, fit: Fit) -> Observations:
    table, features = _open(run, fit)
    chosen = _chosen(table, fit)
    if fit.map and features:
        kind = _intensity(fit, table.path.name)
        footprints = Footprints(features.geometries, features.crs)
        source = fit.map.model_copy(update={"unit": fit.map.unit or fit.unit})
        im = footprints.sample([run.read_map(source, kind.name)], run.study.models.sampling).value[0]
        if np.isnan(im).all():
            raise NatechError(
                f"{table.path.name}: no row has a value on {fit.map.path.name}. Check the CRS of both.",
                kind="no_overlap",
            )
    else:
        kind, im = _column_of_intensities(table, fit)
    column = table.require(fit.state_column or fit.demand_column or fit.strain_column or "")
    if fit.state_column:
        response = _states(table, column, fit, chosen)
    else:  # your own limits are in the column's unit, and the published ones are fractions
        response = table.numbers(column, optional=True, unit="" if fit.limits else "fraction")
    labels = np.array(
        table.text(table.require(fit.group_column), optional=True) if fit.group_column else [""] * len(table)
    )

    for unusable, what in (
        (np.isnan(im), f"no {kind.label}"),
        (im <= 0, f"a {kind.label} of 0, which no lognormal curve can describe"),
        (~(response >= 0) if fit.state_column else ~(response > 0), f"no usable {column!r}"),
        ((labels == "") & bool(fit.group_column), f"no {fit.group_column!r}"),
    ):
        if count := int((unusable & chosen).sum()):
            notice(f"{table.path.name}: {count:,} row(s) were left out, having {what}.", kind="rows_left_out")
        chosen &= ~unusable
    if not chosen.any():
        raise NatechError(
            f"{table.path.name}: no row has both a {kind.label} above 0 and {column!r}. Check the columns.",
            kind="value",
        )
    keys = np.array([normalise(label).replace("_", "-") for label in labels[chosen]])
    if len(distinct := np.unique(keys)) > MAX_GROUPS:
        raise NatechError(
            f"{table.path.name}: {fit.group_column!r} has {len(distinct):,} values; the limit is {MAX_GROUPS}. "
            "Group by a column of classes.",
            kind="limit",
        )
    groups = {str(key): keys == key for key in distinct}
    return Observations(table.path.name, kind, im[chosen], response[chosen], groups)


def _open(run: Run, fit: Fit) -> tuple[Table, Features | None]:
    """Any source as a table of text, so that all are read alike; with its features if they are to be sampled."""
    if fit.path is None and "survey" not in run.frames:
        raise NatechError("fit: has no path. Add one, or from Python give frames={'survey': ...}.", kind="setting")
    if fit.path and fit.path.suffix.lower() in TABLE_SUFFIXES and not fit.map:
        names = (fit.im_column, fit.state_column, fit.demand_column, fit.strain_column)
        return read_table(
            fit.path, expect=[name for name in names if name], sheet=fit.layer, encoding=fit.encoding
        ), None
    features, crs = None, run.study.crs
    xy = (fit.x_column, fit.y_column) if fit.x_column and fit.y_column else None
    if fit.path:
        features = read_features(open_vector(fit.path, layer=fit.layer, crs=crs, encoding=fit.encoding, xy=xy))
    elif fit.map:
        features = read_features(open_frame(run.frames["survey"], "survey", crs=crs, xy=xy))
    columns = features.attributes if features else columns_of(run.frames["survey"])
    return table_of(fit.path or Path("survey"), columns, len(features or run.frames["survey"])), features


def _chosen(table: Table, fit: Fit) -> BoolArray:
    if not fit.where:
        return np.ones(len(table), dtype=bool)
    return Chooser(table.path.name, lambda name: [table.cells[table.require(name)]], table.marks, _label).choose(
        fit.where
    )


def _label(cell: str) -> str:
    """A label in any case and spacing, and a whole number however it was saved."""
    return "-" * cell.startswith("-") + normalise(re.sub(r"^(\d+)[.,]0+$", r"\1", cell))


def _intensity(fit: Fit, file: str) -> Quantity:
    if fit.im:
        name = intensity_name(fit.im)
        if name is None:
            raise NatechError(
                f"fit: im is {fit.im!r}. Use pga, pgv, pgd, sa1.0 (any period), depth or velocity.", kind="setting"
            )
        return quantity(name)
    words = normalise(fit.im_column).split("_")
    spans = ["_".join(pair) for pair in pairwise(words)]
    period = re.search(r"(?i)\bp?sa[_( ]?(\d+[.p]\d+)", fit.im_column or "")
    names = [intensity_name(f"sa{period[1]}") if period else None]
    names += [intensity_name(word) for word in (*spans, *words)] + [_INTENSITY_WORDS.get(word) for word in words]
    name = next((name for name in names if name), None)
    if name is None and not fit.strain_column:
        notice(
            f"{file}: {fit.im_column!r} was taken to be water depth. If it is not, pass --im.",
            kind="intensity_assumed",
            key="im",
        )
    return quantity(name or "depth")


def _column_of_intensities(table: Table, fit: Fit) -> tuple[Quantity, FloatArray]:
    column, kind = table.require(fit.im_column or ""), _intensity(fit, table.path.name)
    where = f"{table.path.name}, column {column!r}"
    ending = re.search(r"[(\[]([^(\[]+)[)\]]$|[_ ]([^_ ()\[\]]+)$", column)
    stated = kind.require_unit(fit.unit, where) if fit.unit else ending and kind.canonical(ending[1] or ending[2])
    unit, headed = stated or kind.unit, split_header(column).unit
    if headed and not stated and split_header(column).bracketed:
        values, stated = table.numbers(column, optional=True, unit=unit), unit
    else:  # a cell's own unit is converted to that of the others
        values = table.numbers(column, optional=True, unit="" if headed else unit)
    im = kind.convert(values, unit)
    if not stated:
        notice(
            f"{where}: no unit is stated; {kind.label} was taken to be in {unit}. If it is not, pass --unit.",
            kind="unit_assumed",
            key="unit",
        )
    if (wrong := (im < 0) | (im > kind.highest)).any():
        row = int(wrong.argmax())
        raise NatechError(
            f"{table.where(row)}: {column!r} is {values[row]:g}, which {kind.label} in {unit} cannot be. "
            f"Leave unknown values empty, or pass --unit ({', '.join(kind.units)}).",
            kind="unit",
        )
    return kind, im


def _states(table: Table, column: str, fit: Fit, chosen: BoolArray) -> FloatArray:
    prefix, highest = ("ds", 6) if fit.scale == "damage" else ("rs", 3)
    known: dict[str, float] = {"none": 0}
    known |= {f"{start}{k}": k for k in range(highest + 1) for start in ("", prefix, f"{prefix}_", prefix[0])}
    if fit.states:
        known = {_label(label): k for k, label in enumerate(fit.states)}
    cells = table.text(column, optional=True)
    meanings = {cell: known.get(_label(cell), -1) if cell else np.nan for cell in set(cells)}
    states = np.array([meanings[cell] for cell in cells], dtype=float)
    if (unknown := (states == -1) & chosen).any():
        row = int(unknown.argmax())
        raise NatechError(
            f"{table.where(row)}: {column!r} is {cells[row]!r}, which is not a state. Use 0 (none) to {highest}, "
            "or list your labels from the undamaged one up with --states.",
            kind="value",
        )
    return states
