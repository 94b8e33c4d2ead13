"""Asset layers as the models need them: a type, a value and attributes for every row."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...layers.arrays import BoolArray, FloatArray, IntArray, kept
from ...layers.errors import NatechError, notice, suggest
from ...layers.names import Spellings, find_column, normalise, slug
from ...layers.overlay.footprints import Footprints
from ...layers.tables.headers import split_header
from ...layers.vectors.features import Features
from ...layers.vectors.geometry import POLYGONS, rectangle_sides_m
from ...layers.vectors.opening import open_frame, open_vector
from ...layers.vectors.selection import select
from ...layers.vectors.source import CHUNK_ROWS, VectorSource, read_features
from ...models.damage.catalogue import AssetType, Catalogue, PerilModels, Types, overlaid
from ..study.assets import AssetLayer, TypePair
from ..study.shared import SharedKeys
from .attribute_columns import ATTRIBUTES, has_percent_sign
from .catalogue_files import find_type
from .reading import Reading, categories_of, settle, unmistaken

IMPOSSIBLE = -1.0
"""What an unreadable attribute becomes. No model accepts it, so it is never mistaken for a blank."""
IMPOSSIBLE_CELSIUS = -999.0

MANY_ROWS, MANY_VERTICES = 40_000, 2_000_000
"""From these, compiled loops save a layer several times the half second that numba takes to load."""
_ID_COLUMNS = ("id", "asset_id", "tag", "name", "tank_id", "pipe_id", "guid")


class Exposure:
    """A chunk of assets."""

    def __init__(self, features: Features, reading: Reading) -> None:
        self.features, self.reading = features, reading
        self.assumed: dict[str, BoolArray] = {}
        """For each attribute read so far, the rows that took the study's default."""
        self._attributes: dict[str, FloatArray] = {}

    def __len__(self) -> int:
        return len(self.features)

    @kept
    def footprints(self) -> Footprints:
        return Footprints(self.features, self.features.crs, compiled=self.reading.many_vertices)

    @kept
    def _labels(self) -> tuple[list[str], IntArray]:
        column = self.reading.type_column
        return ([""], np.zeros(len(self), dtype=np.int64)) if column is None else self.categories(column)

    @kept
    def by_type(self) -> list[tuple[AssetType, IntArray]]:
        """Each known type with its rows."""
        labels, codes = self._labels
        kinds = [self.reading.types.get(normalise(label)) for label in labels]
        distinct = {kind.name: kind for kind in kinds if kind}
        return [
            (kind, np.flatnonzero(np.array([other is not None and other.name == name for other in kinds])[codes]))
            for name, kind in distinct.items()
        ]

    @property
    def unknown_labels(self) -> Counter[str]:
        labels, codes = self._labels
        counts = zip(labels, np.bincount(codes, minlength=len(labels)).tolist(), strict=True)
        return Counter({label: n for label, n in counts if n and normalise(label) not in self.reading.types})

    def column(self, name: str) -> str | None:
        """The layer's own column for an attribute. Look-alikes are named only now, when a model wants it."""
        for column in self.reading.unused.get(name, ()):
            stem, unit, _ = split_header(name)
            renamed = f"{stem!r} with its unit in brackets" if unit else repr(name)
            notice(
                f"{self.reading.where}: the column {column!r} was not used. If the models should read it, name it "
                f"{renamed}, or map it with `columns` in a study.",
                kind="column_unused",
                key="columns",
            )
        return self.reading.column(name, self.features.attributes)

    def categories(self, column: str) -> tuple[list[str], IntArray]:
        """A column's distinct values as trimmed text, and each row's place among them."""
        return categories_of(self.features.attributes[column])

    def groups(self, column: str) -> Any:
        """Each row's site or other group. Labels that differ only in case, spacing or Unicode form are one."""
        return self.reading.groups(column, self.features.attributes[column])

    def text(self, name: str) -> Any:
        """An attribute as trimmed text; empty where blank or absent."""
        column = self.column(name)
        labels, codes = self.categories(column) if column else ([""], np.zeros(len(self), dtype=np.int64))
        return np.array(labels, dtype=object)[codes]

    def attribute(self, name: str) -> FloatArray:
        """A numeric attribute: from its column, else the footprint, else the study's default, else NaN."""
        if name not in self._attributes:
            values = self._numbers(self.column(name), name)
            if name in ("diameter_m", "length_m") and np.isnan(values).any():
                values = np.where(np.isnan(values), self._dimensions[name], values)
            if name == "diameter_m" and self.column(name) is None:  # last, since on a tank it may be a nozzle's
                values = np.where(
                    np.isnan(values), self._numbers(self.column("diameter_mm"), "diameter_mm") / 1000, values
                )
            if (default := self.reading.layer.defaults.get(name)) is not None:
                self.assumed[name] = np.isnan(values)
                values = np.where(np.isnan(values), default, values)
            self._attributes[name] = values
        return self._attributes[name]

    @kept
    def value(self) -> FloatArray | None:
        """Each asset's worth, NaN where it is blank, unreadable or negative; None with no value column."""
        if self.reading.value_column is None:
            for column in self.reading.unused.get("value", ())[:1]:
                notice(
                    f"{self.reading.where}: the column {column!r} was not used. For losses, name it with "
                    "--value-column, or value_column in a study.",
                    kind="column_unused",
                    key="value_column",
                )
            return None
        values = self._numbers(self.reading.value_column, "value")
        return np.where(values >= 0, values, np.nan)

    def _numbers(self, column: str | None, attribute: str) -> FloatArray:
        if column is None:
            return np.full(len(self), np.nan)
        cells = self.features.attributes[column]
        values, unreadable = self.reading.numbers(cells, column, attribute)
        if attribute == "fill" and self.reading.fill_in_percent:
            bare = ~has_percent_sign(cells)
            doubtful = bare & (values > 0) & (values < 1)
            values, unreadable = np.where(bare, values / 100, values), unreadable | doubtful
        return np.where(unreadable, IMPOSSIBLE_CELSIUS if attribute == "temperature_c" else IMPOSSIBLE, values)

    @kept
    def _dimensions(self) -> dict[str, FloatArray]:
        diameter, length = np.full((2, len(self)), np.nan)
        for kind, rows in self.by_type:
            rows = rows[self.footprints.family[rows] == POLYGONS]
            if kind.footprint == "circle" and len(rows):
                diameter[rows] = np.sqrt(4 * self.footprints.area_m2[rows] / np.pi)
            elif kind.footprint and len(rows):
                length[rows], diameter[rows] = rectangle_sides_m(self.footprints.geometries[rows], self.features.crs)
        return {"diameter_m": diameter, "length_m": length}


class AssetInput:
    """One of a study's asset layers, opened and checked."""

    def __init__(
        self,
        layer: AssetLayer,
        study: SharedKeys,
        catalogue: Catalogue,
        frames: Mapping[str, Any],
        *,
        key: str = "",
        spellings: Spellings | None = None,
    ) -> None:
        self.key = key
        """Its place in the study."""
        self.source = source = _open(layer, study, frames)
        stem = layer.path.name.split(".")[0] if layer.path else ""
        self.name = slug(layer.name or source.layer or stem)
        for name in (*layer.columns, *layer.defaults):
            if name not in ATTRIBUTES:  # a misspelt default would be ignored, and a model would quietly use its own
                raise NatechError(
                    f"{source.name}: no model reads an attribute {name!r}. {suggest(name, ATTRIBUTES)}", kind="setting"
                )
        for name in layer.columns.values():
            self._require(name, "columns")
        own = [name for name in source.columns if name not in source.keys]
        guessed = find_column(own, *_ID_COLUMNS) or next(iter(source.keys), None)
        self.id_column = self._require(layer.id_column, "--id-column") or guessed
        grouping = [self._require(name, "--group-by") for name in layer.group_by or ()]
        self.group_columns = [c for c in (grouping if layer.group_by is not None else [self._find("site")]) if c]
        type_column = None if layer.type else self._require(layer.type_column or "type", "--type-column, or use --type")
        value_column = self._require(layer.value_column, "--value-column")
        types = _types(layer, catalogue, source.name)
        reading = Reading(
            source.name, layer, catalogue, study.models, study.equipment, types, type_column, value_column
        )
        head = source.head().wkb
        self.row_bytes = head.nbytes / len(head)
        """The usual size of a geometry."""
        many_rows, many_vertices = source.count >= MANY_ROWS, source.count * self.row_bytes >= MANY_VERTICES * 16
        reading = replace(reading, spellings=spellings or Spellings(), many_rows=many_rows, many_vertices=many_vertices)
        self.reading = settle(source, reading, [self.id_column, *self.group_columns])

    def exposures(self, size: int = CHUNK_ROWS) -> Iterator[Exposure]:
        return (Exposure(features, self.reading) for features in self.source.chunks(size))

    def whole(self) -> Exposure:
        """All rows as one chunk, for stages that need them together."""
        return Exposure(read_features(self.source), self.reading)

    def _find(self, *names: str) -> str | None:
        return unmistaken(self.source, find_column(self.source.columns, *names), names[0])

    def _require(self, name: str | None, option: str) -> str | None:
        if name is not None and self._find(name) is None:
            nearest = suggest(name, self.source.columns) if self.source.columns else "It has no attributes."
            raise NatechError(f"{self.source.name}: has no column {name!r} (see {option}). {nearest}", kind="column")
        return None if name is None else self._find(name)


def _open(layer: AssetLayer, study: SharedKeys, frames: Mapping[str, Any]) -> VectorSource:
    crs = layer.crs or study.crs
    xy = (layer.x_column, layer.y_column) if layer.x_column and layer.y_column else None
    if layer.path is not None:
        labels = [name for name in (layer.id_column, layer.type_column, *(layer.group_by or ())) if name]
        return open_vector(
            layer.path, layer=layer.layer, crs=crs, encoding=layer.encoding, where=layer.where, xy=xy, labels=labels
        )
    if layer.name is None or layer.name not in frames:
        raise NatechError("An asset layer has no path. Add one to its [[assets]] table.", kind="setting")
    return select(open_frame(frames[layer.name], layer.name, crs=crs, xy=xy), layer.where)


def _types(layer: AssetLayer, catalogue: Catalogue, where: str) -> Mapping[str, AssetType]:
    def resolve(choice: str | TypePair) -> AssetType:
        if isinstance(choice, str):
            return find_type(catalogue, choice, where)
        shake, flood = (find_type(catalogue, name, where) if name else None for name in (choice.shake, choice.flood))
        return AssetType(
            f"{choice.shake or '-'} / {choice.flood or '-'}",
            shake=shake.shake if shake else PerilModels(),
            flood=flood.flood if flood else PerilModels(),
            footprint=next((kind.footprint for kind in (flood, shake) if kind and kind.footprint), ""),
        )

    if layer.type:
        return {"": resolve(layer.type)}
    own = {normalise(label): resolve(choice) for label, choice in layer.types.items()}
    names = {normalise(name): name for name in catalogue.types}
    return overlaid(Types(names, lambda label: catalogue.types[names[label]]), own)


def identify(source: AssetInput, exposure: Exposure) -> dict[str, Any]:
    """The columns that say which asset a row of a table is about."""
    count = len(exposure)
    ids = exposure.text(source.id_column) if source.id_column else np.full(count, None)
    return {"layer": np.full(count, source.name, dtype=object), "asset_row": np.arange(1, count + 1), "asset_id": ids}


def translate(texts: Any, meaning: Callable[[str], float]) -> FloatArray:
    """A number for each text, asked for once per distinct text."""
    distinct, place = np.unique(texts.astype(str), return_inverse=True)
    return np.array([meaning(str(text)) for text in distinct], dtype=float)[place]
