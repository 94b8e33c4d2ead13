"""Sums of asset results per site, region or any other group."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ...layers.output.styles import ANNUAL_BREAKS, PROBABILITY_BREAKS, Graduated, Style, round_breaks
from ...models.risk import FREQUENCY_CLASSES, frequency_class
from .columns import labels
from .rows import LAT, LON, VALUE, AssetResult

if TYPE_CHECKING:
    from pandas import DataFrame

_SUMMED = {
    "damage": ("loss", "shake_loss", "flood_loss", "release", "damage", "shake_repairs", "length_km"),
    "risk": (
        *("eal", "eal_low", "eal_high", "shake_eal", "flood_eal", "release_rate", "release_rate_low"),
        *("release_rate_high", "ead", "shake_rate_repairs", "length_km"),
    ),
}


def sum_by_group(results: Iterable[AssetResult], key: Callable[[AssetResult, pa.Table], Any]) -> "DataFrame":
    """Totals indexed by group, with `lon` and `lat` at its middle. `key` gives the group of each row of a chunk.

    A sum is over the assets that have a value, and null if none has. `n_unknown` counts those with no result.
    """
    import pandas

    results = list(results)
    kind = results[0].job.kind
    ratio, release = ("damage", "release") if kind == "damage" else ("ead", "release_rate")
    names = [name for name in _SUMMED[kind] if any(name in result.types for result in results)]
    parts: list[Any] = []
    for result in results:
        for table in result.rows:
            chunk: Any = pandas.DataFrame(_addends(table, names, ratio, release))
            parts.append(chunk.groupby(np.asarray(key(result, table))).sum(min_count=1))
            parts = [pandas.concat(parts).groupby(level=0).sum(min_count=1)]
    total = parts[0]
    sums = total[["n_assets", "n_unknown"]].astype(int).assign(value=total[VALUE])
    sums[[name for name in names if name != ratio]] = total[[name for name in names if name != ratio]]
    sums[f"mean_{ratio}"] = total[ratio] / total["n_rated"].where(total["n_rated"] > 0)
    if kind == "damage":
        sums = sums.rename(columns={"release": "expected_releases"}).assign(release=-np.expm1(total["no_release"]) + 0)
    else:
        sums["frequency_class"] = labels(FREQUENCY_CLASSES, frequency_class(total[release].to_numpy())).to_pylist()
    place = {"lon": np.degrees(np.arctan2(total["east"], total["north"])), "lat": total["lat"] / total["n_placed"]}
    return sums.dropna(axis=1, how="all").assign(**place)


def _addends(table: pa.Table, names: list[str], ratio: str, release: str) -> dict[str, Any]:
    """For each row, all that is added up. Longitudes add as directions, for groups across the antimeridian."""
    own = {
        name: table[name].to_numpy() if name in table.column_names else np.full(len(table), np.nan)
        for name in (*names, ratio, release, VALUE)
    }
    lon, lat = np.radians(table[LON].to_numpy()), table[LAT].to_numpy()
    with np.errstate(divide="ignore"):
        no_release = np.maximum(np.log1p(-np.minimum(own[release], 1)), -1000)
    counts = {"n_assets": 1, "n_unknown": np.isnan(own[ratio]) & np.isnan(own[release])}
    counts |= {"n_rated": ~np.isnan(own[ratio]), "n_placed": np.isfinite(lat)}
    return own | counts | {"east": np.sin(lon), "north": np.cos(lon), "lat": lat, "no_release": no_release}


def sum_styles(sums: "DataFrame", **look: Any) -> list[Style]:
    """The styles that suit these sums, the most telling first."""
    fixed = {
        "release_rate": ("Releases per year", ANNUAL_BREAKS),
        "release": ("Probability of at least one release", PROBABILITY_BREAKS),
    }
    titles = {
        "eal": "Expected annual loss",
        "loss": "Expected loss",
        "mean_ead": "Mean annual damage ratio",
        "mean_damage": "Mean damage ratio",
    }
    styles: list[Style] = [Graduated(name, *fixed[name], **look) for name in fixed if name in sums]
    styles += [Graduated(n, titles[n], round_breaks(sums[n], log=True), **look) for n in titles if n in sums]
    return styles or [Graduated("n_assets", "Assets", round_breaks(sums["n_assets"], log=True), **look)]
