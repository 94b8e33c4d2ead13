"""Jobs run over a study's asset layers, chunk by chunk."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np
import shapely

from ...layers.errors import NatechError, suggest
from ...layers.geodesy import WGS84, move
from ...layers.output.spatial_index import can_pack
from ...layers.vectors.source import CHUNK_ROWS
from ..assess.drafting import follow
from ..assess.exposure import AssetInput
from ..assess.intensities import Hazard
from ..assess.jobs import Job
from ..assess.rows import AssetResult
from ..assess.streaming import Done, Stream, decoding_ahead
from ..assess.sums import SummedResult
from ..report.assessed import present
from .context import Run

_DRAFTED_ROWS = 10_000


def assess_assets(run: Run, jobs: Sequence[Job]) -> list[list[AssetResult]]:
    """Run each job on every asset layer and add its layers, sums, maps and findings. Returns them job by job."""
    # Readers set filters of warnings for a while, and in threads one could restore what another had set.
    with warnings.catch_warnings(), decoding_ahead(jobs, [layer.path for layer in run.study.assets if layer.path]):
        by_layer = [_assess_layer(run, source, jobs) for source in require_assets(run)]
    results: list[list[AssetResult]] = [list(own) for own in zip(*by_layer, strict=True)]
    finish(run, results)
    return results


def _assess_layer(run: Run, source: AssetInput, jobs: Sequence[Job]) -> list[SummedResult]:
    """This thread reads chunks and writes results, while the others assess."""
    stream = Stream(source, jobs, CHUNK_ROWS, run.scratch)
    results = [SummedResult(source, job, run.results.spool) for job in jobs]

    def keep(step: list[Done]) -> None:
        for done in step:
            results[done.job].add_prepared(done.chunk)
            results[done.job].summed.append(done.sums)
            run.results.used(done.provenance)

    with closing(stream.results()) as found:
        steps = map(keep, run.track(found, f"Assessing {source.name}", stream.steps))
        large = stream.steps > 1 or source.source.count >= _DRAFTED_ROWS
        take_steps(run, results[0], steps, drafted=stream.all_jobs_at_once and large)
    return results


def take_steps(run: Run, first: AssetResult, steps: Iterator[object], *, drafted: bool) -> None:
    """Each step adds a chunk to the results. Those that will open the GeoPackage may be written meanwhile."""
    from ...layers.output.draft import Draft

    comes_first = len(run.assets) == 1 and not run.results.layers and not run.study.geoparquet
    if drafted and comes_first and run.scratch and can_pack():
        first.draft = draft = Draft(run.scratch / "draft.gpkg")
        run.at_close(draft.give_up)
        follow(draft, first, steps)
    for _ in steps:
        pass


def require_assets(run: Run) -> list[AssetInput]:
    if not run.assets:
        raise NatechError("The study has hazards but no assets. Add an [[assets]] table with a path.", kind="setting")
    return run.assets


def finish(run: Run, results: Sequence[Sequence[AssetResult]]) -> None:
    """Refuse a run that assessed nothing, and present one that did."""
    if all(result.unknown_labels.total() == result.rows.count for result in results[0]):
        label, source = results[0][0].unknown_labels.most_common(1)[0][0], results[0][0].source
        raise NatechError(
            f"{source.source.name}: no asset has a known type; the commonest is {label!r}. "
            f"{suggest(label, run.catalogue.types)} Or pass --type, or map your labels with `types` in a study.",
            kind="model",
        )
    if not run.results.failures and not any(result.met for own in results for result in own):
        raise NatechError(_why_nothing_meets(results[0][0].source, results[0][0].job), kind="no_overlap")
    for own in results:
        present(run.results, own, shown=not run.assessed and run.study.batch is None)
        run.assessed.extend(own)


def _why_nothing_meets(source: AssetInput, job: Job) -> str:
    name, values = source.source.name, job.fields[0]
    x, y = shapely.get_coordinates(source.source.head().geometries).T
    if not len(x):
        return f"{name}: no asset has a geometry, so none meets a map. Export the layer again with its shapes."
    crs, support = source.source.crs, values.support
    opening = f"{name}: no asset lies on {values.name}, or on any other map."
    if (support.locate(*move(y, x, crs, support.crs)) >= 0).any():
        return f"{opening} They would with their axes swapped: put longitude (x) first and latitude (y) second."
    west, south, east, north = support.bounds

    def place(lon: np.ndarray, lat: np.ndarray) -> str:
        known = np.isfinite(lon)
        return (
            f"longitude {np.median(lon[known]):.2f}, latitude {np.median(lat[known]):.2f}" if known.any() else "nowhere"
        )

    middle = move(np.array([(west + east) / 2]), np.array([(south + north) / 2]), support.crs, WGS84)
    return (
        f"{opening} The assets are near {place(*move(x, y, crs, WGS84))} ({crs.name}), and the map is near "
        f"{place(*middle)} ({support.crs.name}). Check the CRS of both, and whether the axes are swapped."
    )


def choose_scenarios(run: Run, names: Sequence[str], where: str) -> dict[str, Hazard]:
    """The scenarios of these names; all of them if there are no names."""
    for name in names:
        if name not in run.scenarios:
            raise NatechError(f"{where}: there is no scenario {name!r}. {suggest(name, run.scenarios)}", kind="setting")
    return {name: run.scenarios[name] for name in names or run.scenarios}
