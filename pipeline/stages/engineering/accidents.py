"""Yearly frequencies of fires, explosions, toxic clouds and spills, per asset and per site."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas
import pyarrow as pa

from ....layers.arrays import BoolArray, FloatArray, IntArray
from ....layers.errors import NatechError, notice, suggest
from ....layers.names import normalise
from ....layers.output.styles import number
from ....models.accidents import OUTCOMES, banded, release_rate_kgs
from ....models.catalogue import PERILS
from ....models.fragility import RELEASE_STATES
from ...assess.exposure import Exposure
from ...assess.rows import AssetResult
from ...assess.triage import DRY, MISSING_INPUT, NO_MODEL, OK, STATUSES
from ...context import Run
from ...sections.accidents import ByReleaseRate, FromColumn
from ..asset_layers import add_asset_layers, identify, map_assets, translate, verdict_columns
from .accident_sums import STYLES, add_accident_sums
from .accident_trees import Tree, Trees, load_trees
from .inventory import ESTIMATED, inventory_t

_IGNITED = ("pool_fire", "flash_fire", "explosion")


@dataclass
class _Assets:
    """One layer's assets, and what the trees have found them to lack."""

    exposure: Exposure
    tonnes: FloatArray
    lacking: dict[str, BoolArray] = field(default_factory=dict)

    def lack(self, name: str, rows: IntArray) -> None:
        self.lacking.setdefault(name, np.zeros(len(self.exposure), dtype=bool))[rows] = True

    def following(
        self, column: str, trees: Mapping[str, Tree[Any]], rows: IntArray
    ) -> Iterator[tuple[Tree[Any], IntArray]]:
        """Each tree that the column names, with its rows."""
        names, places = np.unique(self.exposure.text(column)[rows].astype(str), return_inverse=True)
        for place, name in enumerate(map(str, names)):
            if normalise(name) in trees:
                yield trees[normalise(name)], rows[places == place]
                continue
            self.lack(column, rows[places == place])
            if name and place < 10:
                choices = [key.replace("_", "-") for key in trees if key]
                notice(f"{self.exposure.reading.where}: {column} {name!r} has no tree. {suggest(name, choices)}")

    def chances(self, tree: Tree[Any], state: str, rows: IntArray) -> dict[str, FloatArray | float]:
        chances: dict[str, FloatArray | float] = {}
        for name, given in tree.chances.items():
            if isinstance(given, FromColumn):
                values, source = self.exposure.attribute(given.column)[rows], given.column
            elif isinstance(given, ByReleaseRate):
                outflow = release_rate_kgs(state, self.exposure.attribute("release_kgs")[rows], self.tonnes[rows])
                values, source = (
                    np.where(outflow < 0, np.nan, banded(outflow, given.release_kgs, given.values)),
                    "release_kgs",
                )
            else:
                chances[name] = given
                continue
            self.lack(source, rows[~((values >= 0) & (values <= 1))])
            chances[name] = values
        return chances


def run_stage(run: Run) -> None:
    section = run.study.accidents
    assert section is not None
    trees = load_trees(section)
    states = RELEASE_STATES[RELEASE_STATES.index(section.from_state) :]
    results = [result for result in run.assessed if result.job.kind == "risk" and "release_rate" in result.types]
    if not results:
        raise NatechError(
            "accidents: no asset has a yearly release rate. Add a [risk] table, and tanks, vessels or pipelines."
        )
    for suffix in dict.fromkeys(result.job.suffix for result in results):
        layers, parts = [], []
        for result in (result for result in results if result.job.suffix == suffix):
            source, exposure = result.source, result.source.whole()
            verdict, rates, status = _assess(run, exposure, result, trees, states)
            name = f"accidents_{source.name}{suffix}"
            layers += add_asset_layers(
                run, name, source, exposure, verdict | rates, list(STYLES.values()), group="accidents"
            )
            part = pandas.DataFrame(identify(source, exposure) | rates)
            parts.append((source, exposure, part.assign(n_unknown=(status != OK) & (status != NO_MODEL))))
        every = pandas.concat([part for _, _, part in parts])
        _describe(run, every)
        add_accident_sums(run, parts, suffix)
        for name in ("ignition_rate", "toxic_cloud_rate", "spill_rate"):
            if np.nansum(every[name].to_numpy()) > 0:
                map_assets(run, f"{name}{suffix}", layers, STYLES[name])


def _assess(
    run: Run, exposure: Exposure, result: AssetResult, trees: Trees, states: tuple[str, ...]
) -> tuple[dict[str, Any], dict[str, FloatArray], IntArray]:
    exactly, status, notes = _release_rates(result, states)
    tonnes, estimated = inventory_t(exposure)
    assets, rows = _Assets(exposure, tonnes), np.flatnonzero(status == OK)
    escapes = {state: rates.copy() for state, rates in exactly.items()}
    for tree, own in assets.following("fault_tree", trees.faults, rows):
        run.results.used([tree.provenance])
        for state in (state for state in states if state in tree.states):
            escapes[state][own] *= tree.logic.probability(assets.chances(tree, state, own))
    outcomes = {outcome: np.zeros(len(exposure)) for outcome in OUTCOMES}
    by_outflow = np.zeros(len(exposure), dtype=bool)
    for tree, own in assets.following("substance", trees.events, rows):
        run.results.used([tree.provenance])
        by_outflow[own] = any(isinstance(chance, ByReleaseRate) for chance in tree.chances.values())
        for state in states:
            for outcome, share in tree.logic.split(assets.chances(tree, state, own)).items():
                outcomes[outcome][own] += escapes[state][own] * share

    for name, lacks in assets.lacking.items():
        status[lacks], notes[f"needs_{name}"] = MISSING_INPUT, lacks
    notes["inventory_estimated"] = estimated & by_outflow & np.isnan(exposure.attribute("release_kgs")) & (status == OK)
    if notes["inventory_estimated"].any():
        run.results.used([ESTIMATED])
    rates = {"initiating": reduce(np.add, exactly.values()), "escape": reduce(np.add, escapes.values()), **outcomes}
    rates["ignition"] = reduce(np.add, (outcomes[name] for name in _IGNITED))
    columns = {f"{name}_rate": np.where(status == OK, values, np.nan) for name, values in rates.items()}
    return verdict_columns("accident", status, notes), columns, status


def _release_rates(
    result: AssetResult, states: tuple[str, ...]
) -> tuple[dict[str, FloatArray], IntArray, dict[str, BoolArray]]:
    """The yearly rate of exactly each state over both perils, with the status and notes that the risk stage implies."""
    names = [f"{peril}_rate_{state}" for peril in PERILS for state in states]
    statuses = [name for peril in PERILS if (name := f"{peril}_status") in result.types]
    table = pa.concat_tables(result.select([*names, *statuses, "release_rate"]))
    worse = {peril: np.full(len(table), np.nan) for peril in PERILS}
    exactly = {}
    for state in reversed(states):
        # A model with no curve for a state reaches it through the states above.
        reached = {peril: np.fmax(table[f"{peril}_rate_{state}"].to_numpy(), worse[peril]) for peril in PERILS}
        exactly[state] = reduce(np.add, (np.nan_to_num(reached[p]) - np.nan_to_num(worse[p]) for p in PERILS))
        worse = reached
    codes = np.array([translate(table[name].to_numpy(), STATUSES.index) for name in statuses], dtype=np.int64)
    cause = np.where((codes <= DRY) | (codes == NO_MODEL), 0, codes).max(axis=0)
    known = ~np.isnan(table["release_rate"].to_numpy() + reduce(np.fmax, worse.values()))
    notes = {f"without_{p}": known & np.isnan(worse[p]) for p in PERILS if f"{p}_status" in statuses}
    notes["no_release_rate"] = ~known & (cause > 0)
    return exactly, np.where(known, OK, np.where(cause > 0, cause, NO_MODEL)), notes


def _describe(run: Run, every: pandas.DataFrame) -> None:
    if unknown := int(np.sum(every["n_unknown"])):
        run.results.warn(
            f"accidents: {unknown:,} asset(s) have no frequencies and are in no sum; accident_note says what they "
            "need. A substance can be set for all with --substance."
        )
    rated = every.dropna(subset="escape_rate")
    if rated.empty:
        return
    totals = ", ".join(f"{name.replace('_', ' ')} {number(float(np.sum(rated[f'{name}_rate'])))}" for name in OUTCOMES)
    run.results.find(f"Accidents per year, summed over {len(rated):,} assets: {totals}.")
    worst = rated.sort_values(["ignition_rate", "toxic_cloud_rate", "spill_rate"], ascending=False, kind="stable")
    shown = worst.drop(columns=["n_unknown", "initiating_rate", "escape_rate"]).head(15)
    run.results.show("Most frequent fires and explosions (per year)", shown, in_summary=True)
