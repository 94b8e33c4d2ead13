"""The commonest responses and their annual integral, compiled, for layers of many assets.

The steps are those of `annual.integrate`, taken for a few assets at a time, so that their points stay in the
processor's cache and each loop over them uses its vector units. No figure depends on the other assets of a block.
A response is a set of lognormal curves, or a tank, sphere or vessel in water, reduced to `terms` for each asset and a
`table` for all. Importing this loads numba.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from scipy.special import ndtr

from ..base import FloatArray, IntArray
from ..compiling import compiled
from ..damage.fragility import LEAST_DEVIATE
from .annual import DEEPEST, LARGEST_PART, NEGLIGIBLE_RATE, TOLERANCE, Annual, distinct_columns

CURVES, TANK, SPHERE, VESSEL = range(4)
UNMIXED, NO_LOW_CURVE = -2, -1

# Counting references to arrays would be most of the cost of a step.
_step: Any = register_jitable(error_model="numpy", _nrt=False, forceinline=True)
_pass: Any = register_jitable(error_model="numpy", _nrt=False)
_RESPONSE = "i8, b1, f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1]"
_POINTS_AT_ONCE = 256
_LOWEST, _HIGHEST, _PER_UNIT = LEAST_DEVIATE, 9.0, 256  # above 9, Φ is 1 in double precision
_Z = np.arange(_LOWEST * _PER_UNIT, _HIGHEST * _PER_UNIT + 1) / _PER_UNIT
_BELOW, _DENSITY = ndtr(_Z), np.exp(-(_Z**2) / 2) / math.sqrt(2 * math.pi)


class Loops(NamedTuple):
    """A response, bound to some assets and to the levels of their hazard."""

    kind: int
    logarithmic: bool
    levels: FloatArray
    """Assets × levels × 2: the intensity of the curves and its logarithm, or depth and velocity."""
    rates: FloatArray
    """Assets × levels."""
    terms: FloatArray
    """Assets × terms. The first is 0 for an asset that holds nothing to release, and else 1."""
    table: FloatArray
    """For curves, a row each: ln median, 1 / β, whether the one above caps it, the row of its curve for a low fill,
    and its step in the loss ratio. For a body in water, one row of constants."""
    outputs: FloatArray
    """For each quantity: its place among the chances, its factor, and whether it is a release."""

    def at(self, assets: IntArray, rate: FloatArray) -> FloatArray:
        """Quantities × events × these assets. `rate` is events × assets, or one column for all."""
        found = np.empty((len(self.outputs), len(rate), len(assets)))
        _at_rates(*self, np.array(assets, dtype=np.int64), np.array(rate, dtype=float, order="C"), found)
        return found

    def integrate(self, assets: IntArray, steering: int | None = None) -> Annual:
        """As `annual.integrate` interpolates."""
        distinct, place = assets, slice(None)
        if self.kind == CURVES:  # bodies in water all differ in size
            chosen, place = distinct_columns(
                np.vstack([own[assets].T for own in (self.levels[:, :, 0], self.rates, self.terms)])
            )
            distinct = assets[chosen]
        found = np.empty((4, len(self.outputs), len(distinct)))
        limits = np.array([TOLERANCE, LARGEST_PART, NEGLIGIBLE_RATE, DEEPEST])
        lead = len(self.outputs) if steering is None else steering
        _integrate(*self, np.array(distinct, dtype=np.int64), lead, limits, found)
        return Annual(*found[:, :, place])


@_step
def _normal(z: float) -> float:
    """Φ(z), by its series about the nearest tabulated point: right to ten digits down to 1e-33, and with no branch."""
    held = z if z > _LOWEST else _LOWEST
    held = held if held < _HIGHEST else _HIGHEST
    place = np.uint32(np.int32((held - _LOWEST) * _PER_UNIT + 0.5))
    near = np.int32(place) * (1 / _PER_UNIT) + _LOWEST
    d, square = held - near, near * near
    series = 1 - d * (0.5 * near - d * ((square - 1) * (1 / 6) - d * near * (square - 3) * (1 / 24)))
    chance = _BELOW[place] + _DENSITY[place] * d * series
    return chance if z > -math.inf else 0.0 if z == z else z


@_step
def _fill_under(critical: float, fill: float, low: float, high: float) -> float:
    if math.isnan(fill):
        return min(max((critical - low) / (high - low), 0.0), 1.0)
    return 1.0 if critical >= fill else 0.0


@_step
def _tank(depth_m: float, velocity_ms: float, own: FloatArray, shared: FloatArray) -> tuple[float, float, float]:
    """The chances of a large and of a limited release, and the damage. See `equipment.tank.terms`."""
    wetted_m, square = min(depth_m, own[2]), velocity_ms * velocity_ms
    buckles, floats = own[3] + own[4] * depth_m + own[5] * square, own[6] + own[7] * wetted_m
    lost = _fill_under(max(buckles, floats), own[1], shared[0], shared[1])
    moved = _fill_under(max(buckles, floats + own[8] * wetted_m * square), own[1], shared[0], shared[1])
    piping = _normal(math.log(depth_m / shared[2]) / shared[3]) if velocity_ms >= shared[4] else 0.0
    limited = min(moved + piping * (1 - moved), 1.0)
    return lost, limited, lost + shared[5] * (moved - lost) + shared[6] * (limited - moved)


@_step
def _sphere(depth_m: float, velocity_ms: float, own: FloatArray, shared: FloatArray) -> float:
    """See `equipment.sphere.terms`."""
    radius_m, clearance_m, water_m = own[2], own[4], max(depth_m - own[3], 0.0)
    wetted_m = min(max(water_m - clearance_m, 0.0), 2 * radius_m)
    area_m2 = shared[2] * 2 * radius_m * min(water_m, clearance_m + radius_m)
    if wetted_m > 0:
        area_m2 += radius_m**2 * math.acos(1 - wetted_m / radius_m)
        area_m2 -= (radius_m - wetted_m) * math.sqrt(wetted_m * (2 * radius_m - wetted_m))
    if water_m > 0 and velocity_ms**2 * area_m2 >= own[7]:
        return 1.0
    return _fill_under(own[5] * wetted_m**2 * (radius_m - wetted_m / 3) - own[6], own[1], shared[0], shared[1])


@_step
def _vessel(depth_m: float, velocity_ms: float, own: FloatArray, shared: FloatArray) -> float:
    """See `equipment.vessel.terms`."""
    water_m = depth_m - own[2]
    if water_m - own[3] <= 0:
        return 0.0
    if velocity_ms >= own[6] * (water_m - own[3]) ** own[7]:
        return 1.0
    return _fill_under(own[4] * water_m + own[5], own[1], shared[0], shared[1])


@_step
def _between(start: float, end: float, way: float, logarithmic: bool) -> float:
    if logarithmic and start > 0 and end > 0:
        return start * math.exp(way * math.log(end / start))
    return start + way * (end - start)


@_pass
def _curves(logarithm: FloatArray, weight: FloatArray, table: FloatArray, chance: FloatArray) -> None:
    """Each curve's chance, and after them the mean damage ratio. `weight` is that of the curves for a high fill."""
    points, damage = len(logarithm), chance[len(table)]
    for at in range(points):
        damage[at] = 0.0
    for curve in range(len(table)):
        own, centre, slope, step = chance[curve], table[curve, 0], table[curve, 1], table[curve, 4]
        for at in range(points):
            own[at] = _normal((logarithm[at] - centre) * slope)
        above = chance[curve - 1]
        for at in range(points if table[curve, 2] else 0):
            own[at] = above[at] if above[at] < own[at] else own[at]
        for at in range(points if step else 0):
            damage[at] += own[at] * step
    for curve in range(len(table)):
        own, partner = chance[curve], int(table[curve, 3])
        low, counts = chance[max(partner, 0)], 0.0 if partner == NO_LOW_CURVE else 1.0
        for at in range(points if partner != UNMIXED else 0):
            own[at] = weight[at] * own[at] + (1 - weight[at]) * counts * (low[at] if low[at] < own[at] else own[at])


@_pass
def _respond(response: Any, asset: IntArray, level: IntArray, way: FloatArray, work: Any, found: FloatArray) -> None:
    """Each quantity at each point: for an asset, that far from a level toward the next."""
    kind, logarithmic, levels, _, terms, table, outputs = response
    holds, logarithm, weight, chance = work[0], work[1], work[2], work[3:]
    for start in range(0, len(asset), _POINTS_AT_ONCE):
        points = min(_POINTS_AT_ONCE, len(asset) - start)
        for at in range(points):
            entry = np.uint64(start + at)
            row, step, t = np.uint64(asset[entry]), np.uint64(level[entry]), way[entry]
            first, second, after = levels[row, step, 0], levels[row, step, 1], step + np.uint64(t != 0)
            holds[at] = terms[row, 0]
            if kind == CURVES:
                if t != 0 and logarithmic and first > 0 and levels[row, after, 0] > 0:
                    second += t * (levels[row, after, 1] - second)
                elif t != 0:
                    second = np.log(first + t * (levels[row, after, 0] - first))
                logarithm[at], weight[at] = second, terms[row, 1]
                continue
            first = _between(first, levels[row, after, 0], t, logarithmic)
            second = _between(second, levels[row, after, 1], t, logarithmic)
            if kind == SPHERE:
                chance[0, at] = _sphere(first, second, terms[row], table[0])
            elif kind == VESSEL:
                chance[0, at] = _vessel(first, second, terms[row], table[0])
            elif first > 0:
                chance[0, at], chance[1, at], chance[2, at] = _tank(first, second, terms[row], table[0])
            else:
                chance[0, at] = chance[1, at] = chance[2, at] = 0.0
        if kind == CURVES:
            _curves(logarithm[:points], weight, table, chance)
        for name in range(len(outputs)):
            own, into = chance[int(outputs[name, 0])], found[name, start:]
            factor, is_release = outputs[name, 1], outputs[name, 2] != 0
            for at in range(points):
                into[at] = own[at] * factor * (holds[at] if is_release else 1.0)


@compiled(f"void({_RESPONSE}, i8[::1], f8[:, ::1], f8[:, :, ::1])")
def _at_rates(
    kind: int, logarithmic: bool, levels: Any, rates: Any, terms: Any, table: Any, outputs: Any,
    assets: IntArray, rate: FloatArray, found: FloatArray,
) -> None:  # fmt: skip
    response, count, last = (kind, logarithmic, levels, rates, terms, table, outputs), len(assets), rates.shape[1] - 1
    work, values = np.empty((len(table) + 6, _POINTS_AT_ONCE)), np.empty((len(outputs), count))
    level, way, acts = np.empty(count, np.int64), np.empty(count), np.empty(count)
    last_place, last_way = (0.0, 0.0, 0.0), 0.0
    for event in range(len(rate)):
        for at in range(count):
            row, own, step = np.uint64(assets[at]), rate[event, at if rate.shape[1] > 1 else 0], 0
            while step < last and rates[row, step + 1] >= own:
                step += 1
            level[at], way[at], acts[at] = step, 0.0, own <= rates[row, 0]
            if step < last and own < rates[row, step]:
                place = (rates[row, step], own, rates[row, step + 1])
                if place != last_place:  # under maps, all assets have the same rates
                    last_place, last_way = place, math.log(place[0] / place[1]) / math.log(place[0] / place[2])
                way[at] = last_way
        _respond(response, assets, level, way, work, values)
        for name in range(len(outputs)):
            for at in range(count):
                found[name, event, at] = values[name, at] if acts[at] else 0.0


# The parts of the integrals that are still open. For each, there are whole numbers, rates and the quantities.
_PLACE, _ASSET, _LEVEL = range(3)
_TOP, _BOTTOM, _MIDDLE, _WAY, _WIDTH, _SPLIT = range(6)


@_pass
def _judge(parts: Any, count: int, total: FloatArray, lead: int, limits: FloatArray, at_least: FloatArray) -> None:
    """Mark the parts on which Simpson's rule has not settled."""
    whole, rate, f = parts
    place, width, split, floor = whole[_PLACE], rate[_WIDTH], rate[_SPLIT], rate[_WAY]
    roughest, largest = 6 * limits[0], limits[1]
    for name in range(lead):
        start, end, middle = f[_TOP, name], f[_BOTTOM, name], f[_MIDDLE, name]
        for at in range(len(at_least)):
            at_least[at] = total[name, at] + limits[2]
        for at in range(count):
            at_least[np.uint64(place[at])] += (start[at] if start[at] < end[at] else end[at]) * width[at]
        for at in range(count):
            floor[at] = at_least[np.uint64(place[at])]
        for at in range(count):
            rough = abs(start[at] + end[at] - 2 * middle[at]) * width[at] > roughest * floor[at]
            split[at] = 1.0 if rough | (abs(end[at] - start[at]) * width[at] > largest * floor[at]) else split[at]


@_pass
def _settle_or_halve(parts: Any, count: int, total: FloatArray, order: IntArray, halves: Any) -> int:
    """Add the settled parts to the totals. Returns the number of halves that the others make."""
    (whole, rate, f), (new_whole, new_rate, new_f) = parts, halves
    halved, settled = 0, count - 1
    for at in range(count):  # the places of the split parts from the front, and of the others from the back
        split = int(rate[_SPLIT, at])
        order[np.uint64(halved)] = order[np.uint64(settled)] = at
        halved, settled = halved + split, settled - 1 + split
    for name in range(len(total)):
        start, end, middle, own = f[_TOP, name], f[_BOTTOM, name], f[_MIDDLE, name], total[name]
        for back in range(count - halved):
            at = np.uint64(order[np.uint64(count - 1 - back)])
            own[np.uint64(whole[_PLACE, at])] += (start[at] + 4 * middle[at] + end[at]) * (rate[_WIDTH, at] * (1 / 6))
        _halve(start, middle, end, order[:halved], new_f[_TOP, name], new_f[_BOTTOM, name])
    _halve(rate[_TOP], rate[_MIDDLE], rate[_BOTTOM], order[:halved], new_rate[_TOP], new_rate[_BOTTOM])
    for row in range(len(whole)):
        for at in range(halved):
            new_whole[row, at] = new_whole[row, halved + at] = whole[row, np.uint64(order[at])]
    return 2 * halved


@_step
def _halve(start: Any, middle: Any, end: Any, split: IntArray, new_start: FloatArray, new_end: FloatArray) -> None:
    later_start, later_end = new_start[len(split) :], new_end[len(split) :]
    for at in range(len(split)):
        own = np.uint64(split[at])
        new_start[at], new_end[at], later_start[at], later_end[at] = start[own], middle[own], middle[own], end[own]


@register_jitable
def _room(count: int, names: int) -> Any:
    count += 8  # rows that lie a power of two apart would crowd each other out of the cache
    return np.empty((3, count), np.int64), np.empty((6, count)), np.empty((3, names, count))


@compiled(f"void({_RESPONSE}, i8[::1], i8, f8[::1], f8[:, :, ::1])")
def _integrate(
    kind: int, logarithmic: bool, levels: Any, rates: Any, terms: Any, table: Any, outputs: Any,
    assets: IntArray, lead: int, limits: FloatArray, found: FloatArray,
) -> None:  # fmt: skip
    response, steps, names = (kind, logarithmic, levels, rates, terms, table, outputs), rates.shape[1], len(outputs)
    size = max(1, _POINTS_AT_ONCE // 2 // steps)
    work, at_levels = np.empty((len(table) + 6, _POINTS_AT_ONCE)), np.empty((names, size * steps))
    total, at_least, span = np.empty((names, size)), np.empty(size), np.empty((size, steps))
    parts, halves, order = _room(size * steps, names), _room(size * steps, names), np.empty(size * steps, np.int64)
    for first in range(0, len(assets), size):
        (whole, rate, f), block, count = parts, assets[first : first + size], 0
        for at in range(len(block) * steps):
            whole[_ASSET, at], whole[_LEVEL, at], rate[_WAY, at] = block[at // steps], at % steps, 0.0
        _respond(response, whole[_ASSET, : len(block) * steps], whole[_LEVEL], rate[_WAY], work, at_levels)
        for place in range(len(block)):
            own = rates[block[place]]
            for name in range(names):
                values = at_levels[name, place * steps :]
                low = high = total[name, place] = values[steps - 1] * own[steps - 1]
                for step in range(steps - 1):
                    low += min(values[step], values[step + 1]) * (own[step] - own[step + 1])
                    high += max(values[step], values[step + 1]) * (own[step] - own[step + 1])
                found[1, name, first + place], found[2, name, first + place] = low, high
                found[3, name, first + place] = values[0]
            for step in range(steps - 1):
                if own[step] > own[step + 1]:
                    span[place, step], at = math.log(own[step] / own[step + 1]), place * steps + step
                    whole[_PLACE, count], whole[_ASSET, count], whole[_LEVEL, count] = place, block[place], step
                    rate[_TOP, count], rate[_BOTTOM, count] = own[step], own[step + 1]
                    for name in range(names):
                        f[_TOP, name, count], f[_BOTTOM, name, count] = at_levels[name, at], at_levels[name, at + 1]
                    count += 1
        for depth in range(int(limits[3])):
            if not count:
                break
            whole, rate, f = parts
            for at in range(count):
                top, bottom, step = rate[_TOP, at], rate[_BOTTOM, at], np.uint64(whole[_LEVEL, at])
                rate[_MIDDLE, at], rate[_WIDTH, at], rate[_SPLIT, at] = (top + bottom) / 2, top - bottom, 0.0
                above = rates[np.uint64(whole[_ASSET, at]), step] / rate[_MIDDLE, at]
                rate[_WAY, at] = math.log(above) / span[np.uint64(whole[_PLACE, at]), step]
            _respond(response, whole[_ASSET, :count], whole[_LEVEL], rate[_WAY], work, f[_MIDDLE])
            _judge(parts, count, total, lead if depth < limits[3] - 1 else 0, limits, at_least[: len(block)])
            if halves[0].shape[1] < 2 * count:
                halves = _room(4 * count, names)
            if len(order) < count:
                order = np.empty(2 * count, np.int64)
            count = _settle_or_halve(parts, count, total, order, halves)
            parts, halves = halves, parts
        for name in range(names):
            for place in range(len(block)):
                low, high = found[1, name, first + place], found[2, name, first + place]
                found[0, name, first + place] = min(max(total[name, place], low), high)
