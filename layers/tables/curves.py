"""Files of fragility and vulnerability curves, CSV and OpenQuake NRML, as plain records in the product's units."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import NatechError, notice
from ..names import normalise
from ..units import Quantity, intensity_name, quantity
from .curve_record import CurveRecord
from .headers import split_header
from .nrml_curves import read_nrml_curves
from .table import Table, read_table

_NUMBERS = (
    "median",
    "ln_median",
    "beta",
    "beta_capacity",
    "k1",
    "k2",
    "threshold",
    "level",
    "probability",
    "loss_ratio",
)
_TEXTS = ("type", "im", "unit", "state", "source", "status", "loss_source", "loss_status", "note")
_INTENSITIES = ("median", "threshold", "level")
_STATUSES = ("published", "secondary", "unverified", "assumed", "user")


def read_curves(path: Path) -> list[CurveRecord]:
    return read_nrml_curves(path) if path.suffix.lower() in (".xml", ".nrml") else _read_csv(path)


def _read_csv(path: Path) -> list[CurveRecord]:
    table = read_table(path, expect=("type", "im", "state", "median", "beta", "loss_ratio"))
    columns, header_unit = _headers_with_unit(table)
    text = {name: table.text(name, optional=name not in ("type", "im")) for name in _TEXTS}
    prose = {table.find(name) for name in _TEXTS}  # which is slow to search for decimal marks, and shows none
    figures = replace(table, cells={name: cells for name, cells in table.cells.items() if name not in prose})
    numbers = {name: figures.numbers(columns.get(name, name), optional=True).tolist() for name in _NUMBERS}
    rows = (
        (table.where(row), *({name: values[row] for name, values in own.items()} for own in (text, numbers)))
        for row in range(len(table))
    )
    return _records(rows, path.name, header_unit)


def own_curves(rows: Mapping[int, Mapping[str, str]], file: str) -> list[CurveRecord]:
    """From some lines of the product's own table, which is written plainly and needs none of a reader's doubts."""
    return _records(
        (
            (f"{file}, line {line}", dict(row), {name: float(row.get(name) or "nan") for name in _NUMBERS})
            for line, row in rows.items()
        ),
        file,
    )


def _records(rows: Iterable[tuple[Any, ...]], file: str, header_unit: str = "") -> list[CurveRecord]:
    """Each row is its place, its texts and its numbers."""
    measures: dict[tuple[str, str], tuple[Quantity, str]] = {}
    records: dict[tuple[str, str, str], CurveRecord] = {}
    for where, cells, numbers in rows:
        if (written := (cells["im"], cells["unit"])) not in measures:
            measures[written] = _measure(where, file, *written, header_unit)
        record = _record(where, file, *measures[written], cells, numbers)
        key = (normalise(record.type), record.im, record.state)
        if earlier := records.get(key):
            if not (earlier.levels and record.levels):
                raise NatechError(
                    f"{record.where}: repeats {record.state} of {record.type}. Keep one of the rows.", kind="ambiguous"
                )
            pairs = sorted(zip(earlier.levels + record.levels, earlier.values + record.values, strict=True))
            record = replace(earlier, levels=tuple(p[0] for p in pairs), values=tuple(p[1] for p in pairs))
        records[key] = record
    return [
        replace(r, levels=(0.0, *r.levels), values=(0.0, *r.values)) if r.levels and r.levels[0] > 0 else r
        for r in records.values()
    ]


def _headers_with_unit(table: Table) -> tuple[dict[str, str], str]:
    """Columns of intensities such as `Median (cm)`, by their plain names, and the unit that they share."""
    headers = {column: split_header(column) for column in table.columns}
    found = {column: (h.stem, h.unit.name) for column, h in headers.items() if h.unit and h.stem in _INTENSITIES}
    columns, units = {stem: column for column, (stem, _) in found.items()}, {unit for _, unit in found.values()}
    if len(units) > 1 or len(columns) < len(found) or any(table.find(name) for name in columns):
        raise NatechError(
            f"{table.path.name}: gives intensities in more than one way ({', '.join(found)}). "
            "Keep one column of each, and state units in a column `unit`.",
            kind="ambiguous",
        )
    return columns, next(iter(units), "")


def _measure(where: str, file: str, im: str, unit: str, header_unit: str) -> tuple[Quantity, str]:
    """A row's intensity, and the unit that it is given in."""
    name = intensity_name(im)
    if name is None:
        raise NatechError(
            f"{where}: im is {im!r}. Use pga, pgv, pgd, sa0.3 (any period), depth or velocity.", kind="value"
        )
    kind = quantity(name)
    stated = {kind.require_unit(one, where) for one in (unit, header_unit) if one}
    if len(stated) > 1:
        raise NatechError(
            f"{where}: the unit is {unit}, but the header says {header_unit}. Remove the wrong one.", kind="unit"
        )
    if not stated:
        notice(
            f"{file}: gives no unit for {kind.label}, which was taken to be in {kind.unit}.", kind="curve_unit_assumed"
        )
    return kind, stated.pop() if stated else kind.unit


def _record(
    where: str, file: str, kind: Quantity, unit: str, cells: dict[str, str], numbers: dict[str, float]
) -> CurveRecord:
    given = {name for name, value in numbers.items() if not math.isnan(value)}
    state = normalise(cells["state"]).replace("_", "") or ("damage" if "level" in given else "")
    if not re.fullmatch("ds[1-6]|rs[1-3]", state) and not (state == "damage" and "level" in given):
        raise NatechError(f"{where}: state is {cells['state']!r}. Use ds1 to ds6, or rs1 to rs3.", kind="value")
    if "loss_ratio" in given and not 0 <= numbers["loss_ratio"] <= 1:
        raise NatechError(
            f"{where}: loss_ratio is {numbers['loss_ratio']:g}. Give it as a fraction, from 0 to 1.", kind="value"
        )
    tabulated = "loss_ratio" if state == "damage" else "probability"
    if not any(
        form <= given for form in ({"median", "beta"}, {"ln_median", "beta"}, {"k1", "k2"}, {"level", tabulated})
    ):
        raise NatechError(
            f"{where}: has no curve. Give median and beta, or k1 and k2, or level and {tabulated}.", kind="value"
        )
    printed = numbers["median"] if "median" in given else math.exp(min(numbers["ln_median"], 700))
    median, threshold, level = kind.convert(np.array([printed, numbers["threshold"], numbers["level"]]), unit).tolist()
    if median > 5 * kind.highest:
        raise NatechError(
            f"{where}: a median of {printed:g} {unit} is beyond any {kind.label}. Check the unit.", kind="unit"
        )
    return CurveRecord(
        where,
        cells["type"],
        kind.name,
        state,
        source=cells["source"] or file,
        status=cells["status"].lower() if cells["status"].lower() in _STATUSES else "user",
        median=median,
        beta=numbers["beta"],
        beta_capacity=numbers["beta_capacity"],
        k1=numbers["k1"] - numbers["k2"] * math.log(kind.units[unit]),
        k2=numbers["k2"],
        threshold=threshold,
        levels=(level,) if "level" in given else (),
        values=(numbers[tabulated],) if "level" in given else (),
        loss_ratio=math.nan if state == "damage" else numbers["loss_ratio"],
        loss_source=cells["loss_source"],
        loss_status=cells["loss_status"].lower() if cells["loss_status"].lower() in _STATUSES else "",
        note=cells["note"],
    )
