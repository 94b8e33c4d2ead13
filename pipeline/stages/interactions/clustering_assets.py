"""The study's own assets under the earthquakes of the clustering stage."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....layers.errors import NatechError
from ....models.base import FloatArray, IntArray, Provenance
from ....models.faults import correlation
from ....models.faults.ground_motion import GroundMotionModel
from ....models.fragility import RATIO
from ....models.multirisk.clustering import Footprints
from ...assess.driver import assess_assets
from ...assess.exposure import Exposure
from ...assess.intensities import Hazard, Intensities, sample_hazards
from ...assess.jobs import Job
from ...assess.perils import PerilResult, over_events, respond
from ...context import Run
from ...sections.clustering import Clustering
from ..faults.fault_model import Earthquake
from ..faults.shaking_fields import DEFAULT_VS30_MS, CellCache, Ground, ShakingField
from .clustering_sources import Sources

MAX_ASSET_SHAKINGS = 1_000_000_000


def asset_footprints(run: Run, settings: Clustering, sources: Sources) -> tuple[Footprints, FloatArray, str] | None:
    """Add each asset's annual risk. Return a sampler of their damage, their values, and the name of the loss.

    None if no asset has a damage ratio, as for pipelines, whose repairs and releases are then all that is given.
    """
    exposures = [source.whole() for source in run.assets]
    curves = [c for exposure in exposures for kind, _ in exposure.by_type for c in kind.shake.curve_sets]
    ground = Ground(run, settings.shaking)
    ground.warn_of_magnitudes(sources.quakes.magnitude.tolist())
    measures = sorted({"pga", "pgv", *(curve.im for curve in curves if curve.im.startswith("sa"))})
    cache, names = CellCache(ground), [name for measure in measures for name in (measure, f"{measure}_sigma")]
    quakes = [Earthquake("segment", part.magnitude, part.rake_deg, (part,)) for part in sources.ruptures]
    hazards = [{name: ShakingField(cache, quake, name) for name in names} for quake in quakes]
    layers = [_Layer(exposure, hazards, measures) for exposure in exposures]
    if not any(layer.medians["pga"].any() or np.isnan(layer.medians["pga"]).all() for layer in layers):
        raise NatechError(
            f"No asset lies within {ground.reach_km:g} km of a fault. Check the CRS and axes of both layers."
        )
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
    note = "the same residuals drive all measures of shaking"
    run.results.used([correlation.PROVENANCE, Provenance("Shaking at the assets", "natech", "assumed", note)])
    label = "Loss (in the assets' currency)" if in_money else "Loss (sum of damage ratios)"
    return _sampler(layers, sources, measures, ground.model), np.nan_to_num(value), label


def _annual_risk(exposure: Exposure, *, rates: FloatArray, hazards: Sequence[Hazard]) -> PerilResult:
    """Long-term means without interaction. Scatter is always averaged over."""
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


def _sampler(
    layers: Sequence[_Layer], sources: Sources, measures: Sequence[str], model: GroundMotionModel
) -> Footprints:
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
            motion = model.predict(measure, rupture.magnitude, 0.0, rake_deg=rupture.rake_deg, vs30_ms=DEFAULT_VS30_MS)
            factors[measure] = np.exp(motion.between * between + motion.within * within).T
        damage = [
            layer.damage(segment, {measure: factor[:, start:end] for measure, factor in factors.items()})
            for layer, start, end in zip(layers, ends[:-1], ends[1:], strict=True)
        ]
        return np.arange(len(degrees)), np.hstack(damage)

    return footprints
