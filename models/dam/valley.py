"""The ground that a dam's flood can reach, on a grid of squares."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..base import BoolArray, FloatArray, ModelError

MAX_MESH_CELLS = 2_000_000
_INLET_CELLS = 2


@dataclass(frozen=True)
class Valley:
    """Square cells, north row first. Ground is NaN where it is unknown."""

    cell_m: float
    ground_m: FloatArray
    manning_n: FloatArray
    meshed: BoolArray  # the cells that the flood may enter
    inlet: BoolArray  # the cells at the foot of the dam, where the hydrograph comes in


def lay_out_valley(
    cell_m: float, ground_m: FloatArray, manning_n: FloatArray, abutments: FloatArray, crest_level_m: float
) -> Valley:
    """Keep the ground below the crest that is downstream of the dam and connected with it.

    `abutments` holds the (row, column) of the dam's two ends, with cell centres at whole numbers. The dam is a wall,
    prolonged until it meets high ground. Of its two sides, the one that reaches the lower ground is downstream.
    """
    low = ground_m < crest_level_m
    wall = _wall(low, abutments)
    if not wall.any():
        raise ModelError(
            f"no ground along the dam lies below its crest at {crest_level_m:.1f} m. "
            "Check the dam's line and crest_level_m against the DEM."
        )
    parts = np.asarray(ndimage.label(low & ~wall)[0])  # pyright: ignore[reportIndexIssue]
    beside = np.asarray(ndimage.binary_dilation(wall), dtype=bool) & (parts > 0)
    if not beside.any():
        raise ModelError("there is no valley below the dam. Check the dam's line, or use a smaller cell_m.")
    touching = np.unique(parts[beside])
    meshed = parts == touching[np.argmin(ndimage.minimum(ground_m, parts, touching))]

    along = abutments[1] - abutments[0]
    offsets = (np.argwhere(beside & meshed) - abutments[0]) @ np.array([-along[1], along[0]])
    if offsets.min() < 0 < offsets.max():
        raise ModelError(
            f"the dam does not close the valley: ground below its crest at {crest_level_m:.1f} m joins its two sides. "
            "Check the dam's line, give a lower crest_level_m, or use a smaller cell_m."
        )
    if meshed.sum() > MAX_MESH_CELLS:
        raise ModelError(f"{meshed.sum():,} mesh cells exceed the limit of {MAX_MESH_CELLS:,}. Use a larger cell_m.")
    inlet = np.asarray(ndimage.binary_dilation(beside & meshed, iterations=_INLET_CELLS - 1, mask=meshed), dtype=bool)
    return Valley(cell_m, ground_m, manning_n, meshed, inlet)


def cells_along(start: FloatArray, end: FloatArray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the grid's cells on a straight line, in order."""
    steps = np.linspace(start, end, int(4 * np.hypot(*(end - start))) + 2).round().astype(int)
    rows, columns = steps[((steps >= 0) & (steps < shape)).all(axis=1)].T
    return rows, columns


def _wall(low: BoolArray, abutments: FloatArray) -> BoolArray:
    wall = np.zeros_like(low)
    wall[cells_along(abutments[0], abutments[1], low.shape)] = True
    for inner, end in (abutments, abutments[::-1]):
        beyond = end + (end - inner) / np.hypot(*(end - inner)) * sum(low.shape)
        rows, columns = cells_along(end, beyond, low.shape)
        in_valley = np.logical_and.accumulate(low[rows, columns])
        wall[rows[in_valley], columns[in_valley]] = True
    return wall & low
