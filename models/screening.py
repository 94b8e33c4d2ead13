"""Which equipment to study first (STREST D4.1 section 2.3)."""

import numpy as np

from .base import FloatArray, IntArray, Provenance

PHASES = ("liquefied-gas", "overheated-liquid", "gas", "cryogenic-liquid", "liquid")
# D4.1 Table 2.1, by equipment and phase: 1 low to 4 high.
HAZARD_RANK = {
    (equipment, phase): rank
    for equipment, ranks in {
        "pressurised": (4, 3, 3, 2, 1),
        "atmospheric": (4, 3, 2, 2, 1),
        "pipeline": (3, 2, 2, 2, 1),
    }.items()
    for phase, rank in zip(PHASES, ranks, strict=True)
}
# D4.1 Table 2.2: the lower-tier quantities of Directive 2012/18/EU.
SEVESO_T = {
    **{"H1": 5, "H2": 50, "H3": 50},
    **{"P1a": 10, "P1b": 50, "P2": 10, "P3a": 150, "P3b": 5000, "P4": 50, "P5a": 10, "P5b": 50, "P5c": 5000},
    **{"P6a": 10, "P6b": 50, "P7": 50, "P8": 50},
    **{"E1": 100, "E2": 200, "O1": 100, "O2": 100, "O3": 50},
}

PROVENANCE = (
    Provenance("Screening: hazard rank and thresholds", "STREST D4.1 Tables 2.1, 2.2 and 2.5-2.17", "published"),
    Provenance(
        "Screening: order",
        "natech",
        "assumed",
        "By thresholds reached, then hazard rank, then quantity, then intensity. What is unknown is not screened out.",
    ),
)


def prioritise(
    hazard_rank: FloatArray, seveso_ratio: FloatArray, intensity_ratio: FloatArray
) -> tuple[IntArray, IntArray]:
    """Each asset's priority class and its place in the list, both from 1.

    The ratios are quantity and intensity over their thresholds. Class 1 reaches both, 2 may do so since one is unknown,
    3 reaches or may reach only one, and 4 neither. Within a class an unknown hazard rank comes after the known ones.

    >>> prioritise(np.array([4.0, 1.0, 4.0, 4.0]), np.array([0.1, 2.0, 5.0, np.nan]), np.array([3.0, 3.0, 3.0, 3.0]))
    (array([3, 1, 1, 2]), array([4, 2, 1, 3]))
    """
    cleared = (seveso_ratio < 1).astype(np.int64) + (intensity_ratio < 1)
    priority = np.where((seveso_ratio >= 1) & (intensity_ratio >= 1), 1, 2 + cleared)
    order = np.lexsort((-intensity_ratio, -seveso_ratio, -hazard_rank, priority))
    return priority, np.argsort(order).astype(np.int64) + 1
