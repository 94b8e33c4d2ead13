"""Array types, the index arithmetic of ragged arrays, and array work on several cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Geometries = NDArray[np.object_]

THREADS = min(os.cpu_count() or 1, 4)
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """The work on each item, in order. NumPy and GDAL let go of the interpreter, so threads run side by side."""
    if len(items) < 2 or THREADS == 1:
        return [work(item) for item in items]
    context = copy_context()  # so that notices reach the run

    def some(first: int) -> list[_Result]:
        own = context.copy()
        return [own.run(work, item) for item in items[first::THREADS]]

    with ThreadPoolExecutor(THREADS) as pool:
        shares = list(pool.map(some, range(THREADS)))
    return [shares[index % THREADS][index // THREADS] for index in range(len(items))]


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
