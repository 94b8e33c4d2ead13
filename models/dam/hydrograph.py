"""Hydrographs and the few numbers that describe one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base import FloatArray, ModelError

#: The slopes run between the peak and this share of it (STREST D4.1 section 3.2.8).
SLOPE_LEVEL = 0.2
#: A sudden failure has no rising limb; counting this long keeps its slope finite.
SHORTEST_LIMB_S = 1.0


@dataclass(frozen=True)
class Hydrograph:
    """Discharge against time, linear between the samples and zero outside them."""

    time_s: FloatArray
    discharge_m3s: FloatArray


@dataclass(frozen=True)
class Descriptors:
    """One value per hydrograph in each field. Both slopes are positive.

    `onset_s` is when the discharge first reaches a fifth of its peak. It places the flood on the hydrograph's clock.
    """

    peak_m3s: FloatArray
    rise_m3s2: FloatArray
    fall_m3s2: FloatArray
    volume_m3: FloatArray
    onset_s: FloatArray

    def __len__(self) -> int:
        return len(self.peak_m3s)

    def __getitem__(self, rows: slice | np.ndarray) -> "Descriptors":
        return Descriptors(*(values[rows] for values in vars(self).values()))

    @classmethod
    def concatenate(cls, parts: Sequence["Descriptors"]) -> "Descriptors":
        return cls(*(np.concatenate(values) for values in zip(*(vars(part).values() for part in parts), strict=True)))


def describe_hydrographs(time_s: FloatArray, discharge_m3s: FloatArray) -> Descriptors:
    """The descriptors of one hydrograph, or of one in each row (STREST D4.1 section 3.2.8, and the volume).

    A limb that never gets down to a fifth of the peak is measured to the end of the record.

    >>> triangle = describe_hydrographs(np.array([0.0, 100.0, 500.0]), np.array([0.0, 1000.0, 0.0]))
    >>> [float(values[0]) for values in vars(triangle).values()]
    [1000.0, 10.0, 2.5, 250000.0, 20.0]
    """
    time, discharge = np.atleast_2d(time_s), np.atleast_2d(discharge_m3s)
    rows, samples = np.arange(len(time)), np.arange(time.shape[1])
    top = discharge.argmax(axis=1)
    peak, peak_time = discharge[rows, top], time[rows, top]
    if time.shape[1] < 2 or not (peak > 0).all():
        raise ModelError("a hydrograph needs at least two samples, and a discharge above zero in one of them.")
    level = SLOPE_LEVEL * peak

    def crossing(after: np.ndarray, found: np.ndarray, otherwise: FloatArray) -> FloatArray:
        q0, q1 = discharge[rows, after - 1], discharge[rows, after]
        t0, t1 = time[rows, after - 1], time[rows, after]
        return np.where(found, t0 + (t1 - t0) * (level - q0) / np.where(found, q1 - q0, 1.0), otherwise)

    high = discharge >= level[:, None]
    first_high = high.argmax(axis=1)
    low_again = ~high & (samples > top[:, None])
    onset = crossing(first_high, first_high > 0, time[:, 0])
    end = crossing(low_again.argmax(axis=1), low_again.any(axis=1), time[:, -1])
    return Descriptors(
        peak_m3s=peak,
        rise_m3s2=(peak - level) / np.maximum(peak_time - onset, SHORTEST_LIMB_S),
        fall_m3s2=(peak - level) / np.maximum(end - peak_time, SHORTEST_LIMB_S),
        volume_m3=np.asarray(np.trapezoid(discharge, time, axis=1)),
        onset_s=onset,
    )
