"""How much each asset holds."""

import numpy as np

from ....layers.arrays import BoolArray, FloatArray
from ....models.base import Provenance
from ....models.equipment.contract import any_fault, blank, find_faults, given_or
from ...assess.exposure import Exposure

ESTIMATED = Provenance(
    "Inventory from dimensions",
    "natech",
    "assumed",
    "With no inventory_t: volume × fill × density. A blank fill counts as full; a blank density is [equipment]'s.",
)
_READ = ("diameter_m", "height_m", "length_m", "capacity_m3", "fill", "density_kgm3")


def inventory_t(exposure: Exposure) -> tuple[FloatArray, BoolArray]:
    """Tonnes held, NaN if unknown; and the tanks and vessels for which it comes from their dimensions."""
    attrs, settings = {name: exposure.attribute(name) for name in _READ}, exposure.reading.equipment
    diameter_m = attrs["diameter_m"]
    disc_m2 = np.pi / 4 * diameter_m**2
    shapes = {
        "tank-buckling": (disc_m2 * attrs["height_m"], settings.tank_density_kgm3),
        "vessel-flood": (disc_m2 * (attrs["length_m"] - diameter_m / 3), settings.vessel_density_kgm3),
        "sphere-flood": (disc_m2 * diameter_m * 2 / 3, settings.vessel_density_kgm3),
    }
    volume_m3, density_kgm3 = np.full((2, len(exposure)), np.nan)
    for kind, rows in exposure.by_type:
        for model in shapes.keys() & kind.flood.mechanical:
            volume_m3[rows], density_kgm3[rows] = shapes[model][0][rows], shapes[model][1]
    held_kg = given_or(attrs["capacity_m3"], volume_m3) * given_or(attrs["fill"], 1.0)
    held_kg *= given_or(attrs["density_kgm3"], density_kgm3)
    given = exposure.attribute("inventory_t")
    tonnes = given_or(given, blank(held_kg / 1000, any_fault(find_faults(attrs, _READ, required=()))))
    return blank(tonnes, tonnes < 0), np.isnan(given) & (tonnes >= 0)
