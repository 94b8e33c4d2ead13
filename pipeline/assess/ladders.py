"""A hazard given at rising levels, as a function of the annual rate at which it is exceeded.

Assets, and perils from one source, share that rate. So their joint response can be integrated over it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...layers.arrays import BoolArray, FloatArray, IntArray, sum_by
from ...models.damage.fragility import RATIO, reached
from ...models.risk.annual import Annual, Integration, integrate
from ...models.risk.events import CERTAIN, hazard_of, locate
from .groups import Group, Quantities
from .intensities import Parts
from .large_groups import loops_of

_HALVINGS = 12
_ENTRIES_AT_ONCE = 2000
_Respond = Callable[[IntArray, FloatArray], FloatArray]


class Nodes(NamedTuple):
    """The rates at which each asset's release is kept. They are the same in every chunk of a job."""

    source: str
    """Figures of different sources add."""
    rates: FloatArray
    method: Integration


class Profile(NamedTuple):
    """Each asset's release, as `integrate_nodes` takes it."""

    hazards: np.ndarray
    start: FloatArray
    certain: FloatArray


@dataclass
class Ladder:
    nodes: Nodes
    rates: FloatArray
    """Levels × assets, falling."""
    members: list[tuple[Group, IntArray]] = field(default_factory=list)
    """Each group, with its rows on which the hazard acts."""
    parts: Parts | None = None
    part_rates: FloatArray | None = None
    ceiling: Quantities = field(default_factory=dict)
    """The greatest that each asset's model can give."""
    repairs: dict[Group, FloatArray] = field(default_factory=dict)
    """At the nodes, for pipelines whose release follows from them."""
    scatters: bool = False
    """Whether the depth has an uncertain factor, which all assets share."""

    def keep(self, chosen: BoolArray) -> None:
        """Let the hazard act on these assets only."""
        self.repairs = {one: self.repairs[one][:, chosen[rows]] for one, rows in self.members if one in self.repairs}
        self.members = [(group, rows[chosen[rows]]) for group, rows in self.members]
        self.ceiling = {name: np.where(chosen, values, np.nan) for name, values in self.ceiling.items()}

    def of_group(self, group: Group, rows: IntArray, rate: FloatArray, **options: Any) -> Quantities:
        """The response of each row at its rate. Events more frequent than the first level do nothing."""
        rates = self.rates[:, rows]
        level, t = locate(rates, rate)
        found = group.evaluate(rows, level, t, rate=rate, **options).quantities
        acts = rate <= rates[0]
        return found if acts.all() else {name: values * acts for name, values in found.items()}

    def at(self, names: Sequence[str], rows: IntArray, rate: FloatArray) -> FloatArray:
        """Names × entries. Under a choice of model that changes nothing here, a quantity is what it is anyway."""
        values = np.zeros((len(names), len(rows)))
        for group, members in self.members:
            own = np.flatnonzero(np.isin(rows, members))
            found = self.of_group(group, rows[own], rate[own], compare=True)
            for place, name in enumerate(names):
                plain = name.partition("@")[0].lstrip("_")
                value = found.get(name, reached(found, plain) if plain.startswith("rs") else found.get(plain))
                values[place, own] = 0.0 if value is None else value
        return values

    def on_parts(self, part: IntArray, rate: FloatArray) -> FloatArray:
        """The damage ratio on these patches, each at its rate."""
        assert self.parts and self.part_rates is not None
        ratio = np.zeros(len(part))
        for group, members in (pair for pair in self.members if pair[0].spread):
            own = np.flatnonzero(np.isin(self.parts.patches.asset[part], members))
            ratio[own] = group.on_parts(part[own], *locate(self.part_rates[:, part[own]], rate[own])).get(RATIO, 0.0)
        return ratio

    def profile(self, *, pipes_only: bool = False, deviate: float | None = None) -> Profile:
        size, nodes = self.rates.shape[1], self.nodes.rates
        profile = Profile(np.zeros((len(nodes), size), dtype=np.float32), np.zeros(size), np.zeros(size))
        for group, rows in self.members:
            if not group.models.gives_release or (pipes_only and not group.pipes):
                continue
            hazards = self.repairs.get(group)
            if hazards is None:
                hazard, step = self._hazard_by_rate(group, deviate, len(rows))
                blocks = np.split(nodes[:, None], range(step, len(nodes), step))
                hazards = np.concatenate([hazard(rows, block) for block in blocks])
                if group.mechanical and self.nodes.method == "interpolate":
                    profile.certain[rows] = self._take_out_steps(hazard, rows, hazards)
            profile.hazards[:, rows], profile.start[rows] = hazards, np.minimum(self.rates[0, rows], nodes[0])
        return profile

    def _hazard_by_rate(self, group: Group, deviate: float | None, count: int) -> tuple[_Respond, int]:
        """The hazard of release of some rows, at rates of events × rows; and how many nodes to ask it for at once."""
        nodes, of_group = len(self.nodes.rates), partial(loops_of, group, hazard=group.hazard, rates=self.rates)
        if loops := of_group(["rs2"]) or of_group(["rs3"]):
            return lambda rows, rate: hazard_of(loops.at(rows, rate)[0]), nodes
        at_once = nodes if count * nodes <= _ENTRIES_AT_ONCE and not group.pipes else 1
        return partial(self._hazard, group, deviate), at_once

    def _hazard(self, group: Group, deviate: float | None, rows: IntArray, rate: FloatArray) -> FloatArray:
        shape = len(rate), len(rows)
        entries = np.tile(rows, len(rate)), np.broadcast_to(rate, shape).ravel()
        release = reached(self.of_group(group, *entries, damage=False, deviate=deviate), "rs2")
        return np.zeros(shape) if release is None else hazard_of(release).reshape(shape)

    def _take_out_steps(self, hazard: _Respond, rows: IntArray, hazards: FloatArray) -> FloatArray:
        """The rate from which each release is certain. Its hazards are then held at what they were just before."""
        nodes, certain = self.nodes.rates, np.zeros(len(rows))
        sure = np.logical_and.accumulate(hazards[::-1] >= CERTAIN)[::-1]
        own = np.flatnonzero(sure[-1])
        step = sure[:, own].argmax(axis=0)
        before = np.maximum(step - 1, 0)
        upper, lower, held = nodes[before], nodes[step], hazards[before, own]
        for _ in range(_HALVINGS if len(own) else 0):
            middle = np.sqrt(upper * lower)
            found = hazard(rows[own], middle[None])[0]
            fails = found >= CERTAIN
            upper, lower = np.where(fails, upper, middle), np.where(fails, middle, lower)
            held = np.where(fails, held, found)
        certain[own], hazards[:, own] = lower, np.where(sure[:, own], held, hazards[:, own])
        return certain


def overlap(first: Ladder, second: Ladder, names: Sequence[str], method: Integration) -> Annual:
    """∫ a b |dλ| for each name, which two perils from one source count twice in the sum of their annual figures."""
    size = first.rates.shape[1]
    acting = [np.concatenate([np.empty(0, np.int64), *(rows for _, rows in one.members)]) for one in (first, second)]
    rows = np.intersect1d(acting[0], acting[1])
    ends = np.minimum(first.rates[-1], second.rates[-1])

    def both(index: IntArray, rate: FloatArray) -> FloatArray:
        return first.at(names, rows[index], rate) * second.at(names, rows[index], rate)

    found = Annual(*np.zeros((4, len(names), size)))
    for whole, own in zip(found, _product(first.rates[:, rows], second.rates[:, rows], both, method), strict=True):
        whole[:, rows] = own
    if first.parts and second.parts and first.parts.patches is second.parts.patches:
        assert first.part_rates is not None and second.part_rates is not None
        patches, place = first.parts.patches, list(names).index(RATIO)
        part = np.flatnonzero(np.isin(patches.asset, rows))

        def on_parts(index: IntArray, rate: FloatArray) -> FloatArray:
            return (first.on_parts(part[index], rate) * second.on_parts(part[index], rate))[None]

        by_part = _product(first.part_rates[:, part], second.part_rates[:, part], on_parts, method)
        spread = np.unique(patches.asset[part])
        for whole, own in zip(found, by_part, strict=True):
            whole[place, spread] = sum_by(patches.asset[part], own[0] * patches.share[part], size)[spread]
    for place, name in enumerate(names):
        if name in first.ceiling and name in second.ceiling:
            found.high[place] += np.nan_to_num(first.ceiling[name] * second.ceiling[name] * ends)
    return found


def _product(first: FloatArray, second: FloatArray, respond: _Respond, method: Integration) -> Annual:
    """Over the levels of both, from where both act. The high figure is without the events beyond the last level."""
    rates = np.minimum(-np.sort(-np.vstack([first, second]), axis=0), np.minimum(first[0], second[0]))

    def response(index: IntArray, level: IntArray, t: FloatArray | None) -> FloatArray:
        return respond(index, rate_at(rates, index, level, t))

    found = integrate(rates, response, method=method)
    return found._replace(high=found.high - respond(np.arange(rates.shape[1]), rates[-1]) * rates[-1])


def rate_at(rates: FloatArray, index: IntArray, level: IntArray, t: FloatArray | None) -> FloatArray:
    """The rate that is `t` of the way from a level to the next, in its logarithm."""
    upper = rates[level, index]
    return upper if t is None else upper * (rates[level + 1, index] / upper) ** t
