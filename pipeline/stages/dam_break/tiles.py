"""Dam-break floods on hexagonal tiles: fit the model or load it, predict events, and find their damage."""

import numpy as np
from numpy.typing import ArrayLike

from ....layers.dam.hydrographs import RunFiles, read_event_list, read_run_list
from ....layers.errors import NatechError, suggest
from ....models.base import Provenance
from ....models.dam.breach import Breaches, Dam, describe_breaches, sample_breaches
from ....models.dam.hydrograph import Descriptors
from ....regress.tile_training import check_run_count, root_mean_square, train_tile_model
from ....regress.tiles import SLOPE_WEIGHT, Floods
from ...context import Run
from ...model_errors import errors_about
from ...sections.tiles import Tiles
from .tiles_damage import choose_types
from .tiles_events import Events, add_annual_damage, add_event_table, add_one_event, add_predictions
from .tiles_model import FittedTiles
from .tiles_report import add_error_maps, add_tile_layer, add_validation
from .tiles_runs import average_runs, describe_files
from .tiles_state import state_of

DEFAULT_TILE_HEIGHT_M = 200.0


def run_stage(run: Run) -> None:
    section = run.study.tiles
    assert section is not None
    # Everything that can be wrong with the events is found before the fit, which takes a while.
    choose_types(run, has_velocity=True)
    events, dam = _read_events(run, section), _described_dam(run, section)
    fitted = state_of(run).fitted = _load(run, section) if section.model else _fit(run, section)
    add_tile_layer(run, fitted)
    add_error_maps(run, fitted)
    if events is not None:
        add_event_table(run, fitted, events, "events")
        add_predictions(run, fitted, events)
        chosen = events.names.index(section.event) if section.event else int(events.hydrographs.peak_m3s.argmax())
        add_one_event(run, fitted, events, chosen)
        if events.rate is not None:
            add_annual_damage(run, fitted, events)
    if dam is not None:
        rate, overtopping = np.array([(failure.rate, failure.overtopping) for failure in section.failures]).T
        volume_m3 = [failure.volume_m3 or dam.volume_m3 for failure in section.failures]
        assess_failures(run, dam, rate=rate, volume_m3=volume_m3, overtopping=overtopping)
    if run.study.assets and events is None and dam is None and not (run.study.dam or run.assessed):
        run.results.warn("The assets were not assessed, since there is no event. Give --predict or --failure-rate.")


def assess_failures(run: Run, dam: Dam, *, rate: ArrayLike, volume_m3: ArrayLike, overtopping: ArrayLike) -> None:
    """Add the expected annual damage per tile, its maps and the assets' losses, for weighted failures of a dam.

    Each failure has a rate per year, the volume in the reservoir and whether overtopping is its cause. Its rate is
    shared among breaches drawn from Froehlich's scatter. The `tiles` stage must have run.
    """
    section, fitted = run.study.tiles, state_of(run).fitted
    if section is None or fitted is None:
        raise NatechError("The damage of dam failures needs a tile model. Add [tiles] with runs or model.")
    rates, volumes, overtopped = np.broadcast_arrays(np.atleast_1d(rate), volume_m3, overtopping)
    releasing = (rates > 0) & (volumes > 0)
    if not releasing.any():
        run.results.warn("No failure releases any water, so no annual damage is mapped.")
        return
    samples = 1 if dam.kind == "concrete" else -(-section.breaches // int(releasing.sum()))
    breaches = sample_breaches(dam, volumes[releasing], overtopped[releasing], samples=samples, seed=run.study.seed)
    names = [f"breach{number}" for number in range(1, len(breaches) + 1)]
    events = Events(names, describe_breaches(dam, breaches), np.repeat(rates[releasing] / samples, samples))
    run.results.used(dam.provenance())
    add_event_table(run, fitted, events, "breaches", _breach_columns(breaches))
    if not section.predict:
        add_one_event(run, fitted, events, events.median())
    add_annual_damage(run, fitted, events)


def _breach_columns(breaches: Breaches) -> dict[str, np.ndarray]:
    return {name: values for name, values in vars(breaches).items() if name != "volume_m3"}


def _read_events(run: Run, section: Tiles) -> Events | None:
    if section.predict is None:
        return None
    listed = read_event_list(section.predict)
    if section.event and section.event not in listed.names:
        raise NatechError(
            f"{section.predict.name}: has no event {section.event!r}. {suggest(section.event, listed.names)}"
        )
    run.results.read(*listed.hydrographs)
    return Events(listed.names, describe_files(listed.hydrographs), listed.rate)


def _described_dam(run: Run, section: Tiles) -> Dam | None:
    if not section.failures:
        return None
    description = section.dam or (run.study.route.dam if run.study.route else None)
    if description is None:
        raise NatechError("A failure rate needs the dam. Pass --dam-height and --dam-volume, or add [tiles.dam].")
    return Dam(**description.model_dump(exclude_none=True))


def _load(run: Run, section: Tiles) -> FittedTiles:
    assert section.model is not None
    fitted = FittedTiles.load(section.model)
    height_m = fitted.tiling.grid.height_m
    if section.tile_height_m not in (None, height_m):
        raise NatechError(
            f"{section.model.name}: was fitted on tiles {height_m:g} m high. Leave out --tile-height, or fit it again."
        )
    run.results.find(
        f"The saved model has {len(fitted.tiling):,} tiles of {height_m:g} m, from {len(fitted.model.wet)} runs."
    )
    _note_model(run, fitted)
    return fitted


def _fit(run: Run, section: Tiles) -> FittedTiles:
    runs = read_run_list(section.runs) if section.runs else state_of(run).routed
    if not runs:
        raise NatechError("[tiles] has nothing to learn from. Give it runs or a saved model, or add [route].")
    run.results.read(*(file for one in runs for file in (one.hydrograph, *one.rasters.values())))
    with errors_about(section.runs.name if section.runs else "[route]"):
        check_run_count(len(runs))
        hydrographs = describe_files([one.hydrograph for one in runs])
        units = {"depth": section.depth_unit, "velocity": section.velocity_unit, "arrival": section.arrival_unit}
        height_m = section.tile_height_m or DEFAULT_TILE_HEIGHT_M
        tiling, floods = average_runs(runs, height_m, units=units, crs=run.study.crs)
        _check_clocks(run, runs, hydrographs, floods)
        weight = SLOPE_WEIGHT if section.slope_weight is None else section.slope_weight
        training = train_tile_model(hydrographs, floods, slope_weight=weight)
    errors = {name: root_mean_square(training.residuals(name), axis=0) for name in training.searches}
    fitted = FittedTiles(tiling, training.model, errors)
    run.results.add_file("tile_model.npz", fitted.save)
    add_validation(run, fitted, training, [one.name for one in runs], hydrographs)
    _note_model(run, fitted)
    return fitted


def _check_clocks(run: Run, runs: list[RunFiles], hydrographs: Descriptors, floods: Floods) -> None:
    """Flood models often write arrival in hours or minutes, and say so nowhere."""
    if "arrival_s" not in floods:
        return
    latest_s = np.fmax.reduce(floods["arrival_s"], axis=1)
    early = latest_s < np.maximum(60.0, 0.25 * hydrographs.onset_s)
    if early.any():
        row = int(early.argmax())
        run.results.warn(
            f"{runs[row].rasters['arrival'].name}: the flood has reached every tile after {latest_s[row]:.3g} s, which "
            "is very early for its hydrograph. If the raster is in minutes or hours, pass --arrival-unit."
        )


def _note_model(run: Run, fitted: FittedTiles) -> None:
    weight = fitted.model.space.slope_weight
    run.results.used(
        [
            Provenance("Flood on tiles, by support-vector regression", "STREST D4.1 section 3.2.8", "published"),
            Provenance(
                "Weight of the hydrograph's slopes in the kernel",
                *(("natech", "assumed") if weight == SLOPE_WEIGHT else ("the study", "user")),
                note=f"slope_weight = {weight:g}",
            ),
        ]
    )
