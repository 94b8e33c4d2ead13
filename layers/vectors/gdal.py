"""What all reading through GDAL shares, and the mending of what it hands over."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from pyogrio.errors import DataLayerError, DataSourceError

from ..containers import is_utf8
from ..errors import NatechError, notice
from ..tables.numbers import matches

READ_ERRORS = (DataSourceError, DataLayerError, pa.ArrowException, OSError, UnicodeError)


@contextmanager
def quietly() -> Iterator[None]:
    """GDAL warns of much that does not change what is read; what does, is found by counting."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def quiet_batches(reader: pa.RecordBatchReader) -> Iterator[pa.RecordBatch]:
    """Quiet only while each is read, so that the caller's own warnings are heard."""
    batches = iter(reader)
    while True:
        with quietly():
            batch = next(batches, None)
        if batch is None:
            return
        yield batch


def decoded(cells: pa.Array, file: str, encoding: str | None) -> pa.Array:
    """A column whose text is sure to be UTF-8. GDAL passes on whatever bytes a file holds."""
    try:
        cells.validate(full=True)
    except pa.ArrowInvalid:
        if cells.type != pa.string():
            raise
        return pa.array([_decode(raw, file, encoding) for raw in cells.view(pa.binary()).to_pylist()], pa.string())
    return cells


def _decode(raw: bytes | None, file: str, encoding: str | None) -> str | None:
    if raw is None:
        return None
    text = raw.decode(errors="ignore")
    if text.encode() == raw or (is_utf8(raw) and not text.isascii()):  # a fixed width may cut the last letter
        return text
    if encoding is None:
        notice(
            f"{file}: some text is not UTF-8, and was read as Windows-1252. If names look wrong, pass --encoding.",
            kind="encoding_assumed",
        )
    try:
        return raw.decode(encoding or "cp1252", errors="replace")
    except LookupError as error:
        raise NatechError(
            f"{file}: {encoding!r} is not an encoding. Give one such as cp1254.", kind="setting"
        ) from error


def timestamp_type(parts: Iterator[Any]) -> pa.DataType:
    """The type for times that come as ISO text: text, unless all are in UTC or all have no zone."""
    zones = set()
    for part in parts:
        text = part.drop_null()
        if not matches(text, r"^\d{4}-\d\d-\d\dT\d\d:\d\d:[0-5]\d(\.\d{1,3})?Z?$").all():
            return pa.string()
        zones |= set(np.unique(matches(text, "Z$")).tolist())
    return pa.string() if len(zones) > 1 else pa.timestamp("ms", "UTC" if True in zones else None)
