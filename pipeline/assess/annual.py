"""One peril's results per year, over maps at return periods or over hazard curves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...layers.arrays import BoolArray, FloatArray, IntArray, sum_by
from ...layers.hazards.fields import Support
from ...layers.hazards.hazard_curves import HazardCurves
from ...layers.overlay.patches import patches_of
from ...models.damage.catalogue import Peril, peril_of
from ...models.damage.components import conversion_factor
from ...models.damage.pipelines import repair_outcomes
from ...models.risk.annual import Integration, distinct_columns, integrate
from ...models.risk.events import integrate_nodes
from .exposure import Exposure
from .groups import Group, Quantities
from .intensities import DEPTH_BETA, AlongLines, Hazard, Intensities, Parts, pipe_rows, sample_hazards, spread_rows
from .ladders import Ladder, Nodes, rate_at
from .large_groups import loops_of
from .perils import PerilResult, column_name, nan_sum, put
from .tails import carried_on, ceilings, rare_tail
from .triage import DRY, MISSING_INPUT, OK

_NOTICEABLE = 1e-3
_NO_ROWS = np.empty(0, dtype=np.int64)


def over_return_periods(
    exposure: Exposure,
    peril: Peril,
    maps: Mapping[float, Hazard],
    method: Integration,
    nodes: Nodes,
    beside: Sequence[Support] = (),
) -> PerilResult:
    periods = sorted(maps)
    hazard = sample_hazards(exposure, peril, [maps[period] for period in periods], beside=beside)

    def rates_of(count: int) -> FloatArray:
        return np.broadcast_to(1 / np.array(periods)[:, None], (len(periods), count))

    part_rates = rates_of(len(hazard.parts.patches.asset)) if hazard.parts else None
    ladder = Ladder(nodes, rates_of(len(exposure)), parts=hazard.parts, part_rates=part_rates)
    ladder.scatters = DEPTH_BETA in hazard.values
    result = over_levels(exposure, hazard, ladder, method)
    for group, rows in ladder.members:
        for name in hazard.values.keys() & group.needs:
            values = hazard.values[name][:, rows]
            result.verdict.note("intensity_falls", rows[(values[1:] < values[:-1] * (1 - 1e-6)).any(axis=0)])
    result.columns = {
        f"{column_name(name)}_{_years(period)}": values[index]
        for name, values in hazard.values.items()
        for index, period in enumerate(periods)
    } | {f"{name}_{_years(periods[-1])}": values for name, values in result.columns.items()}
    return result


def _years(period: float) -> str:
    return f"{period:.10g}yr".replace(".", "p")


def over_levels(exposure: Exposure, hazard: Intensities, ladder: Ladder, method: Integration) -> PerilResult:
    """The events of `hazard` are rising levels, which each asset exceeds at the ladder's rates."""
    in_pieces, hazard = hazard, replace(hazard, lines={name: along.merged() for name, along in hazard.lines.items()})
    result, size = PerilResult.start(exposure, hazard), len(exposure)
    result.ladders = [ladder]
    beyond = carried_on(hazard, ladder.rates) if hazard.events > 1 else None
    for group in result.verdict.groups:
        rows, dry = result.verdict.rows_with(group, OK), result.verdict.rows_with(group, DRY)
        rarest = group.evaluate(rows, np.full(len(rows), hazard.events - 1), compare=True)
        ladder.members.append((group, rows))
        figures = _integrate(group, rows, ladder, method)
        for arrays, found in zip((result.quantities, result.low, result.high), figures, strict=False):
            for name in rarest.quantities:
                put(arrays, name, size, rows, found[name])
                put(arrays, name, size, dry, 0.0)
        _keep_order(result.quantities, list(rarest.quantities), rows)
        at_first = [values for name, values in figures[-1].items() if not name.startswith("_")]
        result.verdict.note("frequent_tail", rows[np.max([np.zeros(len(rows)), *at_first], axis=0) > _NOTICEABLE])
        result.add_notes(rarest, rows)
        for name, values in rarest.columns.items():
            put(result.columns, name, size, rows, values)

        assessed = np.r_[rows, dry]
        for name, greatest in ceilings(group, assessed).items():
            last = np.r_[rarest.quantities[name], np.zeros(len(dry))]
            put(ladder.ceiling, name, size, assessed, np.maximum(greatest, last))
            result.high[name][assessed] += np.maximum(greatest - last, 0.0) * ladder.rates[-1, assessed]
        tail = rare_tail(group, rows, ladder.rates[-1, rows], beyond, result.quantities) if beyond else {}
        for name, added in tail.items():
            put(result.beyond, name, size, rows, added)
            result.verdict.note("rare_tail", rows[added > 0])
    _follow_lines(result, in_pieces, ladder, method)
    return result


def _integrate(group: Group, rows: IntArray, ladder: Ladder, method: Integration) -> list[Quantities]:
    """Each quantity's annual figure, the two ends of its bracket, and its value at the first level."""
    rates, parts = ladder.rates[:, rows], ladder.parts if group.spread else None
    by_nodes = group.counted and method == "interpolate"
    names = list(group.evaluate(_NO_ROWS, _NO_ROWS, damage=not parts, compare=True).quantities)

    def response(index: IntArray, level: IntArray, t: FloatArray | None) -> FloatArray:
        rate = rate_at(rates, index, level, t) if group.pipes else None
        found = group.evaluate(rows[index], level, t, rate=rate, damage=not parts, compare=True)
        return np.array(list(found.quantities.values()))

    figures: list[Quantities] = [{}, {}, {}, {}]
    if names:
        public = sum(not name.startswith("_") for name in names)
        if method == "interpolate" and (loops := loops_of(group, names, group.hazard, ladder.rates)):
            annual = loops.integrate(rows, public)
        else:
            annual = integrate(rates, response, method="trapezoid" if by_nodes else method, steering=public)
        figures = [dict(zip(names, values, strict=True)) for values in annual]
    if by_nodes:
        values, low, high, _ = figures
        for name, value in _count_at_nodes(group, rows, ladder).items():
            values[name], low[name], high[name] = value, np.minimum(low[name], value), np.maximum(high[name], value)
    if parts:
        assert ladder.part_rates is not None
        part = np.flatnonzero(np.isin(parts.patches.asset, rows))
        names = list(group.on_parts(_NO_ROWS, _NO_ROWS, None))
        annual = integrate(
            ladder.part_rates[:, part],
            lambda index, level, t: np.array(list(group.on_parts(part[index], level, t).values())),
            method=method,
        )
        asset, share, size = parts.patches.asset[part], parts.patches.share[part], len(parts.counts)
        for found, values in zip(figures, annual, strict=True):
            found |= {name: sum_by(asset, own * share, size)[rows] for name, own in zip(names, values, strict=True)}
    return figures


def _count_at_nodes(group: Group, rows: IntArray, ladder: Ladder) -> Quantities:
    """A pipeline is integrated as a site is, so that a line in one row and in many give the same rate of events."""
    nodes, start = ladder.nodes.rates, np.minimum(ladder.rates[0, rows], ladder.nodes.rates[0])
    at_nodes = [ladder.of_group(group, rows, np.full(len(rows), node), compare=True) for node in nodes]
    found = {}
    for name in at_nodes[0]:
        for count, release in (("repairs", "rs2"), ("breaks", "rs3")):
            if name.lstrip("_").startswith(count):
                values = np.array([one[name] for one in at_nodes])
                found[name] = integrate_nodes(nodes, values, at_least_one=False, start=start)
                found[name.replace(count, release, 1)] = integrate_nodes(nodes, values, at_least_one=True, start=start)
    if not found:
        return {}
    ladder.repairs[group] = np.array([one["repairs"] for one in at_nodes])
    return found | {"any_repair": found["rs2"]}


def _keep_order(rates: Quantities, names: list[str], rows: IntArray) -> None:
    """Rounding must not put a state's rate above that of the state below."""
    for name in sorted(names):
        if name[:2] in ("ds", "rs") and (below := f"{name[:2]}{int(name[2]) - 1}") in names:
            rates[name][rows] = np.minimum(rates[name][rows], rates[below][rows])


def _follow_lines(result: PerilResult, hazard: Intensities, ladder: Ladder, method: Integration) -> None:
    """Take a line's annual repairs from its pieces, so that the asset and its stretches agree."""

    def per_km(group: Group, cause: str, piece: IntArray) -> FloatArray:
        along, pipes = hazard.lines[cause], group.pipes
        assert pipes
        rates = ladder.rates[:, along.pieces.asset[piece]] if along.rates is None else along.rates[:, piece]
        chosen, place = distinct_columns(np.vstack([rates, *(own[:, piece] for own in along.of_pieces.values())]))

        def response(index: IntArray, level: IntArray, t: FloatArray | None) -> FloatArray:
            return pipes.per_km(hazard, cause, piece[chosen[index]], level, t)[None]

        return integrate(rates[:, chosen], response, method=method).value[0, place]

    result.follow_lines(hazard, per_km)
    if "repairs" in result.quantities and result.along_lines:
        known = ~np.isnan(result.quantities["repairs"])
        counts = {
            name: sum_by(pieces.asset, np.nan_to_num(rates) * pieces.length_km, len(known))
            for name, (pieces, rates) in result.along_lines.items()
        }
        outcomes = repair_outcomes(counts)
        for name in ("repairs", "leaks", "breaks"):
            result.quantities[name][known] = outcomes[name][known]


def over_hazard_curves(
    exposure: Exposure, curves: Sequence[tuple[HazardCurves, Nodes]], method: Integration
) -> PerilResult:
    """Curves of different intensities say nothing of their joint occurrence.

    Each asset takes the one that its model needs, and the figures of ground displacement add to those.
    """
    results = {one.intensity: _over_curves(exposure, one, method, nodes) for one, nodes in curves}
    ground = results.pop("pgd", None) if len(results) > 1 else None
    merged, *others = (results[name] for name in sorted(results))
    for other in others:
        _take(merged, other, (merged.verdict.status > DRY) & (other.verdict.status < merged.verdict.status))
    if ground is not None:
        _add_ground(exposure, merged, ground)
    return merged


def _take(merged: PerilResult, other: PerilResult, take: BoolArray, *, add: BoolArray | None = None) -> None:
    """Give these rows the other's verdict and figures, and add its figures to those of the rows in `add`."""
    used = take if add is None else take | add
    merged.verdict.status[take] = other.verdict.status[take]
    for flags in merged.verdict.notes.values():
        flags[take] = False
    for word, flags in other.verdict.notes.items():
        merged.verdict.note(word, np.flatnonzero(flags & (take if word.startswith("no_") else used)))
    for part in ("quantities", "low", "high", "beyond"):
        ours, theirs = getattr(merged, part), getattr(other, part)
        for name, values in theirs.items():
            put(ours, name, len(used), used, nan_sum(ours[name][used], values[used]) if name in ours else values[used])
    for ladder in other.ladders:
        ladder.keep(used)
    merged.ladders += other.ladders
    merged.verdict.provenance |= other.verdict.provenance
    merged.along_lines |= other.along_lines
    merged.met |= other.met


def _add_ground(exposure: Exposure, merged: PerilResult, ground: PerilResult) -> None:
    status, moved = merged.verdict.status, ground.verdict.status == OK
    shaken, piecewise = status == OK, pipe_rows(exposure) | spread_rows(exposure)
    harmed = np.logical_or.reduce([np.zeros_like(moved), *(values > 0 for values in ground.quantities.values())])
    alone = moved & ~shaken & ((piecewise & harmed) | (status == MISSING_INPUT))
    takes_ground = np.zeros(len(exposure), dtype=bool)
    for group in ground.verdict.groups:
        takes_ground[group.rows] = group.moves
    unassessed = ~shaken & ~moved & (ground.verdict.status < status)
    _take(merged, ground, alone | unassessed, add=shaken & moved)
    merged.verdict.note("no_pgd", np.flatnonzero(shaken & ~moved & takes_ground))
    merged.verdict.note("pgd_not_used", np.flatnonzero(shaken & ~takes_ground))
    for group in (group for group in ground.verdict.groups if group.moves and not group.unmapped):
        merged.verdict.note("shaking_not_used", group.rows[alone[group.rows]])


def _over_curves(exposure: Exposure, curves: HazardCurves, method: Integration, nodes: Nodes) -> PerilResult:
    """The levels are the events. Each asset, piece of pipe and patch has its own rates of exceeding them."""
    name, footprints, settings = curves.intensity, exposure.footprints, exposure.reading.models
    levels, pipes = curves.levels[:, None] * conversion_factor(name, settings.convert_shaking), pipe_rows(exposure)
    sample = footprints.sample(curves.rates, settings.sampling)
    rates = sample.value
    if pipes.any() and settings.sampling != "max":  # a line's events begin with those of its most exposed piece
        rates = np.where(pipes, footprints.sample(curves.rates, "max").value, rates)
    outside, partial = {name: sample.on_map[0] == 0}, {name: sample.on_map[0] < 1 - 1e-6}
    values = {name: np.where(np.isnan(rates), np.nan, levels)}
    hazard, ladder = Intensities(peril_of(name), values, outside, partial, log_scale=True), Ladder(nodes, rates)
    if pipes.any() and name in ("pgv", "pgd"):
        pieces = footprints.pieces(curves.rates[0].support)
        own = np.array([pieces.read(level) for level in curves.rates])
        along = AlongLines.of(pieces, np.where(np.isnan(own), np.nan, levels), len(exposure))
        hazard.lines[name] = along._replace(rates=np.nan_to_num(own))
    if (spread := spread_rows(exposure)).any():
        patches = patches_of(footprints, spread, [curves.rates[0].support])
        own = np.array([patches.read(level) for level in curves.rates])
        hazard.parts = Parts.of(patches, {name: np.where(np.isnan(own), np.nan, levels)}, len(exposure))
        ladder = replace(ladder, parts=hazard.parts, part_rates=np.nan_to_num(own))
    result = over_levels(exposure, hazard, ladder, method)
    result.columns = {}
    result.verdict.notes.pop("beyond_range", None)  # the top of a hazard curve nearly always is, at a negligible rate
    return result
