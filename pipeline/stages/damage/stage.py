"""Damage in each scenario and risk per year, for every asset."""

from collections.abc import Sequence
from dataclasses import replace

from ....layers.errors import NatechError, about, collect_notices, notice
from ....layers.hazards.fields import DepthField, Support
from ....layers.hazards.hazard_curves import read_hazard_curves
from ....layers.hazards.hazard_maps import is_hazard_map, maps_by_period
from ....layers.hazards.rasters import Raster
from ....layers.overlay.footprints import Footprints
from ....models.base import Provenance
from ...assess.event_table import EventTable
from ...assess.jobs import Job, beside_ruptures, events_job, risk_job, scenario_job
from ...run.assessing import assess_assets
from ...run.context import DrawnMaps, Run
from .events import events_key, open_events
from .opening import read_event
from .settings import INTENSITIES, Risk, Scenario


def run_stage(run: Run, scenarios: Sequence[Scenario], risk: Risk | None) -> None:
    jobs = _jobs(run, risk)
    if run.study.models.outside_is_dry:
        _note_maps_elsewhere(run)
    if run.study.batch is not None:
        from ...batch.assessing import assess_in_batch

        with about("batch"):
            assess_in_batch(run, jobs)
    elif jobs and (run.study.assets or scenarios or risk):
        assess_assets(run, jobs)
    if results := [result for result in run.assessed if result.job.events]:
        from .present import present_events

        with about("risk.events"):
            present_events(run, results)


def _note_maps_elsewhere(run: Run) -> None:
    """Where all beyond a map is dry, a map in the wrong place gives no damage, and nothing else would tell."""
    events = (*run.scenarios.values(), *run.return_periods.values())
    depths = {maps["depth"].support: maps["depth"] for maps in events if "depth" in maps}
    table = run.handed(EventTable)
    if not (depths or table) or not run.assets:
        return
    with collect_notices([]):
        heads = [(one.source.head().geometries, one.source.crs) for one in run.assets]
    layers = [Footprints(geometries, crs) for geometries, crs in heads]
    looked_at = sum(map(len, layers))
    which = (
        "no asset"
        if looked_at >= sum(one.source.count for one in run.assets)
        else f"none of the first {looked_at:,} assets"
    )

    def meets(support: Support) -> bool:
        return any(next(layer.covers(support), None) for layer in layers)

    if table and not any(map(meets, dict.fromkeys(one.support for maps in table.maps for one in maps.values()))):
        said = f"{which} lies on any of its maps, and all beyond them was taken as unharmed. Check the CRS of both."
        notice(said, kind="map_elsewhere", file=table.name)
    for support, depth in depths.items():
        if not meets(support):
            said = f"{which} lies on this map, and all beyond it was taken as dry. Check the CRS of both."
            notice(said, kind="map_elsewhere", file=depth.name)


def prepare(run: Run, scenarios: Sequence[Scenario], risk: Risk | None) -> None:
    """Open the study's own maps, so that a bad one stops the run before any long work."""
    for scenario in scenarios:
        run.scenarios[scenario.name] = read_event(run, scenario)
    if risk is None:
        return
    if risk.events:
        with about("risk.events"):
            run.hand_on(open_events(run, risk))
    given = {key: getattr(risk, key) for key in (*INTENSITIES, "shakemap", "water_level")}
    if isinstance(risk.velocity, float):
        given["velocity"] = dict.fromkeys(risk.depth or risk.water_level, risk.velocity)
    periods = {years for by_years in (*given.values(), *risk.sa.values()) for years in by_years}
    for years in run.track(sorted(periods), "Opening maps"):
        maps = {key: by_years.get(years) for key, by_years in given.items()}
        spectra = {period: by_years[years] for period, by_years in risk.sa.items() if years in by_years}
        event = Scenario.model_construct(**maps, sa=spectra, dem=risk.dem)
        run.return_periods[years] = read_event(run, event, years, risk.reach_km)
    if periods and min(periods) < 1:
        with about("risk"):
            _check_short_period(run, min(periods), max(periods))
    with about("risk.hazard_curves"):
        for path in filter(is_hazard_map, risk.hazard_curves):
            for years, found in maps_by_period(path, reach_km=risk.reach_km).items():
                if twice := found.keys() & run.return_periods.setdefault(years, {}).keys():
                    raise NatechError(
                        f"{path.name}: {min(twice)} for {years:g} years is given twice. Keep one.", kind="ambiguous"
                    )
                run.return_periods[years] |= found


def _check_short_period(run: Run, shortest: float, longest: float) -> None:
    """0.5, 1 and 5 may be years, or annual probabilities in percent. Then the hazard falls as they rise."""
    remedy = f"For an annual probability of {shortest:g} %, give {100 / shortest:.5g}."
    for name, often in run.return_periods[shortest].items():
        pair = [
            one.level if isinstance(one, DepthField) else one for one in (often, run.return_periods[longest].get(name))
        ]
        highest = [one.range[1] for one in pair if isinstance(one, Raster)]
        if len(highest) == 2 and highest[0] > highest[1]:
            raise NatechError(
                f"{often.name}: is given for {shortest:g} years, but is worse than the map for {longest:g}. "
                f"Return periods are in years. {remedy}",
                kind="setting",
            )
    notice(
        f"The return period {shortest:g} was taken as {1 / shortest:.3g} events a year. {remedy}", kind="short_period"
    )


def _jobs(run: Run, given: Risk | None) -> list[Job]:
    several = len(run.scenarios) > 1
    jobs = [
        scenario_job(name, maps, suffix=f"_{run.scenario_slug(name)}" * several) for name, maps in run.scenarios.items()
    ]
    if drawn := run.handed(DrawnMaps):
        jobs = [replace(job, maps=drawn.by_scenario.get(job.title, job.maps)) for job in jobs]
    risk = given or Risk()
    with about("risk.hazard_curves"):
        files = [path for path in risk.hazard_curves if not is_hazard_map(path)]
        curves = [read_hazard_curves(path, reach_km=risk.reach_km) for path in files]
    of_ruptures = run.handed(Job)
    if run.return_periods or curves:
        with about("risk"):
            mapped = risk_job(run.return_periods, curves, risk.integration, same_source=risk.same_source)
            jobs.append(beside_ruptures(of_ruptures, mapped) if of_ruptures else mapped)
    elif of_ruptures:
        jobs.append(of_ruptures)
    elif given and not given.events:
        raise NatechError(
            "No hazard is given for risk. Give maps by return period, such as --depth 100=a.tif, or --events.",
            kind="setting",
        )
    if events := run.handed(EventTable):
        other = jobs.pop() if jobs and jobs[-1].kind == "risk" else None
        with about("risk"):
            jobs.append(events_job(events, events_key(run, risk, events), other))
    for job in jobs if run.study.models.scatter else ():
        for name in {"pga", "pgv"} & job.maps.keys():
            if f"{name}_sigma" not in job.maps:
                run.results.warn(
                    f"{job.maps[name].name}: gives no uncertainty for {name}, so its median was used.",
                    kind="no_uncertainty",
                )
    if any(len(job.peril_names) > 1 for job in jobs):
        per_year = "they share the return period" if risk.same_source else "their figures add"
        per_year += ", less what an event that brings both would count twice" if risk.events else ""
        note = f"In one event, shaking and inundation act independently: 1 − (1 − a)(1 − b). Per year, {per_year}."
        run.results.used([Provenance("Combination of perils", "natech", "assumed", note)])
    return jobs
