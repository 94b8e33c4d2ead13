"""The first layers of a GeoPackage, written and indexed while their rows are still being computed.

A layer's columns and geometry type are known only at its end. So a draft takes those of the rows so far, and is begun
again if more rows change them. It is only a head start: if anything goes wrong, the layers are written, or refused, as
any others are.
"""

import os
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
from pyogrio.errors import DataLayerError, DataSourceError

from .. import arrays
from .appending import append_rows, can_append
from .layer import Layer
from .ogr_writing import UNJOURNALLED, index_template, unjournalled, with_offsets, write_layer
from .spatial_index import add_packed_index

_PAGE_BYTES = 16_384  # rows of results leave much of a usual page empty; these save a fifth of the time


class Draft:
    def __init__(self, file: Path) -> None:
        self._file, self._template = file, file.with_stem(f"{file.stem}-template")
        self._thread = ThreadPoolExecutor(1)
        self._sound = self._finished = False
        self._forms: list[object] = []
        self._tables: list[Iterator[pa.Table]] = []
        self._counts: list[int] = []

    def begin(self, layers: Sequence[Layer]) -> None:
        """Start afresh. The layers' `batches` must go on to give the rows that come later."""
        self.give_up()
        self._forms, self._counts = list(map(_form, layers)), [0] * len(layers)
        self._tables = [layer.batches() for layer in layers]
        with suppress(DataSourceError, DataLayerError, sqlite3.Error), unjournalled():
            for layer in layers:
                empty = next(layer.batches())[:0]
                write_layer(self._file, replace(layer, batches=lambda empty=empty: iter([empty])), indexed=False)
            with closing(sqlite3.connect(self._file)) as database:
                database.executescript(f"PRAGMA page_size = {_PAGE_BYTES}; VACUUM")
            self._sound = True

    def catch_up(self, layers: Sequence[Layer]) -> None:
        """Write the rows that the same layers have by now."""
        self._later(lambda: [self._append(place, layer) for place, layer in enumerate(layers)])

    def finish(self, layers: Sequence[Layer]) -> None:
        """The layers are whole."""
        self.catch_up(layers)
        try:
            templates = [index_template(self._template, layer) for layer in layers if self._sound]
        except (DataSourceError, DataLayerError, sqlite3.Error):
            return

        def index() -> None:
            with closing(sqlite3.connect(self._file)) as database, database:
                database.execute("PRAGMA synchronous = OFF")
                for layer, template in zip(layers, templates, strict=True):
                    assert layer.boxes
                    add_packed_index(database, template, layer.boxes())
            with self._file.open("rb+") as file:
                os.fsync(file.fileno())  # which the results would wait for at the end
            self._finished = True

        self._later(index)

    def take(self, path: Path, layers: Sequence[Layer]) -> int:
        """Make the draft this GeoPackage, if it holds the first of these layers. Returns how many it holds."""
        self._thread.shutdown()
        own = layers[: len(self._forms)]
        if not self._finished or self._forms != list(map(_form, own)) or self._counts != [one.count for one in own]:
            return 0
        self._file.replace(path)
        self._finished = False
        return len(own)

    def give_up(self) -> None:
        self._sound = False
        self._thread.shutdown()
        self._thread, self._finished = ThreadPoolExecutor(1), False
        self._file.unlink(missing_ok=True)

    def _later(self, work: Callable[[], object]) -> None:
        def attempt() -> None:
            try:
                if self._sound:
                    work()
            except Exception:  # it comes again, in its place, when the layer is written
                self._sound = False

        if can_append() and arrays.THREADS > 1:
            self._thread.submit(attempt)
        else:
            attempt()

    def _append(self, place: int, layer: Layer) -> None:
        while self._sound and self._counts[place] < layer.count:
            table = with_offsets(next(self._tables[place]))
            if can_append():
                append_rows(self._file, layer.name, table, UNJOURNALLED)
            else:
                with unjournalled():
                    write_layer(self._file, replace(layer, batches=lambda table=table: iter([table])), append=True)
            self._counts[place] += len(table)


def _form(layer: Layer) -> object:
    return layer.name, layer.shape, layer.crs, next(layer.batches()).schema
