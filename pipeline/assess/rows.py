"""The results of one job on one asset layer, gathered chunk by chunk and kept on disk when large."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...layers.arrays import FloatArray
from ...layers.names import free_names
from ...layers.output.layer import GEOMETRY, RESERVED, Drafted, Layer, Shape
from ...layers.output.spatial_index import Boxes, outer_boxes
from ...layers.tables.numbers import pc
from ...layers.vectors.features import Features, to_frame, to_wkb
from ...layers.vectors.geometry import FAMILY_NAMES, LINES
from .chunks import (
    BOX,
    FAMILY,
    INPUT,
    LAT,
    LON,
    MULTI,
    ROW,
    SHAPE,
    SINGLE,
    VALUE,
    Family,
    Prepared,
    Stored,
    Survey,
    read_arrow,
)
from .columns import KNOWN, Assessed, column_order
from .exposure import AssetInput, Exposure
from .jobs import Job

__all__ = ["FAMILY", "INPUT", "LAT", "LON", "ROW", "VALUE", "AssetResult", "SpoolRoom", "numbers"]

_IN_MEMORY_BYTES = 32 << 20


@dataclass
class SpoolRoom:
    """Where a run's spools go once they hold too much between them. With no folder, they stay in memory."""

    folder: Path | None = None
    held_bytes: int = 0


class Spool:
    """Tables in order: in memory at first, then in files."""

    def __init__(self, room: SpoolRoom) -> None:
        self._room, self._parts = room, []
        self.count = 0
        self.columns: set[str] = set()
        """Those that any table has."""

    def append(self, table: pa.Table | Stored) -> None:
        self.columns.update(table.column_names)
        if isinstance(table, Stored):
            self.count += table.rows
            self._parts.append(table.file)
            return
        room = self._room
        self.count, room.held_bytes = self.count + len(table), room.held_bytes + table.nbytes
        if room.folder is None or room.held_bytes <= _IN_MEMORY_BYTES:
            self._parts.append(table)
        else:
            self._parts.append(Stored.of(table, room.folder).file)

    def __iter__(self) -> Iterator[pa.Table]:
        return (read_arrow(part) if isinstance(part, Path) else part for part in self._parts)


def numbers(table: pa.Table, name: str) -> FloatArray:
    """A column of one chunk, NaN where it has no value. A total that is null gives what is known of it."""
    own, known = (table.schema.get_field_index(column) for column in (name, KNOWN + name))
    values = np.full(len(table), np.nan) if own < 0 else table.column(own).to_numpy().astype(float)
    return values if known < 0 else np.where(np.isnan(values), table.column(known).to_numpy(), values)


class AssetResult:
    def __init__(
        self, source: AssetInput, job: Job, room: SpoolRoom, *, with_centres: bool = False, name: str = ""
    ) -> None:
        """With a `name`, the results are another stage's, and their columns keep the order in which they come."""
        self.source, self.job, self._own_order = source, job, bool(name)
        self.name = name or f"{job.kind}_{source.name}{job.suffix}"
        self.rows, self.stretches = Spool(room), Spool(room)
        self.types: dict[str, pa.DataType] = {}
        """The result columns that have a value in some row."""
        self.unknown_labels: Counter[str] = Counter()
        self.met = False
        self.draft: Drafted | None = None
        self._with_centres = with_centres or bool(source.group_columns)
        self._families: dict[int, Family] = {}
        self._texts: Counter[tuple[str, str]] = Counter()

    def add(self, exposure: Exposure, assessed: Assessed) -> None:
        """The next chunk, in the layer's order."""
        self.add_prepared(self.prepare(exposure, assessed))

    def prepare(self, exposure: Exposure, assessed: Assessed) -> Prepared:
        """The work on one chunk, which any thread may do in any order."""
        survey = Survey.of(exposure, with_centres=self._with_centres)
        return Prepared.of(survey, assessed, self.source.id_column)

    def add_prepared(self, chunk: Prepared) -> None:
        """The next chunk, in the layer's order."""
        rows, stretches = chunk.numbered(self.rows.count)
        self.rows.append(rows)
        if stretches is not None:
            self.stretches.append(stretches)
        self.types |= chunk.types
        self.unknown_labels += chunk.unknown_labels
        self._texts += chunk.texts
        self.met |= chunk.met
        for dimension, family in chunk.families.items():
            self._families[dimension] = self._families.get(dimension, Family()) + family

    def select(self, names: Sequence[str]) -> Iterator[pa.Table]:
        """These columns of each chunk, null where a chunk or the whole layer lacks one."""
        return (self._pick(table, names) for table in self.rows)

    def tally(self, name: str) -> Counter[str]:
        """How many rows have each text of a status or a note."""
        return Counter({text: count for (column, text), count in self._texts.items() if column == name})

    def _pick(self, table: pa.Table, names: Sequence[str]) -> pa.Table:
        have = set(table.column_names)
        return pa.table(
            {n: table[n] if n in have else pa.nulls(len(table), self.types.get(n, pa.float64())) for n in names}
        )

    def _named(self, results: set[str]) -> dict[str, str]:
        """From the spool's columns to a layer's. An input column that clashes takes the suffix _input."""
        inputs = self.source.source.columns
        names = dict(zip((INPUT + name for name in inputs), free_names(inputs, [*RESERVED, *results]), strict=True))
        ordered = sorted(results, key=list(self.types).index if self._own_order else column_order)
        return names | {name: name for name in (*ordered, GEOMETRY)}

    def frame(self) -> Any:
        """Every row, in the input's order, as one GeoDataFrame."""
        names = self._named(set(self.types))
        return to_frame(
            pa.concat_tables(self.select(list(names))).rename_columns(names), GEOMETRY, self.source.source.crs
        )

    def layers(self) -> list[tuple[Layer, Counter[str]]]:
        """A layer for each geometry family, with its result columns. Rows with no geometry join the largest."""
        families = sorted(dimension for dimension in self._families if dimension >= 0) or [0]
        largest = max(families, key=lambda dimension: self._families.get(dimension, Family()).count)
        return [
            self._layer(
                self.name if len(families) == 1 else f"{self.name}_{FAMILY_NAMES[dimension]}",
                [dimension, -1] if dimension == largest else [dimension],
            )
            for dimension in families
        ]

    def _layer(self, name: str, members: list[int]) -> tuple[Layer, Counter[str]]:
        parts = [self._families.get(dimension, Family()) for dimension in members]
        shape, count = Shape(members[0], parts[0].multi, parts[0].has_z), sum(part.count for part in parts)
        filled = sum((part.filled for part in parts), Counter[str]())
        names, crs = self._named(set(filled)), self.source.source.crs

        holds_all = count == self.rows.count

        def batches() -> Iterator[pa.Table]:
            for table in self.rows:
                if not holds_all:
                    table = table.filter(pc.is_in(table[FAMILY], pa.array(members, pa.int8())))
                chosen = self._pick(table, list(names))
                if (table[SHAPE].to_numpy() != (MULTI if shape.multi else SINGLE)).any():
                    geometries = Features({}, table[GEOMETRY], crs).geometries
                    chosen = chosen.set_column(len(names) - 1, GEOMETRY, to_wkb(shape.conform(geometries)))
                yield chosen.rename_columns(names)

        def boxes() -> Boxes:
            every, done = np.empty((count, 4), dtype=np.float32), 0
            for table in self.rows:
                own = table[BOX].combine_chunks().flatten().to_numpy().reshape(-1, 4)
                own = own if holds_all else own[np.isin(table[FAMILY].to_numpy(), members)]
                every[done : done + len(own)], done = own, done + len(own)
            return every

        return Layer(name, batches, count, shape, crs, tuple(parts[0].bounds), boxes=boxes, draft=self.draft), filled

    def stretch_layer(self) -> Layer | None:
        if not self.stretches.count:
            return None
        prefix = "repairs" if self.job.kind == "damage" else "annual_repairs"
        name, bounds = f"{prefix}_{self.source.name}{self.job.suffix}", tuple(self._families[LINES].bounds)
        crs = self.source.source.crs

        def boxes() -> Boxes:
            parts = (Features({}, wkb, crs) for table in self.stretches for wkb in table[GEOMETRY].chunks)
            return np.concatenate([outer_boxes(part.bounds) for part in parts])

        return Layer(name, self.stretches.__iter__, self.stretches.count, Shape(LINES), crs, bounds, boxes=boxes)
