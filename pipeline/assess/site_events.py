"""The yearly rate of events in which a site, or any other group of assets, has at least one release.

What it needs of each asset travels in internal columns of the results, and is additive. So chunks, layers and the
regions of a batch can be summed in any order.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...layers.arrays import BoolArray, FloatArray, IntArray
from ...layers.names import find_column
from ...models.damage.fragility import reached
from ...models.risk.events import hazard_of, integrate_nodes
from .exposure import Exposure
from .folding import ByLabel, Folded
from .groups import Group, Quantities
from .intensities import pipe_rows
from .ladders import Ladder
from .listed_events import ListedEvents

_PREFIX = "natech:site:"
_EVENT_SET = "events"
_DEVIATES = np.linspace(-4, 4, 41)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


class EventPool:
    """Under an event set: the summed hazard, in each event, of the assets that share all their groups.

    An array of assets × events would be too large, so the first asset of each pool carries that of them all.
    """

    def __init__(self, exposure: Exposure, rates: FloatArray) -> None:
        attributes, named = exposure.features.attributes, exposure.reading.layer.group_by
        columns = [find_column(attributes, name) for name in (("site",) if named is None else named)]
        keys = [pipe_rows(exposure), *(exposure.categories(column)[1] for column in columns if column)]
        self._pool = np.unique(np.array(keys, dtype=np.int64), axis=1, return_inverse=True)[1].ravel()
        self._rates, self._hazards = rates, dict[int, FloatArray]()

    def add(self, group: Group, block: slice, event: IntArray, rows: IntArray, quantities: Quantities) -> None:
        if (release := reached(quantities, "rs2")) is None:
            return
        hazard, count = quantities["repairs"] if group.counted else hazard_of(release), block.stop - block.start
        pools = np.flatnonzero(np.bincount(self._pool[group.rows]))
        place = np.zeros(pools[-1] + 1, dtype=np.int64)
        place[pools] = np.arange(len(pools))
        sums = np.bincount(place[self._pool[rows]] * count + event, hazard, len(pools) * count).reshape(-1, count)
        for index in np.flatnonzero(sums.any(axis=1)):
            if (pool := int(pools[index])) not in self._hazards:
                self._hazards[pool] = np.zeros(len(self._rates))
            self._hazards[pool][block] += sums[index]

    def columns(self, peril: str, known: BoolArray) -> dict[str, pa.Array]:
        carriers = np.flatnonzero(known)
        pools, first = np.unique(self._pool[carriers], return_index=True)
        own = sorted(pair for pair in zip(carriers[first], pools, strict=True) if pair[1] in self._hazards)
        hazards = np.array([self._hazards[pool] for _, pool in own]).reshape(len(own), len(self._rates))
        rows = np.array([row for row, _ in own], dtype=np.int64)
        return _columns(f"{_EVENT_SET}:{peril}", self._rates, rows, hazards, len(known))


def ladder_columns(ladders: Sequence[Ladder], *, pipes_only: bool) -> dict[str, pa.Array]:
    columns = {}
    for source in dict.fromkeys(ladder.nodes.source for ladder in ladders):
        own = [ladder for ladder in ladders if ladder.nodes.source == source]
        if pipes_only and not any(group.pipes for ladder in own for group, _ in ladder.members):
            continue
        nodes = own[0].nodes
        fixed = [ladder.profile(pipes_only=pipes_only) for ladder in own if not ladder.scatters]
        # Each value of a factor that the assets share is a source of its own, with its part of the rate.
        cases = list(zip(_DEVIATES, _WEIGHTS, strict=True)) if len(fixed) < len(own) else [(0.0, 1.0)]
        for number, (deviate, weight) in enumerate(cases):
            varied = [ladder.profile(pipes_only=pipes_only, deviate=deviate) for ladder in own if ladder.scatters]
            hazards, starts, certain = zip(*fixed, *varied, strict=True)
            total = np.add.reduce(hazards)
            start, sure = weight * np.max(starts, axis=0), weight * np.max(certain, axis=0)
            rows, name = np.flatnonzero(total.any(axis=0) | (sure > 0)), f"{nodes.method}:{source}"
            name += f":{number}" if len(cases) > 1 else ""
            columns |= _columns(name, weight * nodes.rates, rows, total[:, rows].T, len(start))
            columns |= {f"{_PREFIX}{name}:start": pa.array(start), f"{_PREFIX}{name}:certain": pa.array(sure)}
    return columns


def _columns(name: str, rates: FloatArray, rows: IntArray, hazards: FloatArray, size: int) -> dict[str, pa.Array]:
    """Lists that are empty but in these rows; and the rates that they go with, in the first of them."""

    def lists(rows: IntArray, values: FloatArray) -> pa.Array:
        lengths = np.bincount(rows + 1, minlength=size + 1) * len(rates)
        return pa.LargeListArray.from_arrays(np.cumsum(lengths), values.ravel())

    return {
        f"{_PREFIX}{name}:hazards": lists(rows, hazards),
        f"{_PREFIX}{name}:rates": lists(rows[:1], rates[: len(rates) * bool(len(rows))]),
    }


class SiteEvents:
    """Assets are added a chunk at a time, each with the label of its group."""

    def __init__(self) -> None:
        self._rates: dict[str, FloatArray] = {}
        self._sums: dict[str, Folded] = {}
        """By source: the hazards, and the greatest `start` and `certain`."""
        self._listed = ListedEvents()
        self.seen = False
        """Whether the results hold what is needed."""

    @property
    def pooled(self) -> bool:
        """Whether only the groups of the asset layers, and regions, can be told apart."""
        return self._listed.seen or any(name.startswith(_EVENT_SET) for name in self._rates)

    def add(self, labels: Any, table: pa.Table) -> None:
        self._listed.add(labels, table)
        self.seen |= self._listed.seen
        for column in (name for name in table.column_names if name.startswith(_PREFIX) and name.endswith(":hazards")):
            self.seen, stem = True, column.removesuffix("hazards")
            lists, name = table[column].combine_chunks(), stem.removeprefix(_PREFIX)
            lengths = lists.value_lengths().fill_null(0).to_numpy()
            if not len(rows := np.flatnonzero(lengths)):
                continue
            count = int(lengths[rows[0]])
            if len(rates := table[f"{stem}rates"].combine_chunks().flatten()):
                self._rates[name] = rates.to_numpy()[:count]
            limits = np.zeros((len(rows), 2))
            if f"{stem}start" in table.column_names:
                limits = np.column_stack([table[stem + end].to_numpy()[rows] for end in ("start", "certain")])
            hazards = lists.flatten().to_numpy().reshape(-1, count)
            self._sums.setdefault(name, Folded()).add(ByLabel(np.asarray(labels)[rows], hazards, limits))

    def merge(self, other: "SiteEvents", rename: Callable[[Any], Any]) -> None:
        """Add what was summed elsewhere, with other labels. Listed events are not summed in parts."""
        assert not other._listed.seen
        self._rates, self.seen = self._rates | other._rates, self.seen or other.seen
        for name, sums in other._sums.items():
            self._sums.setdefault(name, Folded()).merge(sums, rename)

    def rates(self, labels: Any) -> FloatArray:
        """For each of these groups. Sources are separate events, so their rates add."""
        import pandas

        total, index = self._listed.rates(labels), pandas.Index(labels)
        for name in sorted(self._sums):
            (own, hazards, limits), method = self._sums[name].total(), name.partition(":")[0]
            if method == _EVENT_SET:
                found = -np.expm1(-hazards) @ self._rates[name]
            else:
                found = integrate_nodes(
                    self._rates[name],
                    hazards.T,
                    at_least_one=True,
                    start=limits[:, 0],
                    certain=limits[:, 1],
                    method="trapezoid" if method == "trapezoid" else "interpolate",
                )
            place = index.get_indexer(pandas.Index(own))
            total[place[place >= 0]] += found[place >= 0]
        return total
