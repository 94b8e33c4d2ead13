"""The drag of buildings that are too small for a flood model's mesh."""

import numpy as np

from ..base import FloatArray, Provenance

WALL_EXPONENT = 2.0
#: A cell that is all building would have no conveyance, and Manning's n would be infinite.
LEAST_OPEN_SHARE = 0.02


def manning_among_buildings(
    manning_n: FloatArray, built_share: FloatArray, wall_share: FloatArray, *, wall_exponent: float = WALL_EXPONENT
) -> FloatArray:
    """Manning's n from Strickler's K′ = K (1 − Ab)(1 − Pb^α) (STREST D4.1 equation 3.7).

    Ab is the share of a cell under buildings, and Pb the share that touches a wall.

    >>> manning_among_buildings(np.array([0.03, 0.03]), np.array([0.0, 0.2]), np.array([0.0, 0.5])).round(3)
    array([0.03, 0.05])
    """
    return manning_n / np.maximum((1 - built_share) * (1 - wall_share**wall_exponent), LEAST_OPEN_SHARE)


def building_provenance(wall_exponent: float) -> Provenance:
    note = f"K′ = K (1 − Ab)(1 − Pb^{wall_exponent:g}); the place of the exponent is not legible in the source"
    return Provenance("Roughness among buildings", "STREST D4.1 equation 3.7", "unverified", note)
