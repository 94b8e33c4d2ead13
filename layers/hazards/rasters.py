"""Raster files, read by window and checked for plausible values."""

import os
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from .. import arrays
from ..arrays import FloatArray, IntArray, run_starts
from ..errors import NatechError, notice, require_file
from ..geodesy import choose_crs
from .classes import class_labels
from .decoded import DecodedFile, give_back, joined, reserve
from .fields import Field, check_degrees, require_crs
from .grid import Grid
from .mosaic import GappedGrid, Tile, read_tiles, with_gaps, with_nodata
from .naming import SEPARATOR, choose, unit_named
from .sparse import unwritten_as_nan
from .values import Asked, Reading, Stated

CACHE_MB = 300
MOST_OPEN = 100
_WINDOW_CELLS, _STRIP_CELLS = 1 << 20, 1 << 21
HELD_CELLS = 1 << 25
_SURVEY_CELLS = 1 << 22
_OPENING = threading.Lock()
_lately_read: "WeakKeyDictionary[Raster, None]" = WeakKeyDictionary()


def open_dataset(location: str, name: str) -> Any:
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_NUM_THREADS=str(arrays.free_threads())):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(location)
    except RasterioError as error:
        raise NatechError(
            f"{name}: is not a readable raster ({error}). Check it, or save it as GeoTIFF.", kind="file"
        ) from error


def is_picture(dataset: Any) -> bool:
    colours = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
    return tuple(dataset.colorinterp[:3]) == colours and not any(dataset.descriptions)


def value_bands(dataset: Any) -> list[int]:
    return [band for band, colour in enumerate(dataset.colorinterp, 1) if colour != ColorInterp.alpha]


def subdatasets(dataset: Any) -> dict[str, str]:
    """Where GDAL finds each raster of a container, by name."""
    return {place.rpartition(":")[2].lstrip("/"): place for place in dataset.subdatasets}


class Raster(Field):
    """One band of a raster file. Only the windows that hold wanted cells are read.

    A format that GDAL does not read replaces `_open`, `_describe` and `_stored`.
    """

    thread_safe = True
    tiles: Sequence[Tile] = ()
    shape: tuple[int, ...]
    _block: tuple[int, int]
    _may_be_sparse = _opens_quickly = False
    _asked = 0

    def __init__(
        self,
        path: Path,
        kind: str,
        *,
        unit: str | None = None,
        default_unit: str | None = None,
        band: int | str | None = None,
        crs: str | CRS | None = None,
        nodata: float | None = None,
        classes: Mapping[str, float] | None = None,
        location: str | None = None,
    ) -> None:
        """Open `path` as a map of the quantity `kind`. `crs` serves if the file states none."""
        self.name = require_file(path).name
        self._location = location or str(path.resolve())
        self._lock, self._decoding = threading.Lock(), threading.Lock()
        self._held: Any = None
        self._dataset: Any = self._open()
        try:
            self.stated = self._describe(path, kind, band, crs)
            if self.one_of_several:
                self.name += SEPARATOR + self.part
            self._reading = Reading(self.name, kind, Asked(unit, default_unit, nodata, classes), self.stated)
            self.unit = self._reading.unit if self._reading.unit_is_stated else None
            self._lost = [tile for tile in self.tiles if not tile.path.exists()]
            self._may_hold = self.support.size <= HELD_CELLS and not self.tiles
            self._window = _window_shape(self._block, self.shape[1])
            self.range = self._survey()
            """The lowest and highest value in the product's unit; from a sample of windows if the raster is large."""
        except NatechError:
            self.close()
            raise

    @property
    def grid(self) -> Grid:
        if not isinstance(self.support, Grid):
            raise NatechError(f"{self.name}: is not on an even grid, as it must be here. Resample it.", kind="format")
        return self.support

    @property
    def reading(self) -> tuple[object, ...]:
        """What decides the values, other than the bytes of the files."""
        own = self._reading
        return own.quantity.name, self.part, own.unit, own.asked.nodata, own.asked.classes, self.support.crs.to_wkt()

    def __getstate__(self) -> dict[str, Any]:
        shared = self._held if isinstance(self._held, DecodedFile) and self._held.path else None
        return {**self.__dict__, "_lock": None, "_decoding": None, "_dataset": None, "_held": shared}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _decoding=threading.Lock())

    def close(self) -> None:
        with self._lock:
            self._shut()
            self._held, self._asked = None, 0
        give_back(self)

    def _shut(self) -> None:
        if self._dataset is not None:
            self._dataset.close()
        self._dataset = None

    def ready_for(self, cells: int, shared_as: Path | None = None) -> bool:
        """A raster of modest size that is wanted nearly everywhere is decoded once, and held.

        If it is `shared_as` a file, the processes that it is then sent to need not decode it again.
        """
        self._asked += cells
        if self._held is None and self._may_hold and self.support.size <= 400 * self._asked:
            with self._decoding:
                if self._held is None and self._may_hold:
                    self._hold(shared_as)
        return isinstance(self._held, np.ndarray)

    def _hold(self, shared_as: Path | None) -> None:
        nbytes, strips = self.support.size * np.result_type(self.stated.dtype, np.float32).itemsize, self._strips()
        if (place := reserve(self, nbytes, in_file=bool(shared_as))) is None:
            return
        with self._lock:
            self._shut()  # to be opened again with as many threads as are free now
        try:
            self._held = joined(strips, self.support.size) if place == "memory" else DecodedFile(strips, shared_as)
        except (NatechError, OSError):  # the windows that are wanted may yet be whole, and need no disk
            self._may_hold = False
            give_back(self)

    def _strips(self) -> Iterator[Any]:
        """Every row, a few million cells at a time."""
        height, width = self.shape
        rows = self._block[0] * max(1, _STRIP_CELLS // (width * self._block[0]))
        for top in range(0, height, rows):
            yield self._read_window(top, min(top + rows, height), 0, width).ravel()
            if self._opens_quickly or top + rows >= height:
                with self._lock:
                    self._shut()  # which frees GDAL's own copy

    def read(self, cells: IntArray) -> FloatArray:
        if not len(cells):
            return np.empty(0)
        self.ready_for(len(cells))
        if (held := self._held) is not None:
            return self._reading(held.take(cells).astype(np.float64, copy=False), self._whole_map)
        # GDAL's cache is one for the whole process, and by default grows with the machine's memory.
        if "GDAL_CACHEMAX" not in os.environ and get_gdal_config("GDAL_CACHEMAX") > CACHE_MB << 20:
            set_gdal_config("GDAL_CACHEMAX", CACHE_MB << 20)
        return self._reading(self._read_scattered(cells), self._whole_map)

    def _whole_map(self) -> Iterator[FloatArray]:
        """Every stored value that can be read, a window at a time."""
        (height, width), (rows, columns) = self.shape, self._window
        for top, left in product(range(0, height, rows), range(0, width, columns)):
            with suppress(NatechError):  # a damaged part stops only the assets that lie on it
                stored = self._read_window(top, min(top + rows, height), left, min(left + columns, width))
                yield stored.astype(np.float64).ravel()

    def _read_scattered(self, cells: IntArray) -> FloatArray:
        values = np.empty(len(cells))
        row, column = np.divmod(cells, self.shape[1])
        key = row // self._window[0] * (self.shape[1] // self._window[1] + 1) + column // self._window[1]
        order = np.argsort(key.astype(np.uint16) if key.max() < 1 << 16 else key, kind="stable")
        for group in np.split(order, run_starts(key[order])[1:]):
            rows, columns = row[group], column[group]
            top, left = int(rows.min()), int(columns.min())
            stored = self._read_window(top, int(rows.max()) + 1, left, int(columns.max()) + 1)
            values[group] = stored[rows - top, columns - left]
        return values

    def _read_window(self, top: int, bottom: int, left: int, right: int) -> Any:
        for tile in self._lost:  # GDAL may read a lost tile of a mosaic as nodata
            if tile.meets((top, bottom, left, right)):
                raise NatechError(
                    f"{self.name}: its tile {tile.path.name} is missing. Restore it or rebuild the mosaic.", kind="file"
                )
        self._close_idle_files()
        with self._lock:
            return self._stored(top, bottom, left, right)

    def _close_idle_files(self) -> None:
        """A process may have only so many files open, and a study may have thousands of maps."""
        with _OPENING:
            _lately_read.pop(self, None)
            _lately_read[self] = None
            idle = next(iter(_lately_read)) if len(_lately_read) > MOST_OPEN else None
            if idle is not None:
                del _lately_read[idle]
        if idle is not None:
            with idle._lock:
                idle._shut()

    def _survey(self) -> tuple[float, float]:
        height, width = self.shape
        side = 128 if self.support.size > _SURVEY_CELLS else 512
        tops, lefts = (_spread(size, side, 5 if side == 128 else size) for size in (height, width))
        parts, failure = [], None
        for top, left in product(tops, lefts):
            try:
                parts.append(self._read_window(top, min(top + side, height), left, min(left + side, width)).ravel())
            except NatechError as error:  # raised again if an asset lies there; a batch loses only that region
                if error.kind != "file":
                    raise
                failure = error
        if failure and not parts and not self.tiles:
            raise failure
        if failure:
            notice(str(failure), kind="map_damaged")
        whole = self.support.size <= _SURVEY_CELLS and not failure
        return self._reading.survey(np.concatenate([*parts, [np.nan]], dtype=np.float64), whole=whole)

    def _open(self) -> Any:
        return open_dataset(self._location, self.name)

    def _reopen(self, location: str) -> None:
        self._dataset.close()
        self._location = location
        self._dataset = self._open()

    def _stored(self, top: int, bottom: int, left: int, right: int) -> Any:
        """The window as it is stored, with NaN where a mask, an alpha band or a gap says that it has no data."""
        window = Window.from_slices((top, bottom), (left, right))
        dataset = self._dataset = self._dataset or self._open()
        try:
            stored = dataset.read(self._band, window=window)
            if self._may_be_sparse and self._reading.asked.nodata is None:
                stored = unwritten_as_nan(stored, dataset, self._band, (top, left), self.name)
            if self._masked:
                stored = np.where(dataset.read_masks(self._band, window=window) > 0, stored, np.nan)
            for alpha in self._alphas:  # GDAL takes an alpha band as a mask only in unsigned whole numbers
                stored = np.where(dataset.read(alpha, window=window) > 0, stored, np.nan)
        except RasterioError as error:
            cause = error.__cause__ or error
            raise NatechError(
                f"{self.name}: is cut off or damaged ({cause}). Get a whole copy.", kind="file"
            ) from error
        if isinstance(self.support, GappedGrid):
            tiled = self.support.tiled(np.arange(top, bottom)[:, None], np.arange(left, right))
            stored = np.where(tiled, stored, np.nan)
        return stored

    def _describe(self, path: Path, kind: str, band: int | str | None, crs: str | CRS | None) -> Stated:
        """Choose the band, and find its place, its files and what the file states of its values."""
        inner = ""
        if not self._dataset.count:
            places = subdatasets(self._dataset)
            inner = list(places)[choose(list(places), band, kind, self.name, "map")]
            self._reopen(places[inner])
            band = None
        self.tiles = read_tiles(path) if self._dataset.driver == "VRT" else []
        listed = [] if self._location.startswith("/vsi") else [Path(name) for name in self._dataset.files]
        files = [path, *listed, *(tile.path for tile in self.tiles)]
        self.files = tuple(dict.fromkeys(file.resolve() for file in files if file.is_file() and file.suffix != ".ovr"))
        if self._dataset.driver == "VRT" and (mended := with_nodata(path)):
            self._reopen(mended)

        dataset, bands = self._dataset, value_bands(self._dataset)
        if band is None and is_picture(dataset):
            raise NatechError(
                f"{self.name}: is a picture, in red, green and blue, and holds no values. Export the map's data, not "
                f"its rendered image. If its bands are values after all, choose one as {self.name}{SEPARATOR}1.",
                kind="format",
            )
        descriptions = dataset.descriptions
        names = [(descriptions[index - 1] or "").strip() for index in bands]
        chosen = choose(names, band, kind, self.name, "band")
        self._band, self._alphas = bands[chosen], sorted(set(dataset.indexes) - set(bands))
        masks = dataset.mask_flag_enums[self._band - 1]
        self._masked = not masks or MaskFlags.per_dataset in masks
        self.part, self.one_of_several = inner or str(self._band), bool(inner) or len(bands) > 1
        self.shape, self._block = dataset.shape, dataset.block_shapes[self._band - 1]
        grid = self._place(crs)
        self.support = with_gaps(grid, path, self._band) if dataset.driver == "VRT" else grid

        index, self._opens_quickly = self._band - 1, dataset.driver == "GTiff" and not self._location.startswith("/vsi")
        plain_tiff = dataset.driver == "GTiff" and masks == [MaskFlags.all_valid]
        self._may_be_sparse = plain_tiff and kind not in ("depth", "number")  # a depth is dry either way
        tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(self._band)).items()}
        return Stated(
            np.dtype(dataset.dtypes[index].replace("complex_int16", "complex64")),
            grid.crs,
            dataset.units[index] or tags.get("units") or tags.get("unit") or unit_named(names[chosen], kind),
            () if dataset.nodatavals[index] is None else (dataset.nodatavals[index],),
            dataset.scales[index],
            dataset.offsets[index],
            labels=class_labels(path, self._band),
            palette=dataset.colorinterp[index] == ColorInterp.palette,
            downward=tags.get("positive", "").lower() == "down",
        )

    def _place(self, given: str | CRS | None) -> Grid:
        dataset = self._dataset
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise NatechError(
                f"{self.name}: has no georeferencing. Export it again with its position and CRS.", kind="crs"
            )
        crs = require_crs(choose_crs(dataset.crs.to_wkt() if dataset.crs else None, given, self.name), self.name)
        grid = Grid(dataset.transform, dataset.height, dataset.width, crs)
        if crs.is_geographic:
            check_degrees(*grid.centres(np.array([0, grid.size // 2, grid.size - 1])), self.name)
        return grid


def _spread(size: int, side: int, count: int) -> list[int]:
    """The starts of up to `count` windows of that side, spread evenly."""
    starts = range(0, size, side)
    return list(starts[:: -(-len(starts) // count)])


def _window_shape(block: tuple[int, int], columns: int) -> tuple[int, int]:
    """Whole blocks, about a million cells in all."""
    width = min(columns, block[1] * max(1, 1024 // block[1]))
    rows = max(1, _WINDOW_CELLS // width)
    return (rows // block[0] * block[0] or rows), width
