"""Array types, the index arithmetic of ragged arrays, and array work on several cores."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from itertools import islice
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .errors import Notice, collect_notices, pass_on

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Geometries = NDArray[np.object_]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def _usable_cores() -> int:
    asked = os.environ.get("NATECH_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


THREADS = _usable_cores()
_MOST_WITHIN_CHUNK = 4
_sharing: ContextVar[bool] = ContextVar("sharing", default=False)


class kept(Generic[_Result]):
    """A `cached_property` with no lock. In Python 3.11 that has one for all instances, and threads take turns."""

    def __init__(self, make: Callable[[Any], _Result]) -> None:
        self._make, self.__doc__ = make, make.__doc__

    def __get__(self, instance: Any, _owner: object = None) -> _Result:
        if instance is None:
            return cast(_Result, self)
        return vars(instance).setdefault(self._make.__name__, self._make(instance))


def share_cores() -> None:
    """Say that other work has the other cores, for the rest of this context."""
    _sharing.set(True)


def free_threads() -> int:
    return 1 if _sharing.get() else THREADS


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """The work on each item, in order. NumPy and GDAL let go of the interpreter, so threads run side by side."""
    threads = min(free_threads(), _MOST_WITHIN_CHUNK)
    if len(items) < 2 or threads == 1:
        return [work(item) for item in items]
    context = copy_context()  # so that notices reach the run

    def some(first: int) -> list[_Result]:
        own = context.copy()
        return [own.run(work, item) for item in items[first::threads]]

    with ThreadPoolExecutor(threads) as pool:
        shares = list(pool.map(some, range(threads)))
    return [shares[index % threads][index // threads] for index in range(len(items))]


def on_all_cores(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Generator[_Result, None, None]:
    """The work on a stream of large items, while the caller's thread fetches the next and uses the last.

    Results, notices and the first error come in the items' order, however many cores there are.
    """

    def alone(item: _Item) -> tuple[_Result, list[Notice]]:
        share_cores()
        with collect_notices([]) as given:
            return work(item), given

    def settled(task: Future[tuple[_Result, list[Notice]]], earlier: list[Notice]) -> _Result:
        result, given = task.result()
        for one in (*earlier, *given):
            pass_on(one)
        return result

    pool, waiting, stream = ThreadPoolExecutor(THREADS), deque(), iter(items)
    try:
        while True:
            with collect_notices([]) as fetching:
                fetched = list(islice(stream, 1))
            if fetched:
                waiting.append((pool.submit(copy_context().run, alone, fetched.pop()), fetching))
                if len(waiting) > THREADS:
                    yield settled(*waiting.popleft())
                continue
            while waiting:
                yield settled(*waiting.popleft())
            for one in fetching:
                pass_on(one)
            return
    finally:
        pool.shutdown(cancel_futures=True)


def expand(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For groups of the given sizes, each member's group and its place in the group.

    >>> expand(np.array([2, 0, 1]))
    (array([0, 0, 2]), array([0, 1, 0]))
    """
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)


def run_starts(keys: NDArray[np.integer]) -> IntArray:
    """Where each run of equal keys begins.

    >>> run_starts(np.array([4, 4, 7]))
    array([0, 2])
    """
    first = np.ones(len(keys), dtype=bool)
    first[1:] = keys[1:] != keys[:-1]
    return np.flatnonzero(first)


def sum_by(group: IntArray, values: FloatArray, size: int) -> FloatArray:
    """The sum of the values in each of `size` groups."""
    return np.bincount(group, values, size).astype(np.float64, copy=False)
