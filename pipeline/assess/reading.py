"""How to read a layer's rows: what is settled once for the whole layer, so that every chunk is read alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...layers.arrays import BoolArray, FloatArray, IntArray
from ...layers.errors import NatechError, notice
from ...layers.names import Spellings, find_column, normalise
from ...layers.tables.headers import PERCENT, split_header
from ...layers.tables.numbers import ambiguous_number, column_currency, column_marks, decimal_marks, doubtful_decimal
from ...layers.tables.table import refuse_twins
from ...layers.vectors.source import VectorSource
from ...models.damage.catalogue import AssetType, Catalogue
from ...models.equipment.settings import EquipmentSettings
from ..study.assets import AssetLayer
from ..study.models import Models
from .attribute_columns import (
    ATTRIBUTES,
    IN_THOUSANDS,
    NUMERIC,
    attribute_column,
    has_percent_sign,
    header_of,
    look_alikes,
    read_numbers,
    value_columns,
    with_units_in_cells,
)


@dataclass(frozen=True)
class Reading:
    """How to read one layer's rows. It holds no data, so that workers can be sent it."""

    where: str
    layer: AssetLayer
    catalogue: Catalogue
    models: Models
    equipment: EquipmentSettings
    types: Mapping[str, AssetType]
    """By normalised label."""
    type_column: str | None = None
    value_column: str | None = None
    fill_in_percent: bool = False
    """Whether the values of `fill` show it to be in per cent, though its header does not say."""
    marks: tuple[tuple[str, str], ...] = ()
    """The decimal marks of each column of numbers that are stored as text."""
    unused: Mapping[str, list[str]] = field(default_factory=dict)
    """For each attribute, the columns that look like it and are not read."""
    doubtful: Mapping[str, str] = field(default_factory=dict)
    """The columns in which a cell such as 1.200 is read as 1.2 on the word of other columns, each with that cell."""
    currencies: Mapping[str, str] = field(default_factory=dict)
    """Of each column of money whose cells name one."""
    spellings: Spellings = field(default_factory=Spellings, compare=False, repr=False)
    """Shared by the layers of a run."""
    many_rows: bool = field(default=False, compare=False, repr=False)
    many_vertices: bool = field(default=False, compare=False, repr=False)
    """Whether compiled loops take the annual integral, and the overlay."""
    _spelt: dict[str, dict[str, str]] = field(default_factory=dict, init=False, compare=False, repr=False)

    def groups(self, column: str, cells: Any) -> Any:
        """The cells of a group's column as labels, spelt alike in every chunk and layer that this process reads."""
        labels, codes = categories_of(cells)
        spelt = self._spelt.setdefault(column, {})
        new = [label for label in labels if label not in spelt]
        spelt.update(zip(new, self.spellings.of(column, new), strict=True))
        return np.array([spelt[label] for label in labels], dtype=object)[codes]

    def column(self, attribute: str, columns: Iterable[str]) -> str | None:
        """Which of the layer's columns holds an attribute."""
        wanted = self.layer.columns.get(attribute)
        return find_column(columns, wanted) if wanted else attribute_column(attribute, tuple(columns))

    def numbers(self, cells: Any, column: str, attribute: str) -> tuple[FloatArray, BoolArray]:
        marks = frozenset(dict(self.marks).get(column, ""))
        if (cell := self.doubtful.get(column)) is not None:
            notice(
                f"{self.where}: {cell!r} in {column!r} was read as {float(cell.replace(',', '.')):g}. If the column "
                "has thousands separators, remove them.",
                kind="decimals_assumed",
            )
        return read_numbers(_whole(cells), column, attribute, file=self.where, marks=marks)


def settle(source: VectorSource, reading: Reading, labels: Iterable[str | None]) -> Reading:
    """The reading with what the layer's own values show. `labels` are its columns of ids and groups."""
    reading = _with_currencies(source, _with_marks(source, _with_columns(source, reading, labels)))
    return _with_fill_form(source, _with_doubtful_decimals(source, reading))


def unmistaken(source: VectorSource, column: str | None, asked: str) -> str | None:
    """The column, unless another could as well be meant."""
    refuse_twins(source.name, column, source.twins)
    alike = [own for own in source.columns if column and normalise(own) == normalise(column)]
    if len(alike) > 1 and column != asked:
        raise NatechError(
            f"{source.name}: {alike[0]!r} and {alike[1]!r} could both be {asked}. Rename or remove one.",
            kind="ambiguous",
        )
    return column


def _with_columns(source: VectorSource, reading: Reading, labels: Iterable[str | None]) -> Reading:
    used = {name: reading.column(name, source.columns) for name in ATTRIBUTES}
    absent = [name for name, column in used.items() if column is None]
    worded = {name: own for name in absent if (own := with_units_in_cells(source.columns, name, source.column))}
    used = {name: unmistaken(source, own, reading.layer.columns.get(name, name)) for name, own in used.items()} | worded
    for column in source.merged & {reading.value_column, used["inventory_t"]}:
        raise NatechError(
            f"{source.name}: {column!r} has a number in merged cells, which could be each row's or their sum. "
            "Give each row its own.",
            kind="ambiguous",
        )
    _warn_of_unknown_units(reading)
    taken = {*used.values(), reading.type_column, reading.value_column, *labels}
    free = [column for column in source.columns if column not in taken]
    unused = {n: look_alikes(n, free, found=bool(used[n])) for n in ATTRIBUTES if n not in reading.layer.columns}
    unused["value"] = [] if reading.value_column else value_columns(free)
    layer = reading.layer.model_copy(update={"columns": reading.layer.columns | worded})
    return replace(reading, layer=layer, unused=unused)


def _warn_of_unknown_units(reading: Reading) -> None:
    for attribute, column in reading.layer.columns.items():
        own, wanted = split_header(column), split_header(attribute).unit
        if wanted and own.bracketed and not own.unit:
            notice(
                f"{reading.where}: {own.bracketed!r} is not a known unit, so {column!r} was taken to be in "
                f"{wanted.name}.",
                kind="unit_doubtful",
                key="columns",
            )


def _with_marks(source: VectorSource, reading: Reading) -> Reading:
    """Decimal marks are settled for the whole layer, so that no chunk reads them its own way."""
    texts = {name: cells for name, cells in source.head().attributes.items() if cells.type == pa.string()}
    marks = source.marks or decimal_marks(texts.values())
    numeric = {reading.value_column, *(reading.column(name, source.columns) for name in NUMERIC)}
    settled = {name: column_marks(source.column(name), marks) if name in numeric else marks for name in texts}
    return replace(reading, marks=tuple((name, "".join(sorted(own))) for name, own in settled.items()))


def _with_currencies(source: VectorSource, reading: Reading) -> Reading:
    texts = dict(reading.marks)
    money = [
        name for name in (reading.value_column, reading.column("repair_cost", source.columns)) if name and name in texts
    ]
    found = {name: column_currency(source.column(name), f"{reading.where}, column {name!r}") for name in money}
    return replace(reading, currencies={name: currency for name, currency in found.items() if currency})


def warn_of_currencies(readings: Iterable[Reading]) -> None:
    """Losses are added over layers, and to the cost of repairs."""
    named = {currency: f"{name!r} of {one.where}" for one in readings for name, currency in one.currencies.items()}
    if len(named) > 1:
        said = ", and ".join(f"{place} is in {currency}" for currency, place in sorted(named.items()))
        notice(f"{said}. Their losses were added as they stand: convert them to one currency.", kind="unit_doubtful")


def _with_doubtful_decimals(source: VectorSource, reading: Reading) -> Reading:
    """Money seldom has three decimals, so 125.000 is refused there unless its own column shows what it means."""
    marks = dict(reading.marks)

    def example(column: str | None) -> str | None:
        if column is not None and column in marks:
            return doubtful_decimal(source.column(column), frozenset(marks[column]))
        return source.maybe_thousands.get(column or "")

    for column in (reading.value_column, reading.column("repair_cost", source.columns)):
        if cell := example(column):
            raise ambiguous_number(f"{reading.where}, column {column!r}", cell)
    columns = (reading.column(name, source.columns) for name in IN_THOUSANDS)
    return replace(reading, doubtful={column: cell for column in columns if column and (cell := example(column))})


def _with_fill_form(source: VectorSource, reading: Reading) -> Reading:
    """Whether `fill` is in per cent is settled for the whole layer too."""
    column = reading.column("fill", source.columns)
    if column is None:
        return reading
    stated = split_header(header_of(column, "fill")).unit == PERCENT
    above = below = fractions = 0
    for cells in source.column(column):
        bare = reading.numbers(cells, column, "fill")[0][~has_percent_sign(cells)] * (100 if stated else 1)
        above, below = above + ((bare > 2) & (bare <= 100)).sum(), below + ((bare > 0) & (bare <= 1)).sum()
        fractions += ((bare > 0) & (bare < 1)).sum()
    if stated and fractions and not above:
        raise NatechError(
            f"{reading.where}: {column!r} is in per cent by its header, but its values look like fractions. "
            "If they are, name it fill; if not, end each in %.",
            kind="ambiguous",
        )
    if above > below and not stated:
        notice(f"{reading.where}: {column!r} was read as a percentage.", kind="percent_assumed")
    return replace(reading, fill_in_percent=bool(above > below and not stated))


def _whole(cells: Any) -> Any:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def categories_of(cells: Any) -> tuple[list[str], IntArray]:
    encoded = _whole(cells).cast(pa.string()).fill_null("").dictionary_encode()
    return [label.strip() for label in encoded.dictionary.to_pylist()], encoded.indices.to_numpy().astype(np.int64)
