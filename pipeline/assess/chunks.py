"""One chunk of assets and its results, made ready to be kept. Any thread or process can do this, in any order."""

import uuid
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import shapely

from ...layers.arrays import BoolArray
from ...layers.output.layer import GEOMETRY
from ...layers.output.spatial_index import outer_boxes
from ...layers.vectors.features import Features
from .columns import INTERNAL, Assessed
from .exposure import Exposure

# Columns of a chunk that are not results. No result has a colon in its name.
INPUT = "input:"
ROW, FAMILY, SHAPE, BOX, LON, LAT, VALUE = (
    INTERNAL + name for name in ("row", "family", "shape", "box", "lon", "lat", "value")
)
SINGLE, MULTI, REWRITE = 0, 1, 2


def write_arrow(path: Path, table: pa.Table) -> None:
    with pa.OSFile(str(path), "wb") as file, pa.ipc.new_file(file, table.schema) as writer:
        writer.write_table(table)


def read_arrow(path: Path) -> pa.Table:
    with pa.memory_map(str(path)) as file:
        return pa.ipc.open_file(file).read_all()


class Stored(NamedTuple):
    """A table in a file."""

    file: Path
    rows: int
    column_names: list[str]

    @classmethod
    def of(cls, table: pa.Table, folder: Path) -> "Stored":
        file = folder / f"{uuid.uuid4().hex}.arrow"
        write_arrow(file, table)
        return cls(file, len(table), table.column_names)


@dataclass(frozen=True)
class Family:
    """What must be known of a layer before its first row is written."""

    count: int = 0
    multi: bool = False
    has_z: bool = False
    bounds: Any = field(default_factory=lambda: np.full(4, np.nan))
    filled: Counter[str] = field(default_factory=Counter)
    """How many rows have a value in each result column that any has."""

    def __add__(self, other: "Family") -> "Family":
        bounds = np.r_[np.fmin(self.bounds[:2], other.bounds[:2]), np.fmax(self.bounds[2:], other.bounds[2:])]
        multi, has_z = self.multi or other.multi, self.has_z or other.has_z
        return Family(self.count + other.count, multi, has_z, bounds, self.filled + other.filled)


class Survey(NamedTuple):
    """The assets themselves, as every job's results hold them."""

    table: pa.Table
    families: dict[int, Family]
    """By dimension; -1 for rows with no geometry."""
    unknown_labels: Counter[str]

    @classmethod
    def of(cls, exposure: Exposure, *, with_centres: bool) -> "Survey":
        features, families = exposure.features, {}
        box, (kind, family, has_z, odd) = features.bounds, _kinds(features)
        for dimension in np.flatnonzero(np.bincount(family + 1)) - 1:
            rows = family == dimension
            west, south, east, north = box.T if rows.all() else box.T[:, rows]
            bounds, multi = np.array([west.min(), south.min(), east.max(), north.max()]), bool((kind[rows] > 3).any())
            families[int(dimension)] = Family(int(rows.sum()), multi, bool(has_z[rows].any()), bounds)
        columns = {INPUT + name: values for name, values in features.attributes.items()}
        columns |= {
            GEOMETRY: features.wkb,
            FAMILY: family,
            SHAPE: np.where(odd, REWRITE, np.where(kind > 3, MULTI, SINGLE)).astype(np.int8),
            BOX: pa.FixedSizeListArray.from_arrays(outer_boxes(box).ravel(), 4),
        }
        if with_centres:
            columns[LON], columns[LAT] = exposure.footprints.lonlat
        if exposure.value is not None:
            columns[VALUE] = exposure.value
        return cls(pa.table(columns), families, exposure.unknown_labels)


def _kinds(features: Features) -> tuple[Any, Any, BoolArray, BoolArray]:
    """Each row's type and dimension, whether it has heights, and whether it cannot be written as it is."""
    (kind, family), (has_z, odd) = np.empty((2, len(features)), np.int8), np.zeros((2, len(features)), bool)
    if features.plain:
        kind[:], family[:] = features.plain.type_id, features.plain.family
    rows, geometries = features.others
    placed, stored = ~np.isnan(features.bounds[rows, 0]), features.wkb.is_valid().to_numpy(zero_copy_only=False)[rows]
    kind[rows], family[rows] = shapely.get_type_id(geometries), np.where(placed, shapely.get_dimensions(geometries), -1)
    has_z[rows], odd[rows] = (
        shapely.has_z(geometries),
        (kind[rows] == 7) | (~placed & stored) | shapely.has_m(geometries),
    )
    return kind, family, has_z, odd


@dataclass(frozen=True)
class Prepared:
    """The assets with one job's results."""

    rows: pa.Table | Stored
    stretches: pa.Table | Stored | None
    types: dict[str, pa.DataType]
    """Of the results that are published."""
    families: dict[int, Family]
    unknown_labels: Counter[str]
    met: bool
    texts: Counter[tuple[str, str]]
    """By column and text, the rows of each status and note."""

    @classmethod
    def of(cls, survey: Survey, assessed: Assessed, id_column: str | None) -> Self:
        every, assets = assessed.columns, survey.table
        results = every.select([name for name in every.column_names if not name.startswith(INTERNAL)])
        families = {}
        for dimension, family in survey.families.items():
            part = results if len(survey.families) == 1 else results.filter(assets[FAMILY].to_numpy() == dimension)
            filled = Counter({name: len(part) - part[name].null_count for name in part.column_names})
            families[dimension] = replace(family, filled=+filled)
        stretches = assessed.stretches
        if stretches is not None and id_column:
            stretches = stretches.add_column(1, "asset_id", assets[INPUT + id_column].take(stretches["asset"]))
        rows = pa.table({name: table[name] for table in (every, assets) for name in table.column_names})
        types = dict(zip(results.column_names, results.schema.types, strict=True))
        texts = Counter[tuple[str, str]]()
        for name in (name for name in types if name.endswith(("_status", "_note"))):
            pairs = results[name].value_counts().to_pylist()
            texts.update({(name, pair["values"]): pair["counts"] for pair in pairs if pair["values"]})
        return cls(rows, stretches, types, families, survey.unknown_labels, assessed.met, texts)

    def numbered(self, first_row: int) -> tuple[pa.Table | Stored, pa.Table | Stored | None]:
        """The rows and their stretches, once it is known where they stand in the layer."""
        rows, stretches = self.rows, self.stretches
        if not isinstance(rows, Stored):
            rows = rows.append_column(ROW, [first_row + np.arange(len(rows))])
        if stretches is not None and not isinstance(stretches, Stored):
            asset_row = first_row + stretches["asset"].to_numpy() + 1
            stretches = stretches.drop_columns("asset").add_column(0, "asset_row", [asset_row])
        return rows, stretches

    def stored(self, first_row: int, folder: Path) -> Self:
        """With its tables in files, so that little need be sent to another process."""
        rows, stretches = (None if part is None else Stored.of(part, folder) for part in self.numbered(first_row))
        return replace(self, rows=rows, stretches=stretches)
