"""One asset layer under sampled shaking: the scatter at its sites, and what becomes of its assets."""

from collections.abc import Callable, Mapping

import numpy as np

from ....layers.geodesy import WGS84, move
from ....layers.pieces import Pieces
from ....models.base import BoolArray, FloatArray, IntArray, Provenance
from ....models.faults.ground_motion import ground_motion_model
from ....models.fragility import DAMAGE_STATES, RATIO
from ...assess.columns import release_of
from ...assess.exposure import AssetInput
from ...assess.intensities import AlongLines, Hazard, Intensities, sample_hazards
from ...assess.perils import PerilResult, respond
from ...assess.triage import OK
from ...context import Run
from ...sections.distribution import Distribution

# A model's deviations are read at this magnitude, distance (km) and Vs30 (m/s), since a map states no earthquake.
_TYPICAL_EARTHQUAKE = (7.0, 20.0, 500.0)


class SampledLayer:
    """`places` are the centres of the assessed assets, followed by the middles of the pieces of their pipelines."""

    def __init__(self, run: Run, source: AssetInput, maps: Hazard, section: Distribution) -> None:
        self.source, self.exposure = source, source.whole()
        self._run, self.maps, self._section = run, maps, section
        footprints = self.exposure.footprints
        self._medians = sample_hazards(self.exposure, "shake", [{n: f for n, f in maps.items() if "_sigma" not in n}])
        median = respond(self.exposure, self._medians)
        assessed = median.verdict.status == OK
        self._rows: IntArray = np.flatnonzero(assessed)
        needs = {name for group in median.verdict.groups if assessed[group.rows].any() for name in group.needs}
        self.measures = sorted(needs & self._medians.values.keys() - {"pgd"})
        self.lonlat = np.column_stack(footprints.lonlat)
        self.places = self.lonlat[self._rows]
        self._scatter = {
            name: self._deviations(name, lambda field: footprints.sample([field], "mean").value[0, self._rows])
            for name in self.measures
        }
        self._along = self._medians.lines.get("pgv") if "pgv" in self.measures else None
        if self._along is not None:
            pieces = self._along.pieces
            self._pieces: IntArray = np.flatnonzero(assessed[pieces.asset] & ~np.isnan(self._along.values[0]))
            self.places = np.vstack([self.places, _middles(pieces)[self._pieces]])
            self._piece_scatter = self._deviations("pgv", lambda field: pieces.read(field)[self._pieces])
        unknown = np.full((1, len(self.exposure)), np.nan)
        release, ratio = release_of(median.quantities), median.quantities.get(RATIO, unknown)[0]
        value = unknown[0] if self.exposure.value is None else self.exposure.value
        self.can_release: BoolArray = ~np.isnan((unknown if release is None else release)[0])
        self.has_loss: BoolArray = ~np.isnan(ratio * value)
        self.value: FloatArray = np.where(self.has_loss, value, 0.0)
        self._steps = self._loss_steps(median)
        traits = [value, ratio, (unknown if release is None else release)[0]]
        self.identity = np.nan_to_num([*np.array(traits, dtype=np.float32), *np.round(self.lonlat.T, 5)])
        """What tells assets apart, whatever their order."""

    def _deviations(self, measure: str, read: Callable[..., FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Between and within events. The total is the map's, else the model's, and is split as the model's is."""
        section, results = self._section, self._run.results
        if section.between is not None and section.within is not None:
            results.used([Provenance("Scatter of shaking", "the study", "user")])
            return np.array(section.between), np.array(section.within)
        model, (magnitude, km, vs30) = ground_motion_model(section.model), _TYPICAL_EARTHQUAKE
        motion = model.predict(measure, magnitude, km, rake_deg=0.0, vs30_ms=vs30)
        results.used([model.provenance])
        total = motion.total
        if (sigma := self.maps.get(f"{measure}_sigma")) is not None:
            stated = read(sigma)
            total = np.where(np.isnan(stated), total, stated)
        else:
            results.warn(
                f"{self.maps[measure].name}: gives no uncertainty for {measure}, so it was taken as a median with the "
                f"scatter of {section.model} ({float(total):.2f} in ln). Set within and between to change that."
            )
        if section.within is not None:
            return np.sqrt(np.maximum(total**2 - section.within**2, 0)), np.array(section.within)
        between = total * motion.between / motion.total if section.between is None else np.array(section.between)
        return between, np.sqrt(np.maximum(total**2 - between**2, 0))

    def _loss_steps(self, median: PerilResult) -> dict[str, FloatArray]:
        """By damage state, the money that each asset loses on reaching it; under `damage`, the value of the others."""
        steps = {RATIO: self.value.copy()}
        for group in median.verdict.groups:
            curves = group.models.damage.curves if group.models.damage else ()
            if curves and curves[0].state in DAMAGE_STATES:
                rises = np.nan_to_num(np.diff([0.0, *(curve.loss_ratio for curve in curves)]))
                for curve, rise in zip(curves, rises, strict=True):
                    steps.setdefault(curve.state, np.zeros(len(self.value)))[group.rows] = rise * self.value[group.rows]
                steps[RATIO][group.rows] = 0.0
        return {state: money for state, money in steps.items() if money.any()}

    def outcome(
        self, residuals: Mapping[str, tuple[FloatArray, FloatArray]], luck: FloatArray
    ) -> tuple[FloatArray, BoolArray]:
        """Each simulation's loss, and which assets release in it.

        `residuals` are standard normal: between events, and within them at `places`. An asset reaches each state whose
        probability exceeds its `luck`, which is uniform, so its damage and its release go together.
        """
        result = respond(self.exposure, self._shaken(residuals, len(luck)))
        self._run.results.used(result.verdict.provenance)
        loss = np.zeros(len(luck))
        for state, money in self._steps.items():
            chance = result.quantities[state]
            loss += (np.nan_to_num(chance) if state == RATIO else luck < chance) @ money
        release = release_of(result.quantities)
        return loss, np.zeros(luck.shape, dtype=bool) if release is None else luck < release

    def _shaken(self, residuals: Mapping[str, tuple[FloatArray, FloatArray]], events: int) -> Intensities:
        medians, rows = self._medians, self._rows
        values = {name: np.repeat(median, events, axis=0) for name, median in medians.values.items()}
        lines = {
            name: along._replace(values=np.repeat(along.values, events, 0)) for name, along in medians.lines.items()
        }
        for name in self.measures:
            (between, within), (tau, phi) = residuals[name], self._scatter[name]
            values[name][:, rows] *= np.exp(tau * between[:, None] + phi * within[:, : len(rows)])
            # The scatter is now in the values, so curves that include it must do without: β 0.40 for Hazus buildings.
            values[f"{name}_sigma"] = np.broadcast_to(0.0, values[name].shape)
        if self._along is not None and len(self._pieces):
            (between, within), (tau, phi) = residuals["pgv"], self._piece_scatter
            lines["pgv"].values[:, self._pieces] *= np.exp(tau * between[:, None] + phi * within[:, len(rows) :])
            self._sample_lines(values["pgv"], lines["pgv"])
        return Intensities("shake", values, medians.outside, medians.partial, lines)

    def _sample_lines(self, pgv: FloatArray, along: AlongLines) -> None:
        """Give each line the highest or the mean of its pieces, as the study samples maps."""
        how, on_pieces = self.exposure.reading.models.sample, along.values[:, self._pieces]
        rows, starts = np.unique(along.pieces.asset[self._pieces], return_index=True)
        if how == "max":
            pgv[:, rows] = np.maximum.reduceat(on_pieces, starts, axis=1)
        elif how == "mean":
            km = along.pieces.length_km[self._pieces]
            pgv[:, rows] = np.add.reduceat(on_pieces * km, starts, axis=1) / np.add.reduceat(km, starts)


def _middles(pieces: Pieces) -> FloatArray:
    lines = pieces.paths
    at, share = lines.edges[pieces.edge], (pieces.start + pieces.end) / 2
    x, y = (values[at] + share * (values[at + 1] - values[at]) for values in (lines.x, lines.y))
    return np.column_stack(move(x, y, lines.crs, WGS84))
