"""Shapes with arcs, which shapely does not take, drawn by GDAL as short lines."""

import csv
import re
import struct
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio
import pyogrio.raw

from ..arrays import IntArray
from .gdal import READ_ERRORS, quietly

_COLLECTION = 7
_CURVED_CODES = [thousands + code for thousands in (0, 1000, 2000, 3000) for code in range(8, 13)]
_CURVED_PART = re.compile(b"|".join(re.escape(struct.pack("<BI", 1, code)) for code in _CURVED_CODES))


def straightened(wkb: pa.Array) -> pa.Array:
    """The same shapes with no arcs. One that cannot be read is null."""
    if not len(rows := _curved_rows(wkb)):
        return wkb
    shapes = wkb.to_numpy(zero_copy_only=False)
    with tempfile.TemporaryDirectory() as folder, quietly():
        # GeoJSON has no arcs, so GDAL replaces them; from 3.12, in collections too.
        file, table, shapes[rows] = Path(folder) / "shapes.geojson", pa.table({"shape": wkb.take(rows)}), None
        with suppress(*READ_ERRORS):
            digits = {"SIGNIFICANT_FIGURES": "17"}
            pyogrio.write_arrow(table, file, geometry_name="shape", geometry_type="Unknown", layer_options=digits)
            shapes[rows] = pyogrio.raw.read(file, columns=[])[2]
    return pa.array(shapes, pa.binary())


def curves_from_wkt(texts: Iterable[str]) -> pa.Array:
    """As WKB with no arcs."""
    with tempfile.TemporaryDirectory() as folder, quietly():
        with (file := Path(folder) / "shapes.csv").open("w", encoding="utf-8", newline="") as table:
            csv.writer(table).writerows([("row", "WKT"), *enumerate(texts)])
        about, read = pyogrio.read_arrow(file, columns=[], MAX_LINE_SIZE="-1")
    return straightened(pa.array(read[about["geometry_name"] or "wkb_geometry"].to_pylist(), pa.binary()))


def _curved_rows(wkb: pa.Array) -> IntArray:
    """Those that may hold arcs. GDAL writes little-endian ISO codes."""
    offsets = np.frombuffer(wkb.buffers()[1], np.int32)[wkb.offset : wkb.offset + len(wkb) + 1]
    rows = np.flatnonzero(np.diff(offsets) > 4)
    data, starts = np.frombuffer(wkb.buffers()[2] or b"", np.uint8), offsets[rows]
    kind = (data[starts + 1] + 256 * data[starts + 2].astype(int)) % 1000
    curved = kind > _COLLECTION
    for at in np.flatnonzero(kind == _COLLECTION):
        curved[at] = bool(_CURVED_PART.search(wkb[int(rows[at])].as_py() or b""))
    return rows[curved]
