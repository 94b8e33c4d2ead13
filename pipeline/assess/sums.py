"""Sums of asset results per site, region or any other group."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from ...layers.arrays import IntArray
from ...models.risk.annual import FREQUENCY_CLASSES, frequency_class
from .columns import KNOWN, labels
from .listed_events import EVENTS, RATES
from .reading import categories_of
from .rows import INPUT, LAT, LON, VALUE, AssetResult, numbers
from .site_events import SiteEvents
from .sites import SiteTotals
from .totals import Kind

if TYPE_CHECKING:
    from pandas import DataFrame

Grouping = Literal["columns", "region", "place"]
_LEADING = {"damage": ("damage", "release"), "risk": ("ead", "release_rate")}
_SUMMED = {
    "damage": (
        *("loss", "shake_loss", "flood_loss", "release", "large_release", "damage"),
        *("shake_repairs", "shake_breaks", "length_km"),
    ),
    "risk": (
        *("eal", "eal_low", "eal_high", "shake_eal", "flood_eal", "release_rate", "release_rate_low"),
        *("release_rate_high", "large_release_rate", "ead", "shake_rate_repairs", "shake_rate_breaks", "length_km"),
    ),
}


class GroupSums:
    """Assets are added a chunk at a time, each with the label of its group."""

    def __init__(self, kind: Kind) -> None:
        self.kind: Kind = kind
        self.totals, self.events = SiteTotals(), SiteEvents()

    def add(self, labels: Any, table: pa.Table) -> None:
        ratio, release = _LEADING[self.kind]
        addends = _addends(table, _SUMMED[self.kind], ratio, release)
        self.totals.add(labels, table[LON].to_numpy(), table[LAT].to_numpy(), addends, addends[release])
        if self.kind == "risk":
            self.events.add(labels, table)

    def merge(self, other: "GroupSums", rename: Callable[[Any], Any]) -> None:
        self.totals.merge(other.totals, rename)
        if self.kind == "risk":
            self.events.merge(other.events, rename)


class PartSums(NamedTuple):
    """One chunk, summed in another thread or process."""

    sums: GroupSums
    """By the place of each group among the `examples`."""
    examples: pa.Table
    """The first row of each group, in the columns that tell its label."""

    @classmethod
    def of(cls, kind: Kind, table: pa.Table, codes: Sequence[IntArray], columns: Sequence[str]) -> "PartSums | None":
        """A group's rows are alike in all `codes`. None if the chunk cannot be summed apart from the others."""
        if not codes or {EVENTS, RATES} & set(table.column_names):
            return None
        groups, sums = _numbered(codes[0]), GroupSums(kind)
        for own in codes[1:]:
            groups = _numbered(groups * len(table) + _numbered(own))
        sums.add(groups, table)
        return cls(sums, table.select(list(columns)).take(np.unique(groups, return_index=True)[1]))

    @classmethod
    def by_columns(cls, kind: Kind, table: pa.Table, group_columns: Sequence[str]) -> "PartSums | None":
        columns = list(dict.fromkeys(INPUT + name for name in group_columns))
        return cls.of(kind, table, [categories_of(table[name])[1] for name in columns], columns)

    def stored(self, folder: Path) -> Path:
        file = folder / f"{uuid.uuid4().hex}.pickle"
        file.write_bytes(pickle.dumps(self))
        return file


def _numbered(values: IntArray) -> IntArray:
    """From 0, in the order in which they first come."""
    return pa.array(values).dictionary_encode().indices.to_numpy().astype(np.int64)


class SummedResult(AssetResult):
    """Results whose chunks were summed where they were made."""

    @cached_property
    def summed(self) -> list[Mapping[Grouping, PartSums | Path | None]]:
        """For each chunk, its sums; or the temporary file of this run that holds them."""
        return []

    def parts(self, by: Grouping) -> Iterator[PartSums | None]:
        for sums in self.summed:
            part = sums.get(by)
            yield pickle.loads(part.read_bytes()) if isinstance(part, Path) else part
        yield from repeat(None)


def sum_by_group(
    results: Iterable[AssetResult], key: Callable[[AssetResult, pa.Table], Any], *, by: Grouping = "columns"
) -> tuple["DataFrame", SiteTotals]:
    """Totals indexed by group, and what places each. `key` gives the group of each row of a chunk, `by` its own
    columns of groups, its region, or its place.

    A sum is over all that is known, and null if nothing is. `n_unknown` counts the assets with no total. Groups by
    place get no rate of events from an event set.
    """
    results = list(results)
    kind = results[0].job.kind
    (ratio, release), gathered = _LEADING[kind], GroupSums(kind)
    known: dict[Any, int] = {}

    def numbered(labels: Any) -> IntArray:
        """Numbers are much quicker to sum by than texts."""
        return np.array([known.setdefault(label, len(known)) for label in labels.tolist()], dtype=np.int64)

    for result in results:
        parts = result.parts(by) if isinstance(result, SummedResult) else repeat(None)
        for table, part in zip(result.rows, parts, strict=False):
            if part is None:
                gathered.add(numbered(key(result, table)), table)
            else:
                gathered.merge(part.sums, numbered(key(result, part.examples)).take)
    totals, events = SiteTotals(), gathered.events
    totals.merge(gathered.totals, np.array(list(known), dtype=object).take)
    total: Any = totals.sums()
    sums = total[["n_assets", "n_unknown"]].astype(int).assign(value=total[VALUE])
    if total["n_partial"].any():
        sums.insert(2, "n_partial", total["n_partial"].astype(int))
    names = [name for name in _SUMMED[kind] if name != ratio]
    sums[names] = total[names]
    sums[f"mean_{ratio}"] = total[ratio] / total["n_rated"].where(total["n_rated"] > 0)
    if kind == "damage":
        sums = sums.rename(columns={"release": "expected_releases", "large_release": "expected_large_releases"})
        sums["release"] = -np.expm1(total["no_release"]) + 0
    else:
        classed = total[release].to_numpy()
        if events.seen and not (by == "place" and events.pooled):
            # It lies between the rate of the worst asset and the sum over all, which are integrated more finely.
            classed = sums["event_rate"] = np.clip(events.rates(numbered(total.index)), totals.greatest(), classed)
        sums["frequency_class"] = labels(FREQUENCY_CLASSES, frequency_class(classed)).to_pylist()
    return sums.dropna(axis=1, how="all"), totals


def _addends(table: pa.Table, names: Iterable[str], ratio: str, release: str) -> dict[str, Any]:
    """For each row, all that is added up."""
    own = {name: numbers(table, name) for name in (*names, VALUE)}
    with np.errstate(divide="ignore"):
        no_release = np.maximum(np.log1p(-np.minimum(own[release], 1)), -1000)
    partial = [~np.isnan(numbers(table, KNOWN + name)) for name in (ratio, release)]
    whole = [~np.isnan(own[name]) & ~flags for name, flags in zip((ratio, release), partial, strict=True)]
    counts = {
        "n_unknown": ~(whole[0] | whole[1]),
        "n_partial": partial[0] | partial[1],
        "n_rated": ~np.isnan(own[ratio]),
    }
    return own | counts | {"no_release": no_release}
