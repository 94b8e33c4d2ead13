"""The study's own assets under the earthquakes of the clustering stage."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from affine import Affine

from ...layers.errors import NatechError
from ...layers.fields import Field
from ...layers.geodesy import WGS84
from ...layers.grid import Grid
from ...models.base import FloatArray, IntArray, Provenance
from ...models.faults import correlation
from ...models.faults.ground_motion import ground_motion_model
from ...models.faults.ruptures import Rupture
from ...models.fragility import RATIO
from ...models.multirisk.clustering import Footprints
from ..assess.driver import assess_assets
from ..assess.exposure import Exposure
from ..assess.intensities import Hazard, Intensities, sample_hazards
from ..assess.jobs import Job
from ..assess.perils import PerilResult, over_events, respond
from ..context import Run
from ..sections.clustering import Clustering
from .clustering_sources import Sources

MAX_ASSET_SHAKINGS = 1_000_000_000
REACH_KM = 200.0
_CELL_DEG = 0.005
_WORLD = Grid(Affine(_CELL_DEG, 0, -180, 0, -_CELL_DEG, 90), round(180 / _CELL_DEG), round(360 / _CELL_DEG), WGS84)


class _Shaking(Field):
    """One rupture's median shaking, or the deviation of its logarithm, computed for the cells that are read."""

    support, name = _WORLD, "the segments' shaking"

    def __init__(self, rupture: Rupture, measure: str, vs30_ms: float, *, sigma: bool) -> None:
        self._rupture, self._measure, self._vs30_ms, self._sigma = rupture, measure, vs30_ms, sigma

    def read(self, cells: IntArray) -> FloatArray:
        rupture = self._rupture
        km = np.zeros(len(cells)) if self._sigma else rupture.distance_km(np.column_stack(_WORLD.centres(cells)))
        motion = ground_motion_model().predict(
            self._measure, rupture.magnitude, km, rake_deg=rupture.rake_deg, vs30_ms=self._vs30_ms
        )
        return motion.total if self._sigma else np.where(km <= REACH_KM, motion.median, 0.0)


def asset_footprints(run: Run, settings: Clustering, sources: Sources) -> tuple[Footprints, FloatArray, str] | None:
    """Add each asset's annual risk. Return a sampler of their damage, their values, and the name of the loss.

    None if no asset has a damage ratio, as for pipelines, whose repairs and releases are then all that is given.
    """
    exposures = [source.whole() for source in run.assets]
    curves = [c for exposure in exposures for kind, _ in exposure.by_type for c in kind.shake.curve_sets]
    measures = sorted({"pga", "pgv", *(curve.im for curve in curves if curve.im.startswith("sa"))})
    hazards = [
        {
            measure + "_sigma" * sigma: _Shaking(rupture, measure, settings.vs30_ms, sigma=sigma)
            for measure in measures
            for sigma in (False, True)
        }
        for rupture in sources.ruptures
    ]
    layers = [_Layer(exposure, hazards, measures) for exposure in exposures]
    if not any(layer.medians["pga"].any() or np.isnan(layer.medians["pga"]).all() for layer in layers):
        raise NatechError(f"No asset lies within {REACH_KM:g} km of a fault. Check the CRS and axes of both layers.")
    suffix = "_clustering" * any(result.job.kind == "risk" for result in run.assessed)
    annual = partial(_annual_risk, rates=sources.quakes.rate_per_yr, hazards=hazards)
    assess_assets(run, [Job("risk", "annual risk from the fault segments", [annual], suffix)])

    layers = [layer for layer in layers if len(layer.rows)]
    in_money = any(layer.exposure.value is not None for layer in layers)
    value = np.concatenate([np.empty(0), *(layer.value(in_money) for layer in layers)])
    if left_out := sum(map(len, exposures)) - np.count_nonzero(~np.isnan(value)):
        run.results.warn(f"The simulated losses leave out {left_out:,} assets that have no damage ratio or no value.")
    if not layers:
        return None
    shakings = len(value) * sources.quakes.rate_per_yr.sum() * settings.years * (1 + len(settings.stressing_rates))
    if shakings > MAX_ASSET_SHAKINGS:
        raise NatechError(
            f"The assets would be shaken {shakings:,.0f} times in all, over the limit of {MAX_ASSET_SHAKINGS:,}. "
            "Simulate fewer years, or keep to the faults near them with bbox."
        )
    note = f"the same residual drives all measures; no shaking beyond {REACH_KM:g} km"
    run.results.used([correlation.PROVENANCE, Provenance("Shaking at the assets", "natech", "assumed", note)])
    label = "Loss (in the assets' currency)" if in_money else "Loss (sum of damage ratios)"
    return _sampler(layers, sources, measures, settings.vs30_ms), np.nan_to_num(value), label


def _annual_risk(exposure: Exposure, *, rates: FloatArray, hazards: Sequence[Hazard]) -> PerilResult:
    """Long-term means, which clustering leaves as they are but for the rescaling. Scatter is always averaged over."""
    reading = replace(exposure.reading, models=exposure.reading.models.model_copy(update={"scatter": True}))
    return over_events(Exposure(exposure.features, reading), "shake", rates, hazards.__getitem__)


class _Layer:
    """An asset layer with each segment's median shaking at it. `rows` are the assets that have a damage ratio."""

    def __init__(self, exposure: Exposure, hazards: Sequence[Hazard], measures: Sequence[str]) -> None:
        self.exposure = exposure
        self.medians = sample_hazards(exposure, "shake", [{m: maps[m] for m in measures} for maps in hazards]).values
        self.rows = np.arange(len(exposure))
        self.rows = np.flatnonzero(~np.isnan(self.damage(0, dict.fromkeys(measures, np.ones((1, len(exposure)))))[0]))

    def value(self, in_money: bool) -> FloatArray:
        if self.exposure.value is None:
            return np.full(len(self.rows), np.nan if in_money else 1.0)
        return self.exposure.value[self.rows]

    def damage(self, segment: int, factors: dict[str, FloatArray]) -> FloatArray:
        """The damage ratio of `rows` when the medians are multiplied by these factors, as earthquakes by rows."""
        shape, values = (len(factors["pga"]), len(self.exposure)), {}
        for measure, factor in factors.items():
            values[measure] = np.tile(self.medians[measure][segment], (shape[0], 1))
            values[measure][:, self.rows] *= factor
            values[f"{measure}_sigma"] = np.zeros(shape)  # the scatter is in the values already
        ratio = respond(self.exposure, Intensities("shake", values)).quantities.get(RATIO, np.full(shape, np.nan))
        return ratio[:, self.rows]


def _sampler(layers: Sequence[_Layer], sources: Sources, measures: Sequence[str], vs30_ms: float) -> Footprints:
    degrees = np.concatenate([np.column_stack(layer.exposure.footprints.lonlat)[layer.rows] for layer in layers])
    ranges_km = [correlation.correlation_range_km(measure) for measure in measures]
    residuals = correlation.ResidualSampler(degrees, ranges_km, cross_correlation=1.0)
    ends = np.cumsum([0, *(len(layer.rows) for layer in layers)])

    def footprints(segment: int, count: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
        if not any(layer.medians["pga"][segment, layer.rows].any() for layer in layers):
            return np.empty(0, np.int64), np.empty((count, 0))
        rupture, factors = sources.ruptures[segment], {}
        draws = residuals.draw([int(rng.integers(2**63))], range(count))
        for measure, (between, within) in zip(measures, draws, strict=True):
            motion = ground_motion_model().predict(
                measure, rupture.magnitude, 0.0, rake_deg=rupture.rake_deg, vs30_ms=vs30_ms
            )
            factors[measure] = np.exp(motion.between * between + motion.within * within).T
        damage = [
            layer.damage(segment, {measure: factor[:, start:end] for measure, factor in factors.items()})
            for layer, start, end in zip(layers, ends[:-1], ends[1:], strict=True)
        ]
        return np.arange(len(degrees)), np.hstack(damage)

    return footprints
