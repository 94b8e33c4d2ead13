"""Rows added to a GeoPackage layer by GDAL while other threads go on working.

pyogrio holds Python's lock for as long as it writes. So the same function of the same GDAL is called here directly,
which lets go of it. Where the library's functions cannot be reached so, as on Windows, `can_append` is false.
"""

import ctypes
from collections.abc import Mapping
from ctypes import c_bool, c_char_p, c_int, c_uint, c_void_p
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import pyarrow as pa

from .layer import GEOMETRY

_VECTOR_UPDATE = 0x04 | 0x01
_FAILURE = 3
_FUNCTIONS = {
    "CPLPushErrorHandler": (None, c_void_p),
    "CPLPopErrorHandler": (None,),
    "CPLQuietErrorHandler": (None, c_int, c_int, c_char_p),
    "CPLGetLastErrorMsg": (c_char_p,),
    "CPLSetThreadLocalConfigOption": (None, c_char_p, c_char_p),
    "GDALOpenEx": (c_void_p, c_char_p, c_uint, c_void_p, c_void_p, c_void_p),
    "GDALDatasetGetLayerByName": (c_void_p, c_void_p, c_char_p),
    "OGR_L_WriteArrowBatch": (c_bool, c_void_p, c_void_p, c_void_p, c_void_p),
    "GDALClose": (c_int, c_void_p),
}
"""What each returns, and then its arguments."""
_pointer_in = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))


@cache
def _gdal() -> Any:
    """A library's handle also finds what that library was linked to."""
    try:
        library = ctypes.CDLL(import_module("pyogrio._io").__file__)
        for name, (result, *arguments) in _FUNCTIONS.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (ImportError, OSError, AttributeError):
        return None
    return library


def can_append() -> bool:
    return _gdal() is not None


def append_rows(path: Path, layer: str, table: pa.Table, settings: Mapping[str, str]) -> None:
    """The layer must have the table's columns. `settings` are GDAL's, and hold for this call alone."""
    gdal = _gdal()
    gdal.CPLPushErrorHandler(ctypes.cast(gdal.CPLQuietErrorHandler, c_void_p))
    try:
        for name, value in settings.items():
            gdal.CPLSetThreadLocalConfigOption(name.encode(), value.encode())
        dataset = gdal.GDALOpenEx(str(path).encode(), _VECTOR_UPDATE, _texts("GPKG"), None, None)
        _require(dataset)
        try:
            _require(own := gdal.GDALDatasetGetLayerByName(dataset, layer.encode()))
            for batch in table.to_batches():
                schema, rows = batch.__arrow_c_array__()  # these capsules release what they hold
                pointers = _pointer_in(schema, b"arrow_schema"), _pointer_in(rows, b"arrow_array")
                _require(gdal.OGR_L_WriteArrowBatch(own, *pointers, _texts(f"GEOMETRY_NAME={GEOMETRY}")))
        finally:
            closed = gdal.GDALClose(dataset)
        _require(closed < _FAILURE)
    finally:
        for name in settings:
            gdal.CPLSetThreadLocalConfigOption(name.encode(), None)
        gdal.CPLPopErrorHandler()


def _texts(text: str) -> Any:
    return (c_char_p * 2)(text.encode(), None)


def _require(outcome: object) -> None:
    if not outcome:
        raise OSError(_gdal().CPLGetLastErrorMsg().decode(errors="replace"))
