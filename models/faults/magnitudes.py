"""Magnitude from the size of a rupture, and surface displacement from magnitude."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base import FloatArray, Provenance

DISPLACEMENT_MAGNITUDES = (5.6, 8.1)

PROVENANCE = Provenance(
    "Strike-slip magnitude",
    "STREST D3.5, Table 3.1",
    "published",
    "Mmax is the mean of Hanks and Bakun 2002 and Wesnousky 2008, both calibrated to 430 km",
)
DIP_SLIP_PROVENANCE = Provenance("Dip-slip magnitude", "Wells and Coppersmith 1994, as in OpenQuake", "secondary")
DISPLACEMENT_PROVENANCE = Provenance(
    "Strike-slip surface displacement", "Wells and Coppersmith 1994", "secondary", "M is held at 8.1"
)


@dataclass(frozen=True)
class Relation:
    """Mw from lg of the length (km), the area (km²) and the slip rate (mm/yr)."""

    label: str
    calibrated_km: float
    formula: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]


RELATIONS = {
    "hanks_bakun": Relation(
        "Hanks and Bakun 2002",
        430,
        lambda length, area, slip: np.where(area <= np.log10(537), area + 3.98, 4 / 3 * area + 3.07),
    ),
    "wesnousky": Relation("Wesnousky 2008", 430, lambda length, area, slip: 0.87 * length + 5.56),
    "anderson": Relation("Anderson et al. 1996", 470, lambda length, area, slip: 5.12 + 1.16 * length - 0.20 * slip),
    # D3.5 gives no range. Hanks and Bakun's data include these, so theirs bounds it.
    "wells_coppersmith": Relation("Wells and Coppersmith 1994", 430, lambda length, area, slip: 1.12 * length + 5.16),
    "leonard": Relation("Leonard 2010", 50, lambda length, area, slip: 1.67 * length + 4.24),
    "mai_beroza": Relation(
        "Mai and Beroza 2000", 180, lambda length, area, slip: 0.67 * ((length + 5.15) / 0.36 + 7) - 10.7
    ),
}
MMAX_RELATIONS = ("hanks_bakun", "wesnousky")
MMAX_CALIBRATED_KM = min(RELATIONS[name].calibrated_km for name in MMAX_RELATIONS)


def strike_slip_magnitudes(length_km: FloatArray, width_km: FloatArray, slip_mmyr: FloatArray) -> dict[str, FloatArray]:
    """`mmax`, then Mw by each of `RELATIONS` (STREST D3.5, Table 3.1). An unknown or zero input gives NaN.

    >>> strike_slip_magnitudes(np.array([853.0]), np.array([15.0]), np.array([20.0]))["mmax"].round(1)
    array([8.3])
    """
    logs = [np.log10(np.where(size > 0, size, np.nan)) for size in (length_km, length_km * width_km, slip_mmyr)]
    by_relation = {name: relation.formula(*logs) for name, relation in RELATIONS.items()}
    return {"mmax": np.mean([by_relation[name] for name in MMAX_RELATIONS], axis=0), **by_relation}


def dip_slip_magnitude(area_km2: FloatArray, rake_deg: FloatArray) -> FloatArray:
    """Mw of a reverse or normal fault (Wells and Coppersmith 1994). An unknown rake gives NaN.

    >>> dip_slip_magnitude(np.array([1000.0, 1000.0]), np.array([90.0, -90.0])).round(2)
    array([7.03, 6.99])
    """
    area, rake = np.log10(area_km2), rake_deg % 360
    return np.select([rake < 180, rake >= 180], [4.33 + 0.90 * area, 3.93 + 1.02 * area], np.nan)


def strike_slip_displacement_m(magnitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Medians of the average and of the maximum surface displacement (Wells and Coppersmith 1994).

    M is held at 8.1, the end of the data: M 8.5 would give a maximum of 53 m.

    >>> [metres.round(1) for metres in strike_slip_displacement_m(np.array([7.0, 8.5]))]
    [array([1. , 9.3]), array([ 1.5, 20.6])]
    """
    held = np.minimum(magnitude, DISPLACEMENT_MAGNITUDES[1])
    return 10 ** (-6.32 + 0.90 * held), 10 ** (-7.03 + 1.03 * held)
