"""Annual figures: the integral of a per-event quantity over the annual rate of exceedance."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..base import FloatArray, IntArray

Integration = Literal["interpolate", "trapezoid"]
Response = Callable[[IntArray, IntArray, FloatArray | None], FloatArray]
"""(asset, level, fraction of the way to the next level in ln rate or None for 0) -> quantities × entries."""

FREQUENCY_CLASSES = ("very low", "low", "moderate", "high", "very high")
_FREQUENCY_BREAKS = (1e-4, 1e-3, 1e-2, 1e-1)

TOLERANCE = 6e-4  # of the whole integral, for each part; brute force then agrees within 0.5 %
LARGEST_PART = 0.1  # no part may leave more of the integral than this open between its ends
NEGLIGIBLE_RATE = 1e-13
DEEPEST = 40
_ASSETS_AT_ONCE = 2048


class Annual(NamedTuple):
    """Arrays of quantities × assets."""

    value: FloatArray
    low: FloatArray
    high: FloatArray
    """The bracket that the levels alone allow, with the rarest events held at the last level."""
    first: FloatArray
    """The per-event quantity at the most frequent level. Where it is not small, the frequent tail is missing."""


def integrate(
    rates: FloatArray, response: Response, *, method: Integration = "interpolate", steering: int | None = None
) -> Annual:
    """∫ f |dλ| for rates given as levels × assets, falling down each column.

    Events more frequent than the first level count as 0, and those rarer than the last count as the last.
    `interpolate` halves each interval until Simpson's rule settles, so it also finds the step of a 0-or-1 model.
    With `steering`, only so many of the quantities decide that, and the others are carried along.

    >>> linear = lambda asset, level, t: (level + (0 if t is None else t))[None] * 1.0
    >>> integrate(np.array([[1.0], [np.exp(-1)]]), linear).value.round(3)  # 1 − 1/e
    array([[0.632]])
    """
    blocks = np.array_split(np.arange(rates.shape[1]), max(1, -(-rates.shape[1] // _ASSETS_AT_ONCE)))
    parts = [_integrate_block(rates[:, assets], assets, response, method, steering) for assets in blocks]
    return Annual(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))


def _integrate_block(
    rates: FloatArray, assets: IntArray, response: Response, method: Integration, steering: int | None
) -> Annual:
    levels, count = rates.shape
    f = response(np.tile(assets, levels), np.repeat(np.arange(levels), count), None)
    f = f.reshape(len(f), levels, count)
    low, high = f[:, -1] * rates[-1], f[:, -1] * rates[-1]
    for level in range(levels - 1):
        low += np.minimum(f[:, level], f[:, level + 1]) * (rates[level] - rates[level + 1])
        high += np.maximum(f[:, level], f[:, level + 1]) * (rates[level] - rates[level + 1])
    if method == "trapezoid" or levels == 1:
        return Annual((low + high) / 2, low, high, f[:, 0])
    return Annual(np.clip(_refine(rates, assets, response, f, slice(steering)), low, high), low, high, f[:, 0])


def _refine(rates: FloatArray, assets: IntArray, response: Response, f: FloatArray, lead: slice) -> FloatArray:
    levels, count = rates.shape
    total = f[:, -1] * rates[-1]
    parts = np.flatnonzero((rates[:-1] > rates[1:]).ravel())
    level, asset = np.divmod(parts, count)
    top, bottom = rates[level, asset], rates[level + 1, asset]
    f_top, f_bottom = (f.reshape(len(f), levels * count).take(at, axis=1) for at in (parts, parts + count))

    def by_asset(values: FloatArray) -> FloatArray:
        return np.array([np.bincount(asset, row, count) for row in values], float).reshape(len(values), count)

    for depth in range(DEEPEST):
        if not len(asset):
            break
        middle, width = (top + bottom) / 2, top - bottom
        with np.errstate(divide="ignore"):
            upper = rates[level, asset]
            fraction = np.log(upper / middle) / np.log(upper / rates[level + 1, asset])
        f_middle = response(assets[asset], level, fraction)
        start, half_way, end = f_top[lead], f_middle[lead], f_bottom[lead]
        at_least = (total[lead] + by_asset(np.minimum(start, end) * width) + NEGLIGIBLE_RATE).take(asset, axis=1)
        at_least /= width
        rough = np.abs(start + end - 2 * half_way) > 6 * TOLERANCE * at_least
        split = (rough | (np.abs(end - start) > LARGEST_PART * at_least)).any(axis=0) & (depth < DEEPEST - 1)
        total += by_asset((f_top + 4 * f_middle + f_bottom) * (width / 6 * ~split))
        halved = np.flatnonzero(split)
        asset, level = np.tile(asset[halved], 2), np.tile(level[halved], 2)
        top, bottom = np.r_[top[halved], middle[halved]], np.r_[middle[halved], bottom[halved]]
        f_top, f_middle, f_bottom = (values.take(halved, axis=1) for values in (f_top, f_middle, f_bottom))
        f_top, f_bottom = np.hstack([f_top, f_middle]), np.hstack([f_middle, f_bottom])
    return total


def distinct_columns(inputs: FloatArray) -> tuple[IntArray, IntArray]:
    """Some columns, and for every column the place among them of one that equals it. Few of them are alike.

    Assets often share a cell of the map, and then one integral serves them all.

    >>> chosen, place = distinct_columns(np.array([[3.0, 1.0, 3.0], [5.0, 2.0, 5.0]]))
    >>> len(chosen), place
    (2, array([1, 0, 1]))
    """
    order = np.argsort(inputs.sum(axis=0))
    inputs, new = inputs[:, order], np.ones(len(order), dtype=bool)
    new[1:] = (inputs[:, 1:] != inputs[:, :-1]).any(axis=0)
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.cumsum(new) - 1
    return order[new], place


def between(start: FloatArray, end: FloatArray, fraction: FloatArray, *, logarithmic: bool) -> FloatArray:
    """An intensity between two levels: linear, or linear in its logarithm except where an end is 0.

    >>> between(np.array([1.0, 0.0]), np.array([4.0, 4.0]), np.array([0.5, 0.5]), logarithmic=True)
    array([2., 2.])
    """
    linear = start + fraction * (end - start)
    if not logarithmic:
        return linear
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((start > 0) & (end > 0), start * np.exp(fraction * np.log(end / start)), linear)


def frequency_class(rate_per_year: FloatArray) -> IntArray:
    """The place in `FREQUENCY_CLASSES` (STREST D4.1, after HSE 2005); -1 for NaN.

    >>> frequency_class(np.array([0.0, 5e-3, 0.2, np.nan]))
    array([ 0,  2,  4, -1])
    """
    return np.where(np.isnan(rate_per_year), -1, np.searchsorted(_FREQUENCY_BREAKS, rate_per_year))
