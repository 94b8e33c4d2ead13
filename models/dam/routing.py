"""One hydrograph routed down a valley by ANUGA's shallow-water solver."""

import contextlib
import io
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..base import FloatArray
from .hydrograph import Hydrograph
from .valley import Valley

# How often arrival is looked for, and so its resolution.
_LOOK_S = 5.0
# On dry ground nothing limits the solver's step, and the first water would come in as one lump.
_LONGEST_STEP_S = 2.5
# The run ends once the lake is nearly empty and no peak depth has grown by this much for this long.
_RELEASED_SHARE = 0.9
_SETTLED_M = 0.02
_SETTLED_S = 600.0


@dataclass(frozen=True)
class RoutingOptions:
    """`open_edge` lets water leave where the DEM ends. Ground below `sea_level_m` starts under still water."""

    duration_s: float
    wet_depth_m: float = 0.1
    open_edge: bool = True
    sea_level_m: float | None = None


@dataclass(frozen=True)
class RoutedFlood:
    """Greatest depth and velocity and first arrival on the valley's grid, NaN where it stays dry or is sea."""

    depth_m: FloatArray
    velocity_ms: FloatArray
    arrival_s: FloatArray
    settled: bool  # False if the time ran out while the flood was still growing
    volume_error: float  # the water that the solver made or lost, as a share of the inflow


def route_hydrograph(valley: Valley, hydrograph: Hydrograph, options: RoutingOptions) -> RoutedFlood:
    """Route until the flood has passed its peak everywhere, or for `options.duration_s` after the outflow starts."""
    with contextlib.redirect_stdout(io.StringIO()):  # ANUGA announces that it runs without MPI
        import anuga
        from anuga.operators.collect_max_quantities_operator import Collect_max_quantities_operator

        domain = _build_domain(anuga, valley, options)

    time_s, discharge_m3s = hydrograph.time_s, hydrograph.discharge_m3s
    start_s = time_s[max(np.argmax(discharge_m3s > 0) - 1, 0)]
    released = np.cumsum(np.diff(time_s) * (discharge_m3s[1:] + discharge_m3s[:-1]))
    emptied_s = time_s[1:][np.argmax(released >= _RELEASED_SHARE * released[-1])] - start_s

    def inflow_m3s(elapsed_s: float) -> float:
        return float(np.interp(start_s + elapsed_s, time_s, discharge_m3s, right=0.0))

    inlet = anuga.Region(domain, indices=np.flatnonzero(np.tile(valley.inlet[valley.meshed], 2)))
    anuga.Inlet_operator(domain, inlet, Q=inflow_m3s)  # pyright: ignore[reportArgumentType]
    peaks = Collect_max_quantities_operator(domain, update_frequency=4, velocity_zero_height=options.wet_depth_m)

    arrival_s = np.full(len(peaks.max_depth), np.nan)
    last_peaks, last_growth_s, settled = np.zeros(len(arrival_s)), 0.0, False
    initial_m3 = domain.get_water_volume()
    with warnings.catch_warnings():
        # ANUGA warns of rounding while the valley is still all but dry. The whole run's balance is checked below.
        warnings.filterwarnings("ignore", ".*negative cells set to zero depth")
        for elapsed_s in domain.evolve(yieldstep=_LOOK_S, finaltime=options.duration_s):
            arrival_s[np.isnan(arrival_s) & (peaks.max_depth >= options.wet_depth_m)] = start_s + elapsed_s
            if (peaks.max_depth - last_peaks).max() > _SETTLED_M:
                last_peaks, last_growth_s = peaks.max_depth.copy(), elapsed_s
            if elapsed_s > emptied_s and elapsed_s - last_growth_s > _SETTLED_S:
                settled = True
                break
    inflow_m3 = domain.get_fractional_step_volume_integral()
    made_m3 = domain.get_water_volume() - initial_m3 - inflow_m3 - domain.get_boundary_flux_integral()

    def on_grid(values: FloatArray) -> FloatArray:
        grid = np.full(valley.ground_m.shape, np.nan)
        grid[valley.meshed] = values
        return grid

    depth_m = on_grid(peaks.max_depth.reshape(2, -1).mean(axis=0))
    wet = depth_m >= options.wet_depth_m
    if options.sea_level_m is not None:
        wet &= valley.ground_m >= options.sea_level_m
    velocity_ms = on_grid(peaks.max_speed.reshape(2, -1).mean(axis=0))
    first_s = on_grid(np.fmin(*arrival_s.reshape(2, -1)))
    depth_m, velocity_ms, first_s = (np.where(wet, values, np.nan) for values in (depth_m, velocity_ms, first_s))
    return RoutedFlood(depth_m, velocity_ms, first_s, settled, float(made_m3 / inflow_m3))


def _build_domain(anuga: Any, valley: Valley, options: RoutingOptions) -> Any:
    """Two triangles to a square: first every square's southern one, then every square's northern one."""
    rows, columns = np.nonzero(valley.meshed)
    stride = valley.meshed.shape[1] + 1
    north_west = rows * stride + columns
    north_east, south_west, south_east = north_west + 1, north_west + stride, north_west + stride + 1
    # Diagonals alternate, so that the mesh favours no direction.
    rising = (rows + columns) % 2 == 0
    southern = np.column_stack([south_west, south_east, np.where(rising, north_east, north_west)])
    northern = np.column_stack([north_east, north_west, np.where(rising, south_west, south_east)])
    nodes, triangles = np.unique(np.vstack([southern, northern]), return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    corners = np.column_stack(np.divmod(nodes, stride)).astype(float)  # row, column
    points_m = np.column_stack([corners[:, 1], valley.meshed.shape[0] - corners[:, 0]]) * valley.cell_m

    domain = anuga.Domain(points_m, triangles, _boundary_tags(valley, corners, triangles))
    domain.set_flow_algorithm("DE0")
    domain.set_store(False)
    domain.set_evolve_max_timestep(_LONGEST_STEP_S)

    nearest_known = ndimage.distance_transform_edt(
        np.isnan(valley.ground_m), return_distances=False, return_indices=True
    )
    filled_m = valley.ground_m[tuple(np.asarray(nearest_known))]
    centres = corners[triangles].mean(axis=1) - 0.5
    sloping_m = ndimage.map_coordinates(filled_m, centres.T, order=1, mode="nearest").reshape(2, -1)
    # The triangles take the slope, and keep the square's own mean: interpolation alone would fill narrow channels.
    ground_m = (sloping_m - sloping_m.mean(axis=0) + valley.ground_m[valley.meshed]).ravel()
    sea_m = ground_m.min() - 1.0 if options.sea_level_m is None else options.sea_level_m
    domain.set_quantity("elevation", ground_m, location="centroids")
    domain.set_quantity("stage", np.maximum(ground_m, sea_m), location="centroids")
    domain.set_quantity("friction", np.tile(valley.manning_n[valley.meshed], 2), location="centroids")

    wall = anuga.Reflective_boundary(domain)
    conditions = {"wall": wall, "edge": anuga.Dirichlet_boundary([sea_m, 0.0, 0.0]) if options.open_edge else wall}
    domain.set_boundary({tag: conditions[tag] for tag in domain.get_boundary_tags()})
    return domain


def _boundary_tags(valley: Valley, corners: FloatArray, triangles: np.ndarray) -> dict[tuple[int, int], str]:
    """`edge` where the DEM ends, `wall` against the dam and high ground. Side k faces corner k."""
    vertices = corners[triangles]
    middles = (vertices.sum(axis=1, keepdims=True) - vertices) / 2
    just_across = middles + 0.1 * (middles - vertices.mean(axis=1, keepdims=True))
    across = tuple(np.moveaxis(np.floor(just_across).astype(int) + 1, -1, 0))
    outer = ~np.pad(valley.meshed, 1)[across]
    # The inlet keeps its water even where the DEM begins at the dam.
    at_inlet = np.tile(valley.inlet[valley.meshed], 2)[:, None]
    unknown = np.pad(np.isnan(valley.ground_m), 1, constant_values=True)[across] & ~at_inlet
    return {(int(cell), int(side)): "edge" if unknown[cell, side] else "wall" for cell, side in np.argwhere(outer)}
