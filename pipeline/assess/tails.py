"""The events that are rarer than the last level of a hazard: the most that they can do, and whether they matter."""

from dataclasses import replace

import numpy as np

from ...layers.arrays import FloatArray, IntArray
from ...layers.units import quantity
from ...models.damage.fragility import RATIO, RELEASE_STATES
from ...models.risk.annual import between, integrate
from .groups import Group, Quantities
from .intensities import DEPTH_BETA, Intensities, is_intensity
from .large_groups import loops_of

TIMES_RARER = 100.0
"""How far the line through the last two levels is carried on."""
_MATTERS = 0.25
_NEGLIGIBLE_RATE = 1e-9
_BOUNDLESS = 1e12


def ceilings(group: Group, rows: IntArray) -> Quantities:
    """The greatest damage ratio and release that each row's models can give. Repairs have no greatest."""

    def extreme(name: str) -> float:
        return _BOUNDLESS if is_intensity(name) else 0.0 if name.endswith(("_sigma", DEPTH_BETA)) else 1.0

    names, shape = (*group.hazard.values, *group.needs), (1, len(group.exposure))
    hazard = Intensities(group.hazard.peril, {name: np.broadcast_to(extreme(name), shape) for name in names})
    if not len(rows):
        return {}
    found = group.on(hazard).evaluate(rows, np.zeros_like(rows)).quantities
    # A dry tank needs no attributes, and so may lack them.
    return {name: np.nan_to_num(found[name], nan=1.0) for name in (RATIO, *RELEASE_STATES) if name in found}


def rare_tail(group: Group, rows: IntArray, last: FloatArray, beyond: Intensities, annual: Quantities) -> Quantities:
    """What rarer events would add to each headline figure, where that is over a quarter of it; else NaN.

    `last` is each row's rate at the last level, and `beyond` the hazard `carried_on` from there.
    """
    further = group.on(beyond)
    nothing = further.evaluate(rows[:0], rows[:0]).quantities
    names = [name for name in (RATIO, "rs2" if "rs2" in nothing else "rs3", "repairs") if name in nothing]
    if not names:
        return {}
    rates = np.ones((2, len(group.exposure)))
    rates[0, rows], rates[1, rows] = last, last / TIMES_RARER
    loops = loops_of(group, names, beyond, rates)

    def response(index: IntArray, level: IntArray, t: FloatArray | None) -> FloatArray:
        found = further.evaluate(rows[index], level, t).quantities
        return np.array([found[name] for name in names])

    now, then = (
        loops.at(rows, rates[level, rows][None])[:, 0]
        if loops
        else response(np.arange(len(rows)), np.full(len(rows), level), None)
        for level in (0, 1)
    )
    held = now * last
    enough = _MATTERS * np.array([annual[name][rows] for name in names]) + _NEGLIGIBLE_RATE
    own = np.flatnonzero((then * last - held > enough).any(axis=0))
    if loops:
        carried = loops.integrate(rows[own])
    else:
        carried = integrate(rates[:, rows[own]], lambda index, level, t: response(own[index], level, t))
    added = np.zeros_like(held)
    added[:, own] = carried.value - held[:, own]
    return dict(zip(names, np.where(added > enough, added, np.nan), strict=True))


def carried_on(hazard: Intensities, rates: FloatArray) -> Intensities:
    """Two events: the last level, and where the line through the last two leads. It never falls."""
    with np.errstate(divide="ignore", invalid="ignore"):
        way = np.nan_to_num(1 + np.log(TIMES_RARER) / np.log(rates[-2] / rates[-1]), nan=1.0, posinf=1.0)
    if hazard.log_scale:  # hazard curves: each asset has its own rates
        hazard = replace(hazard, lines={}, parts=None)
    else:
        way = way[:1]

    def carry(name: str, values: FloatArray) -> FloatArray:
        if not is_intensity(name):
            return values[[-1, -1]]
        before = np.where(np.isnan(values[-2]), 0.0, values[-2])
        with np.errstate(over="ignore"):
            further = between(before, values[-1], way, logarithmic=hazard.is_logarithmic(name))
        return np.array([values[-1], np.maximum(np.minimum(further, quantity(name).highest), values[-1])])

    return hazard.changed(carry)
