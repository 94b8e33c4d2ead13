"""The rows of a layer that meet some conditions, as a layer."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import BoolArray
from ..errors import NatechError, suggest
from ..names import find_column
from ..tables.conditions import Chooser
from ..tables.table import refuse_twins
from .features import Features
from .source import CHUNK_ROWS, VectorSource, evenly


class _Selection(VectorSource):
    def __init__(self, whole: VectorSource, chosen: BoolArray) -> None:
        for fact in ("name", "layer", "crs", "columns", "marks", "twins", "merged", "maybe_thousands", "keys"):
            setattr(self, fact, getattr(whole, fact))
        self._whole, self._chosen = whole, chosen
        self.kept, self.count = np.flatnonzero(chosen), int(chosen.sum())

    def chunks(self, size: int = CHUNK_ROWS) -> Iterator[Features]:
        parts = self._masked(self._whole.chunks(max(size, 10_000)))
        return evenly((features.take(np.flatnonzero(mask)) for features, mask in parts), size)

    def column(self, name: str) -> Iterator[Any]:
        return (cells.filter(mask) for cells, mask in self._masked(self._whole.column(name)))

    def _masked(self, parts: Iterator[Any]) -> Iterator[tuple[Any, BoolArray]]:
        start = 0
        for part in parts:
            mask, start = self._chosen[start : start + len(part)], start + len(part)
            if mask.any():
                yield part, mask


def select(source: VectorSource, where: Sequence[str]) -> VectorSource:
    """The rows that meet every condition. A warning says how many do not."""

    def cells(name: str) -> Iterator[Any]:
        column = find_column(source.columns, name)
        if column is None:
            nearest = suggest(name, source.columns) if source.columns else "It has no attributes."
            raise NatechError(
                f"{source.name}: has no column {name!r} (see --where). {nearest}", kind="column", key="where"
            )
        refuse_twins(source.name, column, source.twins)
        return source.column(column)

    return _Selection(source, Chooser(source.name, cells, source.marks).choose(where)) if where else source
