"""A group's models as compiled loops, where its layer is large and they are of the commonest kinds.

`Group.evaluate` defines the response, and serves all other groups. The loops must give what it gives.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...layers.arrays import FloatArray, IntArray
from ...models.damage.fill import EMPTY_FILL, high_fill_weight
from ...models.damage.fragility import RATIO, RELEASE_STATES, CurveSet, Lognormal
from ...models.risk.annual import Annual
from .groups import Group
from .intensities import Intensities

if TYPE_CHECKING:
    from ...models.risk.response_loops import Loops

_Output = tuple[int, float, bool]


class Compiled(NamedTuple):
    """A group's loops, asked by the rows of its exposure."""

    loops: "Loops"
    rows: IntArray

    def at(self, rows: IntArray, rate: FloatArray) -> FloatArray:
        """Quantities × events × rows. `rate` is events × rows, or one column for all."""
        return self.loops.at(np.searchsorted(self.rows, rows), rate)

    def integrate(self, rows: IntArray, steering: int | None = None) -> Annual:
        return self.loops.integrate(np.searchsorted(self.rows, rows), steering)


class _Response(NamedTuple):
    kind: int
    intensities: Sequence[str]
    terms: FloatArray
    """Of the group's rows."""
    table: object
    outputs: list[_Output]


def loops_of(group: Group, names: Sequence[str], hazard: Intensities, rates: FloatArray) -> Compiled | None:
    """The loops that give these quantities; None if there are none for this group.

    `hazard` is the group's own, or other levels of the same maps. `rates` is levels × all assets.
    """
    if not (group.exposure.reading.many_rows and names) or group.pipes or group.spread or group.moves:
        return None
    if group.mechanical:
        alone = len(group.mechanical) == 1 and not group.curve_sets
        response = _in_water(group, names) if alone and group.maps_read == {"depth", "velocity"} else None
    else:
        response = None if group.ground_damage or group.ground_release else _of_curves(group, names)
    return response and Compiled(_bound(group, response, hazard, rates), group.rows)


def _bound(group: Group, response: _Response, hazard: Intensities, rates: FloatArray) -> "Loops":
    from ...models.risk.response_loops import Loops

    rows, intensities = group.rows, response.intensities
    terms, levels = np.ones((len(rows), 1 + response.terms.shape[1])), np.empty((len(rows), hazard.events, 2))
    terms[:, 1:] = response.terms
    if group.models.is_tank:
        terms[:, 0] = ~(group.exposure.attribute("fill")[rows] < EMPTY_FILL)
    first = hazard.values[intensities[0]].take(rows, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        second = hazard.values[intensities[1]].take(rows, axis=1) if len(intensities) > 1 else np.log(first)
    levels[:, :, 0], levels[:, :, 1] = first.T, second.T
    table, outputs = np.array(response.table, dtype=float), np.array(response.outputs, dtype=float)
    own_rates = np.ascontiguousarray(rates.T[rows], dtype=float)
    return Loops(response.kind, hazard.is_logarithmic(intensities[0]), levels, own_rates, terms, table, outputs)


def _in_water(group: Group, names: Sequence[str]) -> _Response | None:
    (model,) = group.mechanical
    if group.terms is None or not set(names) <= {RATIO, *RELEASE_STATES}:
        return None
    from ...models.risk.response_loops import SPHERE, TANK, VESSEL

    kind = {"tank": TANK, "sphere": SPHERE, "vessel": VESSEL}[model.body]
    limited = (int(kind == TANK), 1.0, True)
    damage = (2, 1.0, False) if kind == TANK else (0, group.models.failure_loss_ratio or math.nan, False)
    outputs = {"rs1": limited, "rs2": limited, "rs3": (0, 1.0, True), RATIO: damage}
    own, shared = group.terms
    return _Response(kind, ("depth", "velocity"), np.transpose(own), [shared], [outputs[name] for name in names])


def _of_curves(group: Group, names: Sequence[str]) -> _Response | None:
    models = group.models
    low = models.low_fill if group.release else None
    choices = {"d41": models.release, **models.release_sets} if group.release else {}
    sets = {"low": low, "damage": group.damage, "": group.release}
    sets |= {f"tank_release={name}": curves for name, curves in choices.items()}
    wanted = {_set_of(name) for name in names}
    sets = {key: curves for key, curves in sets.items() if curves and (key in wanted or key == "low")}
    intensities = {curves.im for curves in sets.values()}
    if len(intensities) != 1 or intensities != group.maps_read or not all(map(_is_plain, sets.values())):
        return None
    from ...models.risk.response_loops import CURVES, NO_LOW_CURVE, UNMIXED

    table, places = [], dict[tuple[str, str], int]()
    for key, curves in sets.items():
        ratios = list(curves.loss_ratios.values()) if key == "damage" else []
        steps = np.diff([0.0, *ratios]) if ratios else np.zeros(len(curves.curves))
        for number, curve in enumerate(curves.curves):
            assert isinstance(curve.form, Lognormal)
            mixed = low and key not in ("low", "damage")
            partner = places.get(("low", curve.state), NO_LOW_CURVE) if mixed else UNMIXED
            places[key, curve.state] = len(table)
            shape = [math.log(curve.form.median), 1 / curve.form.beta]
            table.append([*shape, number > 0, partner, steps[number]])
    if "damage" in sets and sets["damage"].loss_ratios:
        places["damage", RATIO] = len(table)
    keys = [(_set_of(name), name.partition("@")[0].lstrip("_")) for name in names]
    if not all(key in places for key in keys):
        return None
    fill = group.exposure.attribute("fill")[group.rows] if low else np.ones(len(group.rows))
    outputs = [(places[key], 1.0, key[0] != "damage") for key in keys]
    return _Response(CURVES, list(intensities), high_fill_weight(fill)[:, None], table, outputs)


def _set_of(name: str) -> str:
    return "damage" if name == RATIO or name.startswith("ds") else name.partition("@")[2]


def _is_plain(curves: CurveSet) -> bool:
    forms = [curve.form for curve in curves.curves]
    return all(isinstance(f, Lognormal) and f.valid == (0.0, math.inf) and not f.no_damage_limit for f in forms)
