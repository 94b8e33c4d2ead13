"""Maps that are decoded once. The first stay in memory and the next go to files, so memory does not grow with their
number: the system's cache holds the files, and gives the memory back when it must."""

import mmap
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from ..arrays import IntArray

HELD_MB, FILED_MB, MOST_FILED = 64, 4000, 100
_Place = Literal["memory", "file"]
_RESERVING = threading.Lock()
_reserved: weakref.WeakKeyDictionary[object, tuple[_Place, int]] = weakref.WeakKeyDictionary()
_MAPPING = threading.Lock()  # each map in sight counts in full as the process's memory


def reserve(holder: object, nbytes: int, *, in_file: bool = False) -> _Place | None:
    """Where a map of this size may be held; None if there is no more room."""
    with _RESERVING:
        in_memory, in_files = ([size for at, size in _reserved.values() if at == place] for place in ("memory", "file"))
        if not in_file and sum(in_memory) + nbytes <= HELD_MB << 20:
            _reserved[holder] = "memory", nbytes
        elif sum(in_files) < FILED_MB << 20 and len(in_files) < MOST_FILED:
            _reserved[holder] = "file", nbytes
        else:
            return None
        return _reserved[holder][0]


def give_back(holder: object) -> None:
    with _RESERVING:
        _reserved.pop(holder, None)


def _alike(strips: Iterable[Any]) -> Iterator[Any]:
    """In a type that holds every stored value, and NaN: a strip of whole numbers becomes floats where it has gaps."""
    dtype = None
    for strip in strips:
        dtype = np.result_type(strip.dtype, np.float32) if dtype is None else dtype
        yield strip.astype(dtype, copy=False)


def joined(strips: Iterable[Any], size: int) -> Any:
    whole, done = None, 0
    for strip in _alike(strips):
        whole = np.empty(size, strip.dtype) if whole is None else whole
        whole[done : done + len(strip)], done = strip, done + len(strip)
    return whole


class DecodedFile:
    def __init__(self, strips: Iterable[Any], path: Path | None = None) -> None:
        """With a `path`, it can be sent to other processes, and the file is the caller's to delete."""
        self.path = path
        self._keep_open(path.open("w+b") if path else tempfile.TemporaryFile())  # noqa: SIM115
        for strip in _alike(strips):
            self._dtype = strip.dtype
            self._file.write(strip.data)
        self._file.flush()
        self.nbytes = self._file.tell()

    def _keep_open(self, file: IO[bytes]) -> None:
        self._file = file
        weakref.finalize(self, file.close)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_file": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._keep_open(state["path"].open("rb"))

    def take(self, cells: IntArray) -> Any:
        """The file is mapped only meanwhile, or the process would come to hold all of it."""
        with _MAPPING, mmap.mmap(self._file.fileno(), self.nbytes, access=mmap.ACCESS_READ) as mapped:
            return np.frombuffer(mapped, self._dtype).take(cells)
