"""Ground-motion models: the median shaking at a site and its scatter.

To add a model, write a class with the members of `GroundMotionModel` and enter it in `GROUND_MOTION_MODELS`.
Measures are named `pga`, `pgv` and `sa(0.3)`. Accelerations are in g and PGV in cm/s.
"""

import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..base import GRAVITY_MS2, FloatArray, ModelError, Provenance


@dataclass(frozen=True)
class Motion:
    """Median shaking, and the standard deviations of its natural logarithm within and between events."""

    median: FloatArray
    within: FloatArray
    between: FloatArray

    @property
    def total(self) -> FloatArray:
        return np.hypot(self.within, self.between)


class GroundMotionModel(Protocol):
    """What the scenario, stress-test and sampling code need of a model."""

    provenance: Provenance
    magnitude_range: tuple[float, float]
    max_distance_km: float

    def predict(
        self, measure: str, magnitude: ArrayLike, rjb_km: ArrayLike, *, rake_deg: ArrayLike, vs30_ms: ArrayLike
    ) -> Motion:
        """Shaking at the given Joyner-Boore distances. The arguments broadcast; NaN in any gives NaN.

        Magnitudes above `magnitude_range` are held at its end.
        """
        ...


def measure_name(measure: str | float) -> str:
    """The one spelling of a measure. A number is a spectral period in seconds.

    >>> measure_name("PGA"), measure_name("SA(0.30)"), measure_name(1)
    ('pga', 'sa(0.3)', 'sa(1.0)')
    """
    text = str(measure).lower().replace(" ", "")
    if text in ("pga", "pgv"):
        return text
    period = re.fullmatch(r"(?:sa\(?)?(\d+\.?\d*|\.\d+)\)?", text)
    if period is None:
        raise ModelError(f"{measure!r} is not a measure of shaking. Write pga, pgv, or a period in s such as sa(0.3).")
    return f"sa({float(period[1])})"


class AkkarBommer2010:
    """Akkar and Bommer (2010), for Europe and the Middle East, with the 2012 update of PGA.

    The M² term makes shaking fall again at great magnitudes, so magnitudes above 7.6 are held at 7.6.

    >>> AkkarBommer2010().predict("pga", 7.0, [0.0, 30.0], rake_deg=0, vs30_ms=800).median.round(3)
    array([0.424, 0.11 ])
    """

    provenance = Provenance(
        "Ground motion", "Akkar and Bommer 2010, coefficients as in OpenQuake", "secondary", "M 5–7.6, to 100 km"
    )
    magnitude_range = (5.0, 7.6)
    max_distance_km = 100.0

    def predict(
        self, measure: str, magnitude: ArrayLike, rjb_km: ArrayLike, *, rake_deg: ArrayLike, vs30_ms: ArrayLike
    ) -> Motion:
        name, table = measure_name(measure), _akkar_bommer_coefficients()
        if name not in table:
            raise ModelError(f"Akkar and Bommer 2010 has no {name} here. Choose from: {', '.join(table)}.")
        b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, within, between = table[name]
        held = np.minimum(magnitude, self.magnitude_range[1])
        vs30 = np.asarray(vs30_ms, dtype=float)
        rake = (np.asarray(rake_deg, dtype=float) + 180) % 360 - 180
        site = np.select([vs30 < 360, vs30 <= 750, vs30 > 750], [b7, b8, 0.0], np.nan)
        style = np.select([np.abs(rake + 90) <= 45, np.abs(rake - 90) <= 45, np.isfinite(rake)], [b9, b10, 0.0], np.nan)
        lg = b1 + b2 * held + b3 * held**2 + (b4 + b5 * held) * np.log10(np.hypot(rjb_km, b6)) + site + style
        median = np.asarray(10.0**lg / (1.0 if name == "pgv" else 100 * GRAVITY_MS2))
        return Motion(median, *(np.broadcast_to(sigma * np.log(10), median.shape) for sigma in (within, between)))


@cache
def _akkar_bommer_coefficients() -> dict[str, tuple[float, ...]]:
    lines = Path(__file__).with_name("akkar_bommer_2010.csv").read_text(encoding="utf-8").splitlines()
    return {name: tuple(map(float, values)) for name, *values in csv.reader(lines[1:])}


DEFAULT_MODEL = "akkar-bommer-2010"
GROUND_MOTION_MODELS: dict[str, GroundMotionModel] = {DEFAULT_MODEL: AkkarBommer2010()}


def ground_motion_model(name: str = DEFAULT_MODEL) -> GroundMotionModel:
    """The model entered under `name`."""
    if name not in GROUND_MOTION_MODELS:
        raise ModelError(f"There is no ground-motion model {name!r}. Choose from: {', '.join(GROUND_MOTION_MODELS)}.")
    return GROUND_MOTION_MODELS[name]
