"""The values behind the equipment models that a study may replace, in its ``[equipment]`` table."""

import math
from dataclasses import dataclass, fields

WALL_MATERIALS = ("steel", "concrete", "brick")
DEBRIS_FORMS = ("projectile", "continuum")

# Liquid hydrogen to mercury. A value below this is a specific gravity, not a density.
DENSITY_RANGE_KGM3 = (50.0, 14_000.0)

_MAY_BE_ZERO = ("tank_fill_low", "vessel_fill_low", "vapour_density_kgm3", "vessel_clearance_m")


@dataclass(frozen=True)
class EquipmentSettings:
    """Constants of the models, and what stands in for an optional attribute that an asset leaves blank.

    >>> EquipmentSettings(tank_fill_high=75)
    Traceback (most recent call last):
    ValueError: tank_fill_low and tank_fill_high must rise within 0-1, but are 0.01 and 75.
    """

    water_density_kgm3: float = 1000.0
    kw: float = 1.8

    tank_density_kgm3: float = 750.0
    tank_fill_low: float = 0.01
    tank_fill_high: float = 0.75

    vessel_density_kgm3: float = 500.0
    vapour_density_kgm3: float = 0.0
    vessel_fill_low: float = 0.01
    vessel_fill_high: float = 0.90
    vessel_pressure_mpa: float = 2.0
    vessel_clearance_m: float = 0.3
    allowable_stress_mpa: float = 138.0

    debris_mass_kg: float = 450.0
    debris_radius_m: float = 0.15
    debris_form: str = "projectile"
    dynamic_yield_mpa: float = 350.0
    wall_material: str = "steel"

    corner_period_s: float = 4.0
    sloshing_beta: float = 0.5

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.type is float):
            value = getattr(self, name)
            if not math.isfinite(value) or value < 0 or (value == 0 and name not in _MAY_BE_ZERO):
                raise ValueError(f"{name} must be a positive number, but is {value}.")
        for kind in ("tank", "vessel"):
            low, high = getattr(self, f"{kind}_fill_low"), getattr(self, f"{kind}_fill_high")
            if not low < high <= 1:
                raise ValueError(
                    f"{kind}_fill_low and {kind}_fill_high must rise within 0-1, but are {low} and {high}."
                )
        lightest, heaviest = DENSITY_RANGE_KGM3
        for name in ("water_density_kgm3", "tank_density_kgm3", "vessel_density_kgm3"):
            if not lightest <= getattr(self, name) <= heaviest:
                raise ValueError(f"{name} is {getattr(self, name)}, which no liquid has. Give it in kg/m3.")
        if self.vapour_density_kgm3 >= lightest:
            raise ValueError(f"vapour_density_kgm3 must be under {lightest:g}, but is {self.vapour_density_kgm3}.")
        for name, allowed in (("wall_material", WALL_MATERIALS), ("debris_form", DEBRIS_FORMS)):
            if getattr(self, name) not in allowed:
                raise ValueError(f"{name} is {getattr(self, name)!r}. Choose from: {', '.join(allowed)}.")
