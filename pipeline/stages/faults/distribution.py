"""Distributions of loss and of simultaneous releases in an earthquake, from sampled fields of correlated shaking."""

from collections.abc import Sequence

import numpy as np

from ....layers.errors import NatechError, suggest
from ....layers.names import slug
from ....models.base import FloatArray, IntArray, Provenance
from ....models.catalogue import peril_of
from ....models.faults import correlation
from ....models.faults.correlation import ResidualSampler, correlation_range_km
from ...assess.driver import require_assets
from ...assess.intensities import Hazard, perils_of
from ...context import Run
from ...sections.distribution import Distribution
from .distribution_layer import SampledLayer
from .distribution_report import Simulated, present_distribution

MAX_SITES = 2_000_000
MAX_DRAWS = 20_000_000_000
_VALUES_AT_ONCE = 2_000_000
_SIMULATIONS_AT_ONCE = 5_000


def run_stage(run: Run) -> None:
    section = run.study.distribution
    assert section is not None
    shaken = {name: maps for name, maps in run.scenarios.items() if "shake" in perils_of(maps)}
    if not shaken:
        raise NatechError("[distribution] needs an earthquake. Add [[shaking]], or [[scenarios]] with shaking.")
    for name in section.scenarios:
        if name not in shaken:
            raise NatechError(f"[distribution]: there is no scenario {name!r} with shaking. {suggest(name, shaken)}")
    for name in dict.fromkeys(section.scenarios or shaken):
        simulated = _simulate(run, section, name, shaken[name])
        suffix = f"_{slug(name)}" * (len(run.scenarios) > 1)
        present_distribution(run, name, suffix, simulated, section.mapped_releases)


def _simulate(run: Run, section: Distribution, name: str, maps: Hazard) -> Simulated:
    if any(peril_of(intensity) == "flood" for intensity in maps):
        run.results.warn(f"The distributions of {name} are for its shaking alone, without its inundation.")
    layers = [SampledLayer(run, source, maps, section) for source in require_assets(run)]
    simulated = Simulated(layers, section.simulations)
    if not simulated.has_losses and not simulated.has_releases:
        raise NatechError(
            f"[distribution]: no asset in {name} has a release model, or a damage ratio and a value. "
            "Name the column of values with --value-column, or value_column in the study."
        )
    measures = sorted({measure for layer in layers for measure in layer.measures})
    places = np.vstack([layer.places for layer in layers])
    _check_size(len(places), section.simulations)
    ranges_km = [section.range_km or correlation_range_km(measure) for measure in measures]
    sampler = ResidualSampler(places, ranges_km, cross_correlation=section.measure_correlation)
    _record(run, section, measures)
    rank = _ranks(layers)
    step = int(np.clip(_VALUES_AT_ONCE // (len(places) + len(rank)), 1, _SIMULATIONS_AT_ONCE))
    for start in run.track(range(0, section.simulations, step), f"Sampling {name}"):
        batch = range(start, min(start + step, section.simulations))
        residuals = dict(zip(measures, sampler.draw([run.study.seed, 0], batch), strict=True))
        luck = np.array([np.random.default_rng([run.study.seed, 1, one]).random(len(rank)) for one in batch])[:, rank]
        first_place = first_asset = 0
        outcomes = []
        for layer in layers:
            own = slice(first_place, first_place + len(layer.places))
            shaking = {measure: (between, within[own].T) for measure, (between, within) in residuals.items()}
            outcomes.append(layer.outcome(shaking, luck[:, first_asset : first_asset + len(layer.exposure)]))
            first_place, first_asset = own.stop, first_asset + len(layer.exposure)
        loss: FloatArray = np.sum([loss for loss, _ in outcomes], axis=0)
        simulated.add(batch, loss, np.hstack([released for _, released in outcomes]))
    return simulated


def _check_size(sites: int, simulations: int) -> None:
    if sites > MAX_SITES:
        raise NatechError(
            f"[distribution]: the assets and the pieces of their lines make {sites:,} sites, over the limit of "
            f"{MAX_SITES:,}. Split the region, or use a coarser map of PGV."
        )
    if sites * simulations > MAX_DRAWS:
        raise NatechError(
            f"[distribution]: {simulations:,} simulations of {sites:,} sites are over the limit of {MAX_DRAWS:,} "
            f"draws. Lower simulations (--simulations) to {MAX_DRAWS // sites:,} or fewer."
        )


def _ranks(layers: Sequence[SampledLayer]) -> IntArray:
    """Each asset's place in an order of their own, so that its random numbers do not depend on its row."""
    return np.argsort(np.lexsort(np.hstack([layer.identity for layer in layers])))


def _record(run: Run, section: Distribution, measures: Sequence[str]) -> None:
    records = [
        Provenance(f"Correlation range of {section.range_km:g} km", "the study", "user")
        if section.range_km
        else correlation.PROVENANCE,
        Provenance("Assets under the same shaking", "natech", "assumed", "Their capacities are independent."),
    ]
    if len(measures) > 1:
        status = "user" if "measure_correlation" in section.model_fields_set else "assumed"
        model = f"Correlation of {section.measure_correlation:g} between measures of shaking"
        records.append(Provenance(model, "natech", status, "See measure_correlation."))
    run.results.used(records)
