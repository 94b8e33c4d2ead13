"""Which traces lie near each other, and where they come nearest."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..base import FloatArray, IntArray, ModelError
from .traces import GeometryArray, Traces, dot, expand_ranges, unit, upward

MAX_NEIGHBOURS = 100_000
_MAX_PROBE_PAIRS = 10_000_000
_VERTICES_PER_BATCH = 200_000
# Parallel traces are equally near all along their overlap. Distances this close count as equal.
_TIE_KM = 0.002


@dataclass(frozen=True)
class Neighbours:
    """Pairs of traces, each pair once. Both arrays of shape (n, 2) hold one column for each of the two traces."""

    traces: IntArray
    cut_km: FloatArray
    gap_km: FloatArray


def find_neighbours(traces: Traces, reach_km: float) -> Neighbours:
    """All pairs that come within `reach_km`, with their nearest points."""
    pairs = _candidate_pairs(traces, reach_km)
    # The shorter trace comes first and sets the plane of the comparison, whatever the order of the rows.
    swap = traces.length_km[pairs[:, 0]] > traces.length_km[pairs[:, 1]]
    pairs[swap] = pairs[swap, ::-1]
    batch = np.cumsum(traces.count[pairs].sum(axis=1)) // _VERTICES_PER_BATCH
    cuts = np.vstack([np.empty((0, 2)), *(_nearest_places(traces, pairs[batch == n]) for n in np.unique(batch))])
    gap = np.linalg.norm(traces.point(pairs[:, 0], cuts[:, 0]) - traces.point(pairs[:, 1], cuts[:, 1]), axis=1)
    near = gap <= reach_km
    return Neighbours(pairs[near], cuts[near], gap[near])


def _candidate_pairs(traces: Traces, reach_km: float) -> IntArray:
    """A superset of the neighbours, from probes set along each trace."""
    spacing_km = max(reach_km / 2, 2.0)
    probes = np.ceil(traces.length_km / spacing_km).astype(np.int64)
    step, trace = expand_ranges(np.zeros_like(probes), probes)
    tree = KDTree(traces.point(trace, (step + 0.5) * traces.length_km[trace] / probes[trace]))
    if tree.count_neighbors(tree, reach_km + spacing_km) / 2 <= _MAX_PROBE_PAIRS:
        a, b = trace[tree.query_pairs(reach_km + spacing_km, output_type="ndarray")].T
        keys = np.unique((a * len(probes) + b)[a != b])
        if len(keys) <= MAX_NEIGHBOURS:
            return np.column_stack(np.divmod(keys, len(probes)))
    raise ModelError(
        f"The faults are too dense to search: the limit is {MAX_NEIGHBOURS:,} pairs of neighbours. "
        "Lower gap_km (--gap-km), search a smaller bbox (--bbox), or merge the short traces of each fault."
    )


def _nearest_places(traces: Traces, pairs: IntArray) -> FloatArray:
    """The km along each trace of a pair at which the two come nearest."""
    origin = traces.point(pairs[:, 0], traces.length_km[pairs[:, 0]] / 2)
    up = upward(origin)
    x_axis = unit(np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)]))
    y_axis = np.cross(up, x_axis)

    def flatten(trace: IntArray) -> tuple[GeometryArray, GeometryArray, IntArray]:
        vertex, pair = expand_ranges(traces.first[trace], traces.count[trace])
        offset = traces.xyz[vertex] - origin[pair]
        # Z carries the true km along the trace, which shapely interpolates but leaves out of distances.
        along = traces.chain_km[vertex] - traces.chain_km[traces.first[trace]][pair]
        flat = np.column_stack([dot(offset, x_axis[pair]), dot(offset, y_axis[pair]), along])
        return np.asarray(shapely.linestrings(flat, indices=pair)), np.asarray(shapely.points(flat)), pair

    a, a_vertices, a_pair = flatten(pairs[:, 0])
    b, b_vertices, b_pair = flatten(pairs[:, 1])
    nearest = shapely.line_locate_point(a, shapely.get_point(shapely.shortest_line(a, b), 0))
    tied_km = shapely.distance(a, b) + _TIE_KM
    # Of equally near places take the middle one, so that rounding does not choose.
    low, high = nearest.copy(), nearest.copy()
    for vertices, pair, other in ((a_vertices, a_pair, b), (b_vertices, b_pair, a)):
        tied = shapely.distance(vertices, other[pair]) <= tied_km[pair]
        place = shapely.line_locate_point(a[pair[tied]], vertices[tied])
        np.minimum.at(low, pair[tied], place)
        np.maximum.at(high, pair[tied], place)
    middle = shapely.line_interpolate_point(a, (low + high) / 2)
    on_a = np.where(shapely.distance(middle, b) <= tied_km, middle, shapely.line_interpolate_point(a, nearest))
    on_b = shapely.line_interpolate_point(b, shapely.line_locate_point(b, on_a))
    return np.column_stack([shapely.get_z(on_a), shapely.get_z(on_b)])
