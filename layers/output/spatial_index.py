"""The spatial index of a large GeoPackage layer, packed in one pass.

GDAL inserts rows one by one, which for ten million scattered ones takes four times as long as writing them. Here the
rows are sorted into tiles (Leutenegger's sort-tile-recursive method) and SQLite's R*Tree nodes are written directly.
A node is its depth (root only) and its number of cells, as two 16-bit integers, then the cells; all is big-endian.
"""

import json
import math
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray

Boxes = NDArray[np.float32]
"""Rows of west, east, south, north, as the R*Tree holds them. NaN for a row with no geometry."""

_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_NODES_AT_ONCE = 5_000
_ROWS_AT_ONCE = 500_000


def outer_boxes(bounds: FloatArray) -> Boxes:
    """Shapely's bounds in single precision, rounded outward."""
    return np.nextafter(bounds[:, [0, 2, 1, 3]].astype(np.float32), np.array([-np.inf, np.inf] * 2, dtype=np.float32))


def can_pack() -> bool:
    """Whether this Python's SQLite has the R*Tree module, and reads JSON."""
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            database.execute("CREATE VIRTUAL TABLE trial USING rtree(id, west, east)")
            database.execute("SELECT * FROM json_each('[]')")
        except sqlite3.OperationalError:
            return False
    return True


class Template(NamedTuple):
    """What makes a layer's index, and registers it."""

    name: str
    statements: list[str]
    extensions: list[tuple[Any, ...]]


def read_template(path: Path) -> Template:
    """From a file that holds the layer alone, with the index that GDAL gives it."""
    with closing(sqlite3.connect(path)) as empty:
        ((name, table),) = empty.execute("SELECT name, sql FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL TABLE%'")
        every_trigger = empty.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
        triggers = [sql for own, sql in every_trigger if own.startswith(name)]
        ((extensions,),) = empty.execute("SELECT sql FROM sqlite_master WHERE name = 'gpkg_extensions'")
        rows = empty.execute("SELECT * FROM gpkg_extensions WHERE extension_name = 'gpkg_rtree_index'").fetchall()
    return Template(name, [extensions.replace("TABLE", "TABLE IF NOT EXISTS", 1), table, *triggers], rows)


def add_packed_index(database: sqlite3.Connection, template: Template, boxes: Boxes) -> None:
    """Index a layer whose rows have the ids 1, 2, …."""
    for statement in template.statements:
        database.execute(statement)
    database.executemany("INSERT INTO gpkg_extensions VALUES (?, ?, ?, ?, ?)", template.extensions)
    _pack(database, template.name.replace('"', '""'), boxes)


def _pack(database: sqlite3.Connection, name: str, boxes: Boxes) -> None:
    ((size,),) = database.execute(f'SELECT length(data) FROM "{name}_node"')
    capacity = (size - 4) // _CELL.itemsize
    rows = np.flatnonzero(~np.isnan(boxes[:, 0]))
    first_id, next_node, depth = 1, 2, 0
    while len(rows):
        is_root = len(rows) <= capacity
        order = _tile_order(boxes, rows, capacity)
        first_node = 1 if is_root else next_node
        for start in range(0, len(order), _NODES_AT_ONCE * capacity):
            part = order[start : start + _NODES_AT_ONCE * capacity]
            nodes = _nodes(first_id + part, boxes[part], size, depth * is_root)
            numbered = enumerate(map(bytes, nodes), first_node + start // capacity)
            database.executemany(f'INSERT OR REPLACE INTO "{name}_node" VALUES (?, ?)', numbered)
        holder = np.zeros(len(boxes), dtype=np.int32)
        holder[order] = first_node + np.arange(len(order), dtype=np.int32) // capacity
        table = f'"{name}_{"parent" if depth else "rowid"}"'
        for start in range(0, len(holder), _ROWS_AT_ONCE):  # as one list, or Python would be asked for every row
            database.execute(
                f"INSERT INTO {table} SELECT ? + key, value FROM json_each(?) WHERE value > 0",
                (first_id + start, json.dumps(holder[start : start + _ROWS_AT_ONCE].tolist())),
            )
        if is_root:
            return
        starts, ends = np.arange(0, len(order), capacity), (np.minimum, np.maximum) * 2
        boxes = np.column_stack([end.reduceat(side[order], starts) for end, side in zip(ends, boxes.T, strict=True)])
        rows, first_id, next_node, depth = np.arange(len(boxes)), first_node, first_node + len(boxes), depth + 1


def _tile_order(boxes: Boxes, rows: IntArray, capacity: int) -> IntArray:
    """The rows in vertical strips, each from south to north, so that each run of `capacity` is a compact tile."""
    order = rows[np.argsort((boxes[:, 0] + boxes[:, 1])[rows])]
    strip = capacity * math.ceil(math.sqrt(len(rows) / capacity))
    for start in range(0, len(order), strip):
        own = order[start : start + strip]
        own[:] = own[np.argsort(boxes[own, 2] + boxes[own, 3])]
    return order


def _nodes(ids: IntArray, boxes: Boxes, size: int, depth: int) -> NDArray[np.uint8]:
    capacity = (size - 4) // _CELL.itemsize
    count = -(-len(ids) // capacity)
    cells = np.zeros(count * capacity, dtype=_CELL)
    cells["id"][: len(ids)], cells["box"][: len(ids)] = ids, boxes
    header = np.column_stack([np.full(count, depth), np.minimum(len(ids) - capacity * np.arange(count), capacity)])
    nodes = np.zeros((count, size), dtype=np.uint8)
    nodes[:, :4] = header.astype(">u2").view(np.uint8)
    nodes[:, 4 : 4 + capacity * _CELL.itemsize] = cells.view(np.uint8).reshape(count, -1)
    return nodes
