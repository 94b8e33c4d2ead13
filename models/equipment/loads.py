"""Tsunami loads on a structure (STREST D4.1 section 4.4, after FEMA P646, 2008)."""

from dataclasses import dataclass

import numpy as np

from ..base import GRAVITY_MS2, FloatArray, Provenance

FLUID_DENSITY_KGM3 = 1200.0
RUNUP_FACTOR = 1.3
DRAG_COEFFICIENT = 2.0
IMPULSE_FACTOR = 1.5
ADDED_MASS_COEFFICIENT = 2.0

# D4.1 Table 4.7: mass in kg, stiffness in N/m.
DEBRIS = {
    "log": (450.0, 2.4e6),
    "container-40ft": (3800.0, 6.5e8),
    "container-20ft": (2200.0, 1.5e9),
    "container-20ft-heavy": (2400.0, 1.7e9),
}

PROVENANCE = Provenance("Tsunami loads", "STREST D4.1 section 4.4, after FEMA P646 (2008)", "published")


@dataclass(frozen=True)
class Flow:
    """The greatest depth, velocity and momentum flux h u² at each structure. They need not come at one time."""

    depth_m: FloatArray
    velocity_ms: FloatArray
    momentum_flux_m3s2: FloatArray


def flow_from_runup(runup_m: float, ground_m: FloatArray, *, factor: float = RUNUP_FACTOR) -> Flow:
    """The flow on a plane beach, from the predicted run-up and the ground level, both above sea level.

    >>> flow = flow_from_runup(10.0, np.array([4.0, 20.0]))
    >>> flow.depth_m, flow.velocity_ms.round(1), flow.momentum_flux_m3s2.round()
    (array([9., 0.]), array([13.3,  0. ]), array([105.,   0.]))
    """
    design_m = factor * runup_m
    depth_m = np.maximum(design_m - ground_m, 0.0)
    share = ground_m / design_m
    # The parabola turns up again above the run-up, where there is no water.
    flux = np.where(share >= 1, 0.0, GRAVITY_MS2 * design_m**2 * (0.125 - 0.235 * share + 0.11 * share**2))
    return Flow(depth_m, np.sqrt(2 * GRAVITY_MS2 * depth_m), flux)


def tsunami_loads(
    flow: Flow,
    *,
    breadth_m: FloatArray,
    area_m2: FloatArray,
    height_m: FloatArray,
    floor_height_m: FloatArray,
    floor_displaced_m: FloatArray,
    debris: str = "log",
    density_kgm3: float = FLUID_DENSITY_KGM3,
    drag_coefficient: float = DRAG_COEFFICIENT,
) -> dict[str, FloatArray]:
    """Each load in kN, and the moment about the base of each lateral one in kN m. NaN where an input is unknown.

    The structure is watertight. ``height_m`` caps the displaced volume and ``floor_displaced_m`` the height that a
    raised floor displaces; either may be NaN for no cap. The loads are alternatives and phases, not terms of a sum.
    """
    depth_m = flow.depth_m
    dry = depth_m <= 0
    weight_knm3 = density_kgm3 * GRAVITY_MS2 / 1000
    mass_kg, stiffness_nm = DEBRIS[debris]

    def capped(values: FloatArray, cap: FloatArray) -> FloatArray:
        return np.where(values > cap, cap, values)

    hydrostatic = 0.5 * weight_knm3 * breadth_m * depth_m**2
    drag = 0.5 * density_kgm3 * drag_coefficient * breadth_m * flow.momentum_flux_m3s2 / 1000
    impact = ADDED_MASS_COEFFICIENT * flow.velocity_ms * np.sqrt(stiffness_nm * mass_kg) / 1000
    loads = {
        "buoyancy_kn": weight_knm3 * area_m2 * capped(depth_m, height_m),
        "hydrostatic_kn": hydrostatic,
        "drag_kn": drag,
        "impulse_kn": IMPULSE_FACTOR * drag,
        "debris_kn": impact,
        "hydrostatic_knm": hydrostatic * depth_m / 3,
        "drag_knm": drag * depth_m / 2,
        "impulse_knm": IMPULSE_FACTOR * drag * depth_m / 2,
        "debris_knm": impact * depth_m,
    }
    uplift = weight_knm3 * area_m2 * capped(np.maximum(depth_m - floor_height_m, 0.0), floor_displaced_m)
    return {**{name: np.where(dry, 0.0, values) for name, values in loads.items()}, "uplift_kn": uplift}
