"""The hazard sum, and the level of shaking that is exceeded at a given rate."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..base import FloatArray, IntArray, Provenance
from ..compiling import compiled

TRUNCATION = 3.0
"""In deviations above the median."""
_CERTAIN, _IMPOSSIBLE, _TABLE_STEPS = -6.0, 8.0, 3000
_RANGES = {"pga": (1e-3, 10.0), "pgv": (0.02, 1500.0), "sa": (1e-4, 25.0)}

PROVENANCE = Provenance(
    "Hazard sum", "natech", "assumed", "Poisson earthquakes; shaking is cut at 3 deviations above its median."
)

DEVIATES = np.arange(-2.7, 3, 0.6)
DEVIATE_WEIGHTS = np.exp(-(DEVIATES**2) / 2) / np.exp(-(DEVIATES**2) / 2).sum()
"""Where a response is needed rupture by rupture, it is averaged over these residuals."""


def levels_of(measure: str, step: float) -> FloatArray:
    """From harmless to beyond any record, `step` apart in their logarithm; in g or cm/s."""
    low, high = _RANGES.get(measure, _RANGES["sa"])
    return low * np.exp(step * np.arange(math.ceil(math.log(high / low) / step) + 1))


def add_exceedances(
    curves: FloatArray,
    levels: FloatArray,
    ln_median: FloatArray,
    sigma: ArrayLike,
    rates: FloatArray,
    *,
    weight: ArrayLike = 1.0,
    classes: ArrayLike = 0,
    truncation: float = TRUNCATION,
) -> None:
    """Add Σ rate × weight × max(0, 1 − Φ(ε) / Φ(truncation)) to `curves`, of shape sites × classes × levels × 2.

    `ln_median`, `sigma` and `weight` are ruptures × sites. `rates` has two columns, such as with and without
    cascades, which share the work. A site's sum does not depend on the other sites.

    >>> curves, at_median = np.zeros((1, 1, 1, 2)), np.log([[0.2]])
    >>> add_exceedances(curves, np.array([0.2]), at_median, 0.6, np.array([[0.01, 0.02]]))
    >>> curves.ravel().round(6)
    array([0.004993, 0.009986])
    """

    def spread(values: ArrayLike, shape: tuple[int, ...], kind: type) -> np.ndarray:
        given = np.asarray(values)
        return np.require(given if given.shape == shape else np.broadcast_to(given, shape), kind, ["C", "W"])

    pairs = [spread(values, ln_median.shape, np.float32) for values in (ln_median, sigma, weight)]
    ruptures = spread(rates, rates.shape, np.float64), spread(classes, rates.shape[:1], np.int64)
    top = min(truncation, _IMPOSSIBLE)
    _add(*pairs, *ruptures, np.log(levels), _chances(top), (top - _CERTAIN) / _TABLE_STEPS, curves)


@cache
def _chances(top: float) -> FloatArray:
    deviates = np.linspace(_CERTAIN, top, _TABLE_STEPS + 1)
    return (ndtr(-deviates) - ndtr(-top)) / ndtr(top)


@compiled("void(f4[:, ::1], f4[:, ::1], f4[:, ::1], f8[:, ::1], i8[::1], f8[::1], f8[::1], f8, f8[:, :, :, ::1])")
def _add(
    ln_median: FloatArray,
    sigma: FloatArray,
    weight: FloatArray,
    rates: FloatArray,
    classes: IntArray,
    ln_levels: FloatArray,
    chances: FloatArray,
    step: float,
    curves: FloatArray,
) -> None:
    for rupture in range(len(rates)):
        for site in range(len(curves)):
            middle, share = ln_median[rupture, site], weight[rupture, site]
            if not share > 0 or np.isnan(middle):
                continue
            per_ln, curve = 1 / (step * max(sigma[rupture, site], 1e-12)), curves[site, classes[rupture]]
            first, second = share * rates[rupture, 0], share * rates[rupture, 1]
            for level in range(len(ln_levels)):
                at = max((ln_levels[level] - middle) * per_ln - _CERTAIN / step, 0.0)
                if not at < _TABLE_STEPS:
                    break
                below = np.uint32(at)
                chance = chances[below] + (at - below) * (chances[below + np.uint32(1)] - chances[below])
                curve[level, 0] += first * chance
                curve[level, 1] += second * chance


def level_at(levels: FloatArray, curves: FloatArray, rate: ArrayLike) -> FloatArray:
    """The shaking that is exceeded at each rate, log-log between levels; 0 if even the first level is rarer.

    `curves` is levels × sites. `rate` and the result are rates × sites.

    >>> level_at(np.array([0.1, 0.4]), np.array([[0.01], [0.0001]]), [[0.1], [0.001]]).ravel()
    array([0. , 0.2])
    """
    wanted = np.maximum(np.broadcast_to(rate, (np.shape(rate)[0], curves.shape[1])), 1e-300)
    reached = np.zeros(wanted.shape, dtype=np.int64)
    for exceeded in curves:
        reached += exceeded >= wanted
    below = np.clip(reached - 1, 0, len(levels) - 2)
    upper, lower = (np.take_along_axis(curves, below + step, axis=0) for step in (0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        way = np.where(lower > 0, np.log(upper / wanted) / np.log(upper / lower), 1 - wanted / upper)
    way = np.clip(np.nan_to_num(way), 0.0, 1.0)
    return np.where(reached > 0, levels[below] * (levels[below + 1] / levels[below]) ** way, 0.0)
