"""Array types and the index arithmetic of ragged arrays."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Geometries = NDArray[np.object_]


def expand(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For groups of the given sizes, each member's group and its place in the group.

    >>> expand(np.array([2, 0, 1]))
    (array([0, 0, 2]), array([0, 1, 0]))
    """
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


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
