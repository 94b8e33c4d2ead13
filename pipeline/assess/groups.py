"""The models of one type of asset, bound to its rows and to the hazard at them."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...layers.arrays import BoolArray, FloatArray, IntArray, expand, kept, sum_by
from ...layers.vectors.geometry import LINES
from ...models.damage.catalogue import PerilModels
from ...models.damage.fill import EMPTY_FILL, HIGH_FILL, release_at_fill
from ...models.damage.fragility import RATIO, CurveSet, combine_releases, either, mean_damage
from ...models.damage.ground import EXTENSIVE_LOSS_RATIO, ground_failure
from ...models.damage.pipelines import repair_outcomes, repair_release
from ...models.equipment.contract import Terms
from ...models.equipment.mechanical import Mechanical
from ...regress.response_factors import factor_nodes
from .exposure import Exposure
from .foundations import Foundations, foundations_of
from .intensities import DEPTH_BETA, OFFSET_EFFECTS, PGD_PROBABILITY, WET_SHARE, Intensities, is_intensity
from .repairs import Counts, PipeRepairs

Quantities = dict[str, FloatArray]
"""Probabilities, the damage ratio and repairs: all that can be summed over events.

A name that begins with `_` is internal. `_rs2@tank_release=ala` is rs2 under that other choice of model.
"""

COMPARED_REPAIR_MODELS = ("ala", "hazus", "eidinger")
_FLUX_FROM = ("depth", "velocity")
_VALUES_AT_ONCE = 200_000


class GroupResult(NamedTuple):
    quantities: Quantities
    columns: dict[str, FloatArray]
    notes: dict[str, BoolArray]


class Group:
    """Rows that share their models under one peril."""

    def __init__(
        self,
        exposure: Exposure,
        hazard: Intensities,
        models: PerilModels,
        mechanical: Sequence[Mechanical],
        rows: IntArray,
        *,
        spread: bool = False,
    ) -> None:
        self.exposure, self.hazard, self.models, self.mechanical, self.rows = exposure, hazard, models, mechanical, rows
        self.spread = spread and models.has_damage_curves
        settings, mapped = exposure.reading.models, hazard.values
        is_line = exposure.footprints.family[rows[0]] == LINES
        self.pipes = PipeRepairs(exposure, models.pipe, hazard) if models.pipe and is_line else None
        own_ground = bool(models.ground_damage or models.ground_release)
        self.moves = "pgd" in mapped and bool(models.on_ground or own_ground or self.pipes)
        """Whether ground displacement acts on these assets."""

        release = models.release_sets.get(settings.tank_release, models.release)
        if models.release_on_request and settings.pipe_release == "repairs":
            release = None
        shaking = [curves.im for curves in (models.damage, release) if curves] + (["pgv"] if self.pipes else [])
        self.unmapped = {name for name in shaking if self.moves and name not in mapped}
        """The shaking that is left out for want of a map, where the ground's movement can still be assessed."""

        def usable(curves: CurveSet | None) -> CurveSet | None:
            if curves is None or curves.im in self.unmapped or (curves.im == "pgd" and shaking and not self.moves):
                return None
            return curves.as_probit() if settings.form == "probit" else curves

        self.damage, self.ground_damage = usable(models.damage), usable(models.ground_damage)
        self.release, self.ground_release = usable(release), usable(models.ground_release)
        self.curve_sets = [one for one in (self.damage, self.release, self.ground_damage, self.ground_release) if one]
        self.general_ground = self.moves and models.on_ground
        self.counted = bool(self.pipes and not (self.curve_sets or mechanical))
        """Whether all results follow from the repairs."""

    def on(self, hazard: Intensities) -> "Group":
        """The same assets and models in other events."""
        return Group(self.exposure, hazard, self.models, self.mechanical, self.rows, spread=self.spread)

    @kept
    def needs(self) -> list[str]:
        """The intensities that the models read, the main one first."""
        mapped = self.hazard.values
        names = [curves.im for curves in self.curve_sets] + (self.pipes.causes if self.pipes else [])
        for name in (name for model in self.mechanical for name in model.intensities):
            names += [n for n in mapped if n.startswith("sa") and is_intensity(n)] if name == "sa" else [name]
        if "energy_flux" in names and "energy_flux" not in mapped:
            names = [name for name in names if name != "energy_flux"] + list(_FLUX_FROM)
        return list(dict.fromkeys([*names, *(["pgd"] if self.moves else [])] or ["pgv"]))

    @property
    def piecewise(self) -> bool:
        """Whether each part of an asset adds what is known of it, so that any one of its maps is enough."""
        return self.hazard.peril == "shake" and bool(self.pipes or self.spread)

    @property
    def foundations(self) -> Foundations:
        return foundations_of(self.exposure)

    @kept
    def terms(self) -> Terms | None:
        """Its first mechanical model reduced to a few numbers for each row, if that model has such a form."""
        model = self.mechanical[0]
        if model.terms is None:
            return None
        attributes = {name: self.exposure.attribute(name)[self.rows] for name in model.attributes}
        with np.errstate(all="ignore"):
            return model.terms(attributes, self.exposure.reading.equipment)

    @kept
    def loss_ratios(self) -> dict[str, float]:
        """By damage state, where one scale of states gives the whole damage."""
        scales = [curves.loss_ratios for curves in (self.models.damage, self.ground_damage) if curves]
        return scales[0] if scales and scales[0] == scales[-1] else {}

    @kept
    def _values(self) -> dict[str, FloatArray]:
        """The maps that are read. Where one of several causes is unknown, it adds nothing."""
        names = {*self.needs, *(f"{name}_sigma" for name in self.needs), "depth", DEPTH_BETA, WET_SHARE}
        names |= {PGD_PROBABILITY} if self.moves else set()
        names |= set(OFFSET_EFFECTS) if self.pipes else set()
        several = self.piecewise or self.moves
        return {
            name: np.nan_to_num(values) if several or name.startswith(("pgd", DEPTH_BETA)) else values
            for name, values in self.hazard.values.items()
            if name in names
        }

    @property
    def maps_read(self) -> set[str]:
        return set(self._values)

    def _read(
        self, values: Mapping[str, FloatArray], at: IntArray, event: IntArray, t: FloatArray | None
    ) -> dict[str, FloatArray]:
        im = {name: self.hazard.pick(name, values[name], event, at, t) for name in self._values if name in values}
        if "depth" in im and "velocity" in im:  # a velocity given as one number covers dry ground too
            im["velocity"] = np.where(im["depth"] == 0, 0.0, im["velocity"])
        return im | {name: np.zeros(len(at)) for name in self.needs if name not in im}  # only dry rows get this far

    def evaluate(
        self,
        rows: IntArray,
        event: IntArray,
        t: FloatArray | None = None,
        *,
        rate: FloatArray | None = None,
        damage: bool = True,
        compare: bool = False,
        deviate: float | None = None,
    ) -> GroupResult:
        """The response of these rows, each in its event; with `t`, that far toward the next event.

        Without `damage` the damage curves are left out. With `compare`, the other published models are added.
        With a `deviate`, an uncertain depth is that many deviations above its median, and is not averaged over.
        """
        im, parts = self._read(self._values, rows, event, t), self.hazard.parts if self.spread else None
        if deviate is not None and DEPTH_BETA in im:
            factor = np.exp(deviate * im.pop(DEPTH_BETA))
            im = _scaled(im, factor)
        repairs: dict[str, Counts] = {}
        if self.pipes and self.pipes.causes:
            names = ["", *(name for name in COMPARED_REPAIR_MODELS if compare and name != self.pipes.model)]
            repairs = dict(zip(names, self.pipes.counts(names, self.hazard, im, (rows, event, t), rate), strict=True))

        def respond(im: dict[str, FloatArray], rows: IntArray) -> GroupResult:
            outcome = self._release(im, rows, repairs, compare)
            if damage and not parts:
                outcome.quantities.update(self._damage(im, rows))
            return outcome

        outcome = respond(im, rows)
        quantities = _qualified(lambda im, rows: respond(im, rows).quantities, im, rows, outcome.quantities)
        if damage and parts:
            entry, step = expand(parts.counts[rows])
            part = parts.first[rows][entry] + step
            for name, values in self.on_parts(part, event[entry], None if t is None else t[entry]).items():
                quantities[name] = np.minimum(sum_by(entry, values * parts.patches.share[part], len(rows)), 1.0)
        for curves in self.curve_sets:
            if (highest := min(curve.form.highest for curve in curves.curves)) < np.inf:
                beyond = self._intensity(curves, im) > highest
                outcome.notes["beyond_range"] = outcome.notes.get("beyond_range", False) | beyond
        internal_last = sorted(quantities, key=lambda name: name.startswith("_"))
        return outcome._replace(quantities={name: quantities[name] for name in internal_last})

    def on_parts(self, part: IntArray, event: IntArray, t: FloatArray | None) -> Quantities:
        """The damage on these patches of spread assets."""
        assert self.hazard.parts
        im, rows = self._read(self.hazard.parts.values, part, event, t), self.hazard.parts.patches.asset[part]
        return _qualified(self._damage, im, rows, self._damage(im, rows))

    def _intensity(self, curves: CurveSet, im: Mapping[str, FloatArray]) -> FloatArray:
        if curves.im in im:
            return im[curves.im]
        return self.exposure.reading.equipment.water_density_kgm3 * im["depth"] * im["velocity"] ** 2

    def _curves(self, curves: CurveSet, im: Mapping[str, FloatArray], rows: IntArray) -> Quantities:
        results = curves.evaluate(self._intensity(curves, im), im.get(f"{curves.im}_sigma"))
        if curves.im != "pgd":
            return results
        return {name: values * self._ground_fails(im, rows) for name, values in results.items()}

    def _ground_fails(self, im: Mapping[str, FloatArray], rows: IntArray) -> FloatArray:
        return im[PGD_PROBABILITY] if PGD_PROBABILITY in im else self.foundations.probability[rows]

    def _on_moving_ground(self, im: Mapping[str, FloatArray], rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The chances of extensive and of complete damage."""
        fails, ground = self._ground_fails(im, rows), self.foundations
        extensive, complete = ground_failure(im["pgd"], ground.kinds[rows], ground.on_piles[rows])
        return fails * extensive, fails * complete

    def _damage(self, im: Mapping[str, FloatArray], rows: IntArray) -> Quantities:
        """Shaking and the ground's movement combine as independent, state by state."""
        causes = [self._curves(curves, im, rows) for curves in (self.damage, self.ground_damage) if curves]
        if self.general_ground and self.models.damage and not self.ground_damage:
            extensive, complete = self._on_moving_ground(im, rows)
            states = [curve.state for curve in self.models.damage.curves]
            causes.append({state: extensive if state <= "ds3" else complete for state in states})
            if RATIO in states:
                causes[-1][RATIO] = complete + EXTENSIVE_LOSS_RATIO * (extensive - complete)
        elif len(causes) < 2:
            return causes[0] if causes else {}
        names = dict.fromkeys(name for cause in causes for name in cause)
        combined = {name: reduce(either, [cause[name] for cause in causes if name in cause]) for name in names}
        if self.loss_ratios:
            combined[RATIO] = mean_damage(combined, self.loss_ratios)
        elif not all(RATIO in cause for cause in causes):
            combined.pop(RATIO, None)
        return combined

    def _shaken(self, curves: CurveSet, im: Mapping[str, FloatArray], rows: IntArray) -> Quantities:
        """Release by these curves; for a tank, at its fill."""
        chances = self._curves(curves, im, rows)
        if self.models.low_fill and ((fill := self.exposure.attribute("fill")[rows]) < HIGH_FILL).any():
            return release_at_fill(chances, self._curves(self.models.low_fill, im, rows), fill)
        return chances

    def _release(
        self, im: Mapping[str, FloatArray], rows: IntArray, repairs: Mapping[str, Counts], compare: bool
    ) -> GroupResult:
        """Release by every cause, and all else that the mechanical models and the repairs give."""
        shaken = [self._shaken(self.release, im, rows)] if self.release else []
        others, beside_roof, roof, result = [], [], {}, GroupResult({}, {}, {})
        if self.ground_release:
            others.append(self._curves(self.ground_release, im, rows))
        elif self.general_ground and self.models.release:
            extensive, complete = self._on_moving_ground(im, rows)
            others.append({"rs1": extensive, "rs2": extensive, "rs3": complete})
        offset = [im[name] for name in OFFSET_EFFECTS if name in im]
        if offset:
            others.append({"rs2": offset[0], "rs3": offset[1]})
        beside_roof += others
        damage = None
        for model in self.mechanical:
            attributes = {name: self.exposure.attribute(name)[rows] for name in model.attributes}
            plain = {name: values for name, values in im.items() if is_intensity(name)}
            outcome = model.evaluate(plain, attributes, self.exposure.reading.equipment)
            others.append(outcome.probabilities)
            roof |= outcome.roof
            damage = damage if outcome.damage is None else outcome.damage
            result.columns.update(outcome.columns)
            result.notes.update({word: result.notes.get(word, False) | own for word, own in outcome.notes.items()})

        def by_repairs(counts: Counts) -> list[Quantities]:
            curved = {"pgv": self.release, "pgd": self.ground_release}
            counted = {cause: count for cause, count in counts.items() if not curved[cause]}
            return [repair_release(counted)] if counted else []

        releases = combine_releases([*shaken, *others, *by_repairs(repairs.get("", {}))])
        if self.models.failure_loss_ratio and not self.models.damage and "rs3" in releases:
            result.quantities[RATIO] = self.models.failure_loss_ratio * releases["rs3"] if damage is None else damage
        if roof:
            without = combine_releases([*shaken, *beside_roof, {"rs1": np.zeros(len(rows))}])["rs1"]
            releases |= roof | {"_rs1_without_roof": without}
        for model, counts in repairs.items():
            outcomes = _with_offset(repair_outcomes(counts), *offset) if offset else repair_outcomes(counts)
            if model:
                outcomes |= combine_releases([*shaken, *others, *by_repairs(counts)])
            result.quantities.update(_under(f"repair_model={model}", outcomes) if model else outcomes)
        if compare and self.release and self.models.release and self.models.release_sets:
            for name, curves in {"d41": self.models.release, **self.models.release_sets}.items():
                if name != self.exposure.reading.models.tank_release:
                    other = combine_releases([self._shaken(curves, im, rows), *others])
                    releases |= _under(f"tank_release={name}", other)
        if self.models.is_tank and (empty := self.exposure.attribute("fill")[rows] < EMPTY_FILL).any():
            releases = {name: np.where(empty, 0.0, values) for name, values in releases.items()}
        result.quantities.update(releases)
        return result


def _with_offset(
    outcomes: Quantities, release: FloatArray, _large_release: FloatArray, repairs: FloatArray, breaks: FloatArray
) -> Quantities:
    """A pipeline's repairs, with those where it crosses the fault."""
    added = {"repairs": repairs, "leaks": repairs - breaks, "breaks": breaks}
    sums = {name: outcomes[name] + count for name, count in added.items()}
    return sums | {"any_repair": either(outcomes["any_repair"], release)}


def _under(choice: str, quantities: Quantities) -> Quantities:
    return {f"_{name}@{choice}": quantities[name] for name in ("rs2", "rs3", "repairs", "breaks") if name in quantities}


def _scaled(im: Mapping[str, FloatArray], factor: FloatArray) -> dict[str, FloatArray]:
    """The flow at these multiples of its depth, and at the same Froude number."""
    powers = {"depth": 1.0, "velocity": 0.5, "momentum_flux": 2.0, "energy_flux": 2.0}
    return {name: (factor ** powers.get(name, 0.0) * values).ravel() for name, values in im.items()}


def _qualified(
    respond: Callable[[dict[str, FloatArray], IntArray], Quantities],
    im: dict[str, FloatArray],
    rows: IntArray,
    median: Quantities,
) -> Quantities:
    """The response, averaged over the uncertainty of the depth and scaled by the wet share, where those are mapped."""
    means = median
    if DEPTH_BETA in im and im[DEPTH_BETA].any():
        factors, weights = factor_nodes(1.0)
        means, step = {name: np.zeros(len(rows)) for name in median}, max(1, _VALUES_AT_ONCE // len(rows))
        for block in (slice(start, start + step) for start in range(0, len(factors), step)):
            factor = factors[block, None] ** im[DEPTH_BETA]
            for name, values in respond(_scaled(im, factor), np.tile(rows, len(factor))).items():
                means[name] += (weights[block, None] * values.reshape(len(factor), -1)).sum(axis=0)
        means = {name: np.minimum(values, 1.0) for name, values in means.items()}
    return {name: values * im[WET_SHARE] for name, values in means.items()} if WET_SHARE in im else means
