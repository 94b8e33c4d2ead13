"""What the results of a job come to, in words: statuses and warnings."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...layers.errors import about, suggest
from ...layers.output.styles import number
from ...layers.tables.numbers import pc
from ...models.damage.catalogue import PERILS
from ...models.damage.fragility import RATIO
from ..assess.columns import INTERNAL
from ..assess.rows import INPUT, VALUE, AssetResult, numbers
from ..assess.tails import TIMES_RARER
from ..assess.triage import SLOSHING_NEEDS
from .cautions import limit_of_share
from .collector import Collector
from .headlines import add_headlines
from .worst import add_worst

_PERIL_NAMES = {"shake": "shaking", "flood": "inundation"}
_STATUS_WARNINGS = {
    "outside": "lie outside the maps, and have no result",
    "nodata": "lie on cells with no data, and have no result",
    "no_model": "have no model, and have no result",
    "no_geometry": "have no usable geometry, and have no result",
}
_NOTE_WARNINGS = {
    "partial": "are only partly covered by the maps; their results count the covered part alone",
    "frequent_tail": "are already damaged at the most frequent level, so the annual figures leave out commoner "
    "events; add a shorter return period",
    "intensity_falls": "have an intensity that falls as the return period rises; check the order of the maps",
    "beyond_range": "are beyond the range of their curves",
    "beyond_fit": "are beyond the range of their model",
    "stand_in": "use the model of another kind of equipment",
    "no_loss_ratio": "have curves with no loss ratios, and so no damage ratio; give loss_ratio",
    "no_sloshing": "were not checked for sloshing, which needs a map of spectral acceleration",
    "no_pga": "were assessed for ground displacement only, since no map gives their PGA",
    "no_pgv": "were assessed for ground displacement only, since no map gives their PGV",
    "no_pgd": "were assessed for shaking only, since the map of ground displacement has no value there",
    "pgd_not_used": "have no model of ground displacement, so their results leave it out; give curves on pgd",
    "shaking_not_used": "have a model of ground displacement only, so their results leave out the shaking",
    "lateral_assumed": "stand on ground that was taken to spread sideways; settlement or a landslide of the same size "
    "does more damage, so give the assets a column pgd_kind, or set it under [models] in a study",
    "ground_failure_certain": "have a p_ground_failure, which for pipes only the repair model hazus reads",
    "release_by_row": "take their release from a curve that has no unit of length, so a line in 100 rows gives 100 "
    "times the releases of the same line in one; let each row be a stretch between valves",
    "deep_flow": "are tanks in over 5 m of water, where most moved in Tohoku and the model may be too kind",
    "repaired": "had invalid or mixed geometries, which were mended for sampling",
}
# These come of the assets, whatever the event, and so are said once for all scenarios.
_OF_THE_ASSETS = {"no_model", "no_geometry", "stand_in", "no_loss_ratio", "repaired", "pipe_curve_length", "needs_line"}


def describe(results: Sequence[AssetResult], collector: Collector) -> None:
    title = results[0].job.heading
    add_headlines(results, collector)
    _statuses(results, title, collector)
    add_worst(results, collector)


def _warn_of_rare_tail(result: AssetResult, peril: str, collector: Collector) -> None:
    figures = {
        "rs2": ("releases a year", f"{peril}_rate_rs2"),
        "rs3": ("releases a year", f"{peril}_rate_rs3"),
        "repairs": ("repairs a year", f"{peril}_rate_repairs"),
        RATIO: ("as their summed annual damage ratio", f"{peril}_ead"),
    }
    count, sums = 0, {label: np.zeros(2) for label, _ in figures.values()}
    for table in result.rows if any(f"{peril}_beyond_" in name for name in result.rows.columns) else ():
        matters = np.zeros(len(table), dtype=bool)
        for name, (label, column) in figures.items():
            added = numbers(table, f"{INTERNAL}{peril}_beyond_{name}")
            if (noted := ~np.isnan(added)).any():
                sums[label] += numbers(table, column)[noted].sum(), added[noted].sum()
                matters |= noted
        count += int(matters.sum())
    longer = [f"{number(now + more)} {label}, not {number(now)}" for label, (now, more) in sums.items() if more]
    if count:
        collector.warn(
            f"{_where(result, _PERIL_NAMES[peril])}: for {count:,} of {result.rows.count:,} assets, events rarer than "
            f"the last map matter. If the hazard goes on rising to {TIMES_RARER:g} times that return period, they have "
            f"{'; '.join(longer)}. Add a rarer map.",
            kind="rare_tail",
        )


def _statuses(results: Sequence[AssetResult], title: str, collector: Collector) -> None:
    import pandas

    rows = []
    for result in results:
        for peril in PERILS:
            if statuses := result.tally(f"{peril}_status"):
                rows.append({"layer": result.source.name, "peril": peril, **statuses})
        with about(result.source.key):
            _warn_of_layer(result, collector)
            _add_limits(result, sum(one.rows.count for one in results), collector)
    table = pandas.DataFrame(rows).set_index(["layer", "peril"]).fillna(0).astype(int)
    order = [name for name in ("ok", "dry") if name in table] + sorted(set(table) - {"ok", "dry"})
    collector.show(f"{title}: assets by status", table[order].reset_index())


def _warn_of_layer(result: AssetResult, collector: Collector) -> None:
    for label, count in result.unknown_labels.most_common(10):
        advice = suggest(label, result.source.reading.catalogue.types) if label else "Fill it in."
        advice = advice if len(advice) < 80 else "Map it with `types` in a study, or add curves for it."
        collector.warn(
            f"{result.source.source.name}: {count:,} assets have the unknown type {label!r}. {advice}",
            kind="unknown_type",
        )
    for peril in PERILS:
        if statuses := result.tally(f"{peril}_status"):
            _warn(result, _PERIL_NAMES[peril], statuses, result.tally(f"{peril}_note"), collector)
            _warn_of_rare_tail(result, peril, collector)
    if partial := sum(result.tally("totals_note").values()):
        collector.warn(
            f"{result.source.name}: the totals of {partial:,} assets leave out a peril that has no model.",
            kind="totals_partial",
        )
    if result.source.reading.value_column and (
        blank := sum(
            int(np.isnan([numbers(table, n) for n in (VALUE, "loss", "eal")]).all(axis=0).sum())
            for table in result.rows
        )
    ):
        collector.warn(
            f"{result.source.source.name}: {blank:,} assets have no usable value, and so no loss.", kind="no_value"
        )
    _warn_of_repeated_ids(result, collector)


def _add_limits(result: AssetResult, all_assets: int, collector: Collector) -> None:
    """What the layer's warnings mean for the totals, each weighed by how many assets it holds for."""

    def add(kind: str, count: int, phrase: str, opening: str = "") -> None:
        sentence = f"{opening}{count:,} of the {result.rows.count:,} assets in “{result.source.name}” {phrase}."
        collector.answers.add(limit_of_share(kind, sentence, count / all_assets))

    for peril in PERILS:
        statuses, notes = result.tally(f"{peril}_status"), result.tally(f"{peril}_note")
        for kind, (phrase, count) in _phrases(statuses, notes).items():
            add(kind, count, phrase, f"For {_PERIL_NAMES[peril]}, ")
    if unknown := result.unknown_labels.total():
        add("unknown_type", unknown, "are of an unknown type, and have no result")
    if partial := sum(result.tally("totals_note").values()):
        add("totals_partial", partial, "have a total that leaves out a peril, for want of a model")


def _warn_of_repeated_ids(result: AssetResult, collector: Collector) -> None:
    """Looked for within each chunk, so that memory stays bounded."""
    column = result.source.id_column
    for table in result.select([INPUT + column]) if column and column.lower() != "name" else ():
        ids = table[0]
        if pc.count_distinct(ids).as_py() < len(ids) - ids.null_count:
            collector.warn(
                f"{result.source.source.name}: {column} repeats. Each row counts as an asset of its own.",
                kind="repeated_ids",
            )
            return


def _phrases(statuses: Counter[str], notes: Counter[str]) -> dict[str, tuple[str, int]]:
    """For each kind of warning, what is said of the assets, and of how many."""
    words: Counter[str] = Counter()
    for text, count in notes.items():
        words.update(dict.fromkeys(text.split(), count))
    phrases = {status: (phrase, statuses[status]) for status, phrase in _STATUS_WARNINGS.items()}
    for word, count in sorted(words.items()):
        if word == "needs_line":
            phrases[word] = "are pipes but not lines, and have no result: repairs need a length", count
        elif word.startswith("needs_"):
            phrases[word] = f"lack a usable {word.removeprefix('needs_')}, and have no result", count
        elif word.startswith(SLOSHING_NEEDS):
            lacking = word.removeprefix(SLOSHING_NEEDS)
            phrases[word] = f"lack a usable {lacking}, so their results leave out sloshing and roof fires", count
        elif word.startswith("default_"):
            phrases[word] = f"take the study's default {word.removeprefix('default_')}", count
        elif word == "release_by_row":
            phrases["pipe_curve_length"] = _NOTE_WARNINGS[word], count
        elif word in _NOTE_WARNINGS:
            phrases[word] = _NOTE_WARNINGS[word], count
    return {kind: (phrase, count) for kind, (phrase, count) in phrases.items() if count}


def _warn(result: AssetResult, peril: str, statuses: Counter[str], notes: Counter[str], collector: Collector) -> None:
    for kind, (phrase, count) in _phrases(statuses, notes).items():
        # An attribute is missed in every earthquake, but in water only where the asset is wet.
        is_constant = kind in _OF_THE_ASSETS or (
            peril == "shaking" and kind.startswith(("needs_", "default_", SLOSHING_NEEDS))
        )
        where = f"{result.source.name}, {peril}" if is_constant else _where(result, peril)
        collector.warn(f"{where}: {count:,} of {result.rows.count:,} assets {phrase}.", kind=kind)


def _where(result: AssetResult, peril: str) -> str:
    job = result.job
    return f"{result.source.name}, {peril}" + ("" if job.title == "scenario" else f" ({job.title})")


def highest(table: pa.Table, name: str, count: int) -> pa.Table:
    """The rows with the highest known values of a column, highest first."""
    values = table[name].to_numpy()
    known = np.flatnonzero(~np.isnan(values))
    if len(known) > count:
        known = known[values[known] >= np.partition(values[known], -count)[-count]]
    return table.take(known[np.argsort(-values[known], kind="stable")[:count]])
