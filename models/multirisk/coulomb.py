"""Coulomb stress transfer between fault rectangles in an elastic half-space (STREST D3.5 section 4.2.1).

Rectangles are as `segments.rectangle` gives them, and points are (east, north, depth) in km.
"""

from dataclasses import dataclass

import numpy as np
from cutde import halfspace

from ..base import FloatArray, IntArray
from ..faults.traces import LocalPlane, expand_ranges, unit
from .segments import SHEAR_MODULUS_PA, Segments

FRICTION = 0.4
POISSON_RATIO = 0.25
PATCH_KM = 10.0
# At this distance even a great earthquake moves no clock by the 50 years that count.
REACH_KM = 1_000.0
# Points lie this far off their plane, because strain is singular on the edges of a coplanar source's triangles.
_CLEARANCE_KM = 0.001
_UPWARD = np.array([1.0, 1.0, -1.0])
_PA_PER_BAR = 1e5


def strain(points: FloatArray, source: FloatArray, slip_m: FloatArray) -> FloatArray:
    """Strain tensors (east, north, up) from slip that is (left-lateral, reverse, opening) on one rectangle."""
    triangles = np.ascontiguousarray((source * _UPWARD)[[[0, 1, 2], [0, 2, 3]]])
    slips = np.tile(slip_m / 1000, (2, 1))
    packed = halfspace.strain_free(np.ascontiguousarray(points * _UPWARD), triangles, slips, POISSON_RATIO)
    return np.asarray(packed)[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def resolve_stress(tensors: FloatArray, receivers: FloatArray, rake_deg: FloatArray) -> tuple[FloatArray, FloatArray]:
    """From strain, the changes in bar of shear stress in each receiver's rake, and of normal stress (unclamping +)."""
    along, up_dip, normal = _axes(receivers)
    lame = 2 * SHEAR_MODULUS_PA * POISSON_RATIO / (1 - 2 * POISSON_RATIO)
    stress = 2 * SHEAR_MODULUS_PA * tensors + lame * np.trace(tensors, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    traction = np.einsum("nij,nj->ni", stress, normal) / _PA_PER_BAR
    rake = np.radians(rake_deg)[:, None]
    return (traction * (np.cos(rake) * along + np.sin(rake) * up_dip)).sum(axis=1), (traction * normal).sum(axis=1)


@dataclass(frozen=True)
class StressTransfer:
    """Segments with their rakes and slips, which stress each other."""

    segments: Segments
    rake_deg: FloatArray
    slip_m: FloatArray
    friction: float = FRICTION

    def matrix_bar(self) -> FloatArray:
        """The change that each segment (row) brings to each other one (column), as the mean over its patches.

        The diagonal is NaN. Each source has a map plane of its own, so the region may be of any size.
        """
        owner, shares = _patches(self.segments)
        matrix = np.zeros((len(self.segments),) * 2)
        for source in range(len(self.segments)):
            _, boxes = self._around(source)
            near = (owner != source) & (np.linalg.norm(boxes[:, 3, :2], axis=1) < REACH_KM)[owner]
            if near.any():
                box, share = boxes[owner[near]], shares[near]
                points = box[:, 3] + share[:, :1] * (box[:, 2] - box[:, 3]) + share[:, 1:] * (box[:, 0] - box[:, 3])
                points += _CLEARANCE_KM * _axes(box)[2] * _UPWARD
                stress = self._coulomb_bar(source, boxes[source], points, box, self.rake_deg[owner[near]])
                matrix[source] = np.bincount(owner[near], stress, len(matrix)) / np.bincount(owner)
        np.fill_diagonal(matrix, np.nan)
        return matrix

    def field_bar(self, source: int, degrees: FloatArray) -> FloatArray:
        """The change around one segment at its middle depth, on planes that lie and slip as it does."""
        plane, boxes = self._around(source)
        box = boxes[source]
        points = np.column_stack([plane.forward(degrees), np.full(len(degrees), box[:, 2].mean() + _CLEARANCE_KM)])
        receivers = np.broadcast_to(box, (len(points), 4, 3))
        return self._coulomb_bar(source, box, points, receivers, np.full(len(points), self.rake_deg[source]))

    def _around(self, source: int) -> tuple[LocalPlane, FloatArray]:
        corners = self.segments.corners
        plane = LocalPlane.around(corners[source, :, :2])
        flat = plane.forward(corners[..., :2].reshape(-1, 2)).reshape(-1, 4, 2)
        return plane, np.concatenate([flat, corners[..., 2:]], axis=2)

    def _coulomb_bar(
        self, source: int, box: FloatArray, points: FloatArray, receivers: FloatArray, rake_deg: FloatArray
    ) -> FloatArray:
        rake = np.radians(self.rake_deg[source])
        slip_m = self.slip_m[source] * np.array([np.cos(rake), np.sin(rake), 0.0])
        shear, normal = resolve_stress(strain(points, box, slip_m), receivers, rake_deg)
        return shear + self.friction * normal


def _axes(boxes: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Unit vectors (east, north, up) along strike, up dip, and into the hanging wall."""
    along, rise = (boxes[:, 2] - boxes[:, 3]) * _UPWARD, (boxes[:, 3] - boxes[:, 0]) * _UPWARD
    along, normal = unit(along), unit(np.cross(along, rise))
    return along, np.cross(normal, along), normal


def _patches(segments: Segments) -> tuple[IntArray, FloatArray]:
    """For each patch, its segment, and its centre as shares of that segment's length and width."""
    columns, rows = (
        np.maximum(np.rint(km / PATCH_KM), 1).astype(int) for km in (segments.length_km, segments.width_km)
    )
    place, owner = expand_ranges(np.zeros_like(rows), columns * rows)
    row, column = np.divmod(place, columns[owner])
    return owner, np.column_stack([(column + 0.5) / columns[owner], (row + 0.5) / rows[owner]])
