"""The tally of the simulations, and the tables, layer, map and figures made from it."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy import sparse
from scipy.special import betaincinv

from ....layers.geodesy import WGS84
from ....layers.names import capitalised
from ....layers.output.styles import PROBABILITY_BREAKS, Graduated, number
from ....models.base import BoolArray, FloatArray, IntArray
from ....models.faults.traces import to_degrees, to_space
from ...assess.present import hazard_style
from ...context import Run
from .distribution_layer import SampledLayer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 200
_COLUMNS_OF_K = 5
_PLOTTED_SITES = 6


class Simulated:
    """Each simulation's regional loss and releases, and for each site how often it has each number of releases."""

    def __init__(self, layers: Sequence[SampledLayer], simulations: int) -> None:
        self.layers = layers
        self.loss, self.releases = np.zeros(simulations), np.zeros(simulations, dtype=np.int64)
        self.can_release = np.concatenate([layer.can_release for layer in layers])
        self.has_losses, self.has_releases = any(layer.has_loss.any() for layer in layers), self.can_release.any()
        labels = np.concatenate([_site_labels(layer) for layer in layers])
        sited = np.flatnonzero(labels != "")
        self.sites, site = np.unique(labels[sited].astype(str), return_inverse=True)
        self.members = sparse.csr_array((np.ones(len(sited)), (site, sited)), shape=(len(self.sites), len(labels)))
        self.at_risk: IntArray = (self.members @ self.can_release).astype(np.int64)
        self._first = np.cumsum(self.at_risk + 1) - (self.at_risk + 1)
        self._tally = np.zeros((self.at_risk + 1).sum(), dtype=np.int64)

    def add(self, batch: range, loss: FloatArray, released: BoolArray) -> None:
        self.loss[batch], self.releases[batch] = loss, released.sum(axis=1)
        slots = (self.members @ released.T).astype(np.int64) + self._first[:, None]
        self._tally += np.bincount(slots.ravel(), minlength=len(self._tally))

    def exceedances(self) -> tuple[IntArray, IntArray, IntArray]:
        """Each site, each k up to its number of assets at risk, and the simulations in which k or more release."""
        site = np.repeat(np.arange(len(self.sites)), self.at_risk + 1)
        k = np.arange(len(site)) - self._first[site]
        count = (site + 1) * len(self.loss) - (np.cumsum(self._tally) - self._tally)
        return site[k > 0], k[k > 0], count[k > 0]


def _site_labels(layer: SampledLayer) -> Any:
    if not layer.source.group_columns:
        return np.full(len(layer.exposure), "", dtype=object)
    labels, codes = layer.exposure.categories(layer.source.group_columns[0])
    return np.array(labels, dtype=object)[codes]


def _chances(count: IntArray, total: int) -> dict[str, FloatArray]:
    """A share of the simulations with its 95 % interval (Clopper and Pearson), which is no point even at 0."""
    return {
        "probability": count / total,
        "probability_low": np.nan_to_num(betaincinv(count, total - count + 1, 0.025), nan=0.0) * (count > 0),
        "probability_high": np.where(count < total, betaincinv(count + 1, total - count, 0.975), 1.0),
    }


def _curve(name: str, samples: Any, levels: Any) -> pd.DataFrame:
    """The probability of reaching each level."""
    count = len(samples) - np.searchsorted(np.sort(samples), levels)
    return pd.DataFrame({name: levels, **_chances(count, len(samples))})


def present_distribution(run: Run, title: str, suffix: str, simulated: Simulated, mapped: int) -> None:
    total, title = len(simulated.loss), capitalised(title)
    columns: dict[str, Any] = {"simulation": np.arange(1, total + 1)}
    if simulated.has_losses:
        columns["loss"] = simulated.loss
        _add_losses(run, title, suffix, simulated)
    if simulated.has_releases:
        columns["releases"] = simulated.releases
        _add_releases(run, title, suffix, simulated, mapped)
    run.results.add_table(f"simulations{suffix}", pd.DataFrame(columns))


def _add_losses(run: Run, title: str, suffix: str, simulated: Simulated) -> None:
    loss, total = simulated.loss, len(simulated.loss)
    ranks = np.r_[np.geomspace(1, total, _CURVE_POINTS // 2), np.linspace(1, total, _CURVE_POINTS // 2)].round()
    curve = _curve("loss", loss, np.unique(np.sort(loss)[total - ranks.astype(int)]))
    value = sum(layer.value.sum() for layer in simulated.layers)
    curve.insert(1, "loss_ratio", curve["loss"] / (value or np.nan))
    run.results.add_table(f"loss_exceedance{suffix}", curve)
    median, high = np.quantile(loss, [0.5, 0.95])
    run.results.find(
        f"{title}, in {total:,} simulations: the mean loss is {number(loss.mean())} "
        f"(standard error {number(float(f'{loss.std(ddof=1) / total**0.5:.2g}'))}) and the median {number(median)}; "
        f"one in twenty exceeds {number(high)}."
    )
    if lacking := sum((~layer.has_loss).sum() for layer in simulated.layers):
        run.results.warn(f"{title}: the loss curve leaves out {lacking:,} assets that have no damage ratio or value.")
    run.results.add_figure(
        f"loss_exceedance{suffix}",
        f"{title}: loss exceedance curve",
        partial(_draw_losses, curve, loss.mean()),
        caption=f"Given that the earthquake occurs. The band is the 95 % interval of {total:,} simulations.",
    )


def _add_releases(run: Run, title: str, suffix: str, simulated: Simulated, mapped: int) -> None:
    results, total, releases = run.results, len(simulated.loss), simulated.releases
    region = _curve("k", releases, np.arange(1, min(releases.max() + 1, simulated.can_release.sum()) + 1))
    results.add_table(f"release_exceedance{suffix}", region)
    results.find(
        f"{title}: on average {number(releases.mean())} of {simulated.can_release.sum():,} assets release (rs2 or "
        f"worse); one simulation in twenty has {np.quantile(releases, 0.95, method='lower'):,} or more."
    )
    site, k, count = simulated.exceedances()
    curves = pd.DataFrame({"site": simulated.sites[site], "k": k, **_chances(count, total)})
    worst: list[str] = []
    if len(curves):
        # Each site's curve ends at the first k that no simulation reached.
        results.add_table(f"site_release_exceedance{suffix}", curves.loc[(k == 1) | (np.roll(count, 1) > 0)])
        layer = _sites(simulated, site, k, count / total, mapped)
        worst = _add_sites(run, title, suffix, simulated, layer, mapped)
    else:
        results.warn("No asset that can release has a site, so releases are counted for the region only. Set group_by.")
    results.add_figure(
        f"release_exceedance{suffix}",
        f"{title}: simultaneous releases",
        partial(_draw_releases, region, [(name, curves[curves["site"] == name]) for name in worst], total),
        caption="Given that the earthquake occurs. A release is rs2 or worse; a pipeline counts once.",
    )


def _sites(simulated: Simulated, site: IntArray, k: IntArray, chance: FloatArray, mapped: int) -> Any:
    members, known = simulated.members, simulated.at_risk > 0
    xyz = to_space(*np.vstack([layer.lonlat for layer in simulated.layers]).T)
    placed = members @ np.isfinite(xyz[:, 0])
    centres = to_degrees((members @ np.nan_to_num(xyz)) / np.maximum(placed, 1)[:, None])

    def per_site(weights: FloatArray) -> FloatArray:
        return np.where(known, np.bincount(site, weights, len(known)), np.nan)

    columns = {
        "site": simulated.sites,
        "n_assets": members.sum(axis=1).astype(np.int64),
        "n_at_risk": simulated.at_risk,
        "mean_releases": per_site(chance),
        **{f"p_{n}": per_site(chance * (k == n)) for n in sorted({*range(1, _COLUMNS_OF_K + 1), mapped})},
    }
    layer = GeoDataFrame(columns, geometry=np.asarray(shapely.points(centres)), crs=WGS84)
    layer.loc[placed == 0, "geometry"] = None
    return layer.to_crs(simulated.layers[0].exposure.features.crs)


def _add_sites(run: Run, title: str, suffix: str, simulated: Simulated, layer: Any, mapped: int) -> list[str]:
    """Returns the sites that are most likely to be overwhelmed."""
    styles = [
        Graduated(f"p_{k}", f"Probability of {k} or more releases at once", PROBABILITY_BREAKS, size=2.2)
        for k in dict.fromkeys([mapped, 1, 2, 3, 5])
    ]
    run.results.add_layer(f"site_releases{suffix}", layer, *styles, group=f"Distributions: {title}", visible=False)
    ranked = layer.sort_values([f"p_{mapped}", "mean_releases"], ascending=False, kind="stable")
    top = ranked.iloc[0]
    run.results.find(
        f"{title}: {mapped} or more releases at once are likeliest at {top['site']} ({top[f'p_{mapped}']:.1%})."
    )
    caption = "p_k is the probability of k or more releases, among the n_at_risk assets that have a release result."
    run.results.show(
        f"{title}: simultaneous releases by site", ranked.drop(columns="geometry").head(25), caption=caption
    )
    maps, measures = simulated.layers[0].maps, [name for one in simulated.layers for name in one.measures]
    beneath = [(maps[name], hazard_style(name)) for name in sorted(measures)[:1]]
    run.results.add_map(f"site_releases{suffix}", styles[0].title, *beneath, (layer, styles[0]), caption=title)
    return ranked["site"][ranked["n_at_risk"] > 0].head(_PLOTTED_SITES).tolist()


def _draw_losses(curve: pd.DataFrame, mean: float, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.fill_between(curve["loss"], curve["probability_low"], curve["probability_high"], alpha=0.2, step="pre")
    axes.step(curve["loss"], curve["probability"], where="pre", label="Loss exceedance")
    axes.axvline(mean, color="#55555c", linestyle="--", linewidth=1, label=f"Mean, {number(mean)}")
    axes.set(xlabel="Loss, in the unit of the values", ylabel="Probability of this loss or more", yscale="log")
    axes.set(xlim=(0, None), ylim=(curve["probability"].min() / 2, 1.1))
    axes.xaxis.set_major_formatter(lambda value, _: number(value))
    axes.locator_params("x", nbins=5)
    axes.grid()
    axes.legend()


def _draw_releases(region: pd.DataFrame, sites: Sequence[tuple[str, Any]], total: int, figure: "Figure") -> None:
    panels = figure.subplots(1, 1 + bool(sites), sharey=True, squeeze=False)[0]
    for axes, curves, name in zip(panels, ([("", region)], sites), ("Region", "Worst sites"), strict=False):
        for label, curve in curves:
            seen = curve[curve["probability"] > 0]
            axes.plot(seen["k"], seen["probability"], marker="o" if len(seen) < 40 else "", ms=3.5, label=label)
        axes.set(title=name, xlabel="Releases at once, k", xlim=(0, None), yscale="log", ylim=(0.5 / total, 1.2))
        axes.locator_params("x", nbins=6, integer=True)
        axes.grid()
    panels[0].set_ylabel("Probability of k or more")
    if sites:
        panels[1].legend(loc="lower left")
