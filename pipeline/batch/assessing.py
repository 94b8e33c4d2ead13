"""The damage and risk jobs of a study, run region by region."""

import math
import pickle
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from itertools import starmap
from pathlib import Path
from threading import Event
from typing import Any

from ...layers.errors import NatechError, pass_on
from ...layers.vectors.source import CHUNK_ROWS
from ..assess.chunks import Stored
from ..assess.exposure import AssetInput
from ..assess.jobs import Job
from ..assess.streaming import Stream, decoding_ahead
from ..assess.sums import SummedResult
from ..run.assessing import finish, require_assets, take_steps
from ..run.context import Run
from .cluster import connect, require_dask, run_steps, run_tasks
from .gathering import Gathered, Gathering, Portion, gather_chunk
from .hexagons import Hexagons
from .partition import Partition, Share, table_of
from .regions import Regions
from .sorting import Chunk, Sorted, sort_chunk
from .state import State, digest, rasters_in, values_key
from .totals import add_totals
from .worker import Plan, Receipt, Source


def assess_in_batch(run: Run, jobs: list[Job]) -> None:
    """This process copies the layers to shared storage. The workers sort, assess, gather and sum them."""
    require_dask()
    batch, sources, scratch = run.study.batch, require_assets(run), run.scratch
    if batch is None or scratch is None or not jobs:
        raise NatechError("A batch needs an output folder, and [[scenarios]] or [risk] in its study.", kind="setting")
    regions, state = Regions.read(batch, run.study.crs), State(scratch.parent / "batch")
    state.folder.mkdir(exist_ok=True)
    assets = sum(source.source.count for source in sources)
    task_rows = [_light_rows(source, jobs, batch.chunk_rows) for source in sources]
    chunk_rows = [min(4 * _light_rows(source, jobs, CHUNK_ROWS), CHUNK_ROWS) for source in sources]
    most_tasks = min(assets, len(sources) * len(regions.names) + assets // min(task_rows))

    # Workers on this machine share one decoding of each map. Over a network, each does better with its own.
    files = [layer.path for layer in run.study.assets if layer.path and not batch.scheduler]
    with (
        _copying(run, chunk_rows, scratch) as copied,
        decoding_ahead(jobs, files, scratch) as decoded,
        connect(batch, most_tasks) as client,
    ):
        wait(decoded)
        plan_file = _write_plan(run, jobs, regions, state, scratch)
        chunks = _sort(run, client, plan_file, copied.result())
        hexagons = Hexagons.around([chunk.extremes for chunk in chunks], assets, batch.hexagon_km)
        partition = Partition(task_rows)
        shares = [partition.add(chunk.source, chunk.file, chunk.counts) for chunk in chunks]
        outcomes = _assess(run, client, plan_file, partition, len(jobs))
        failed = _report(run, jobs, regions, partition, outcomes)

        def portion(share: Share) -> Portion:
            """A region fails as a whole, or the sums would depend on the size of its tasks."""
            region = partition.tasks[share.task].region
            lost = [regions.names[region] in own for own in failed]
            receipts = [
                Receipt(error="failed") if no else one for one, no in zip(outcomes[share.task], lost, strict=True)
            ]
            return Portion(share.start, share.rows, region, receipts)

        steps = [Gathering(chunk, list(map(portion, own)), hexagons) for chunk, own in zip(chunks, shares, strict=True)]
        results = _gather(run, client, plan_file, jobs, steps)
    finish(run, results)
    for number, own in enumerate(results):
        add_totals(run, own, regions, failed[number], hexagons)
    if not any(failed):  # a failed task has no key, so its part from an earlier run would be taken for stale
        state.keep_only({outcome.key for own in outcomes.values() for outcome in own})


def _light_rows(source: AssetInput, jobs: Sequence[Job], most: int) -> int:
    """As many rows as a single run takes at once, to a power of two: a small edit must not move every task's ends."""
    rows = Stream(source, jobs, most).rows
    return most if rows == most else min(most, 2 ** round(math.log2(rows)))


@contextmanager
def _copying(run: Run, chunk_rows: Sequence[int], folder: Path) -> Iterator[Future[list[Chunk]]]:
    """The layers as files that any worker can read, written while the workers start."""
    stop = Event()

    def copy() -> list[Chunk]:
        chunks = []
        for index, (source, rows) in enumerate(zip(run.assets, chunk_rows, strict=True)):
            first_row, count = 0, -(-source.source.count // rows)
            for features in run.track(source.source.chunks(rows), f"Reading {source.name}", count):
                if stop.is_set():
                    return []
                chunks.append(Chunk(index, first_row, Stored.of(table_of(features), folder).file))
                first_row += len(features)
        return chunks

    # Readers set filters of warnings for a while, and one thread could restore what the other had set.
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(copy_context().run, copy)
        finally:
            stop.set()


def _sort(run: Run, client: Any, plan_file: Path, chunks: list[Chunk]) -> list[Sorted]:
    done = dict(run.track(run_steps(client, sort_chunk, plan_file, chunks), "Sorting into regions", len(chunks)))
    for index, chunk in enumerate(chunks):
        with suppress(OSError):
            chunk.file.unlink()
        for one in done[index].notices:
            pass_on(one)
    return [done[index] for index in range(len(chunks))]


def _assess(run: Run, client: Any, plan_file: Path, partition: Partition, jobs: int) -> dict[int, list[Receipt]]:
    """The largest tasks go first, so that no worker is left with one at the end."""
    order = sorted(range(len(partition.tasks)), key=lambda index: -partition.tasks[index].rows)
    ended = run_tasks(client, plan_file, [partition.tasks[index] for index in order], jobs)
    return {order[place]: receipts for place, receipts in run.track(ended, "Assessing regions", len(order))}


def _gather(
    run: Run, client: Any, plan_file: Path, jobs: Sequence[Job], steps: Sequence[Gathering]
) -> list[list[SummedResult]]:
    results = [[SummedResult(one, job, run.results.spool) for one in run.assets] for job in jobs]
    ended = run.track(run_steps(client, gather_chunk, plan_file, steps), "Gathering results", len(steps))

    def keep(step: Gathering, by_job: Sequence[Gathered]) -> None:
        for own, gathered in zip(results, by_job, strict=True):
            own[step.chunk.source].add_prepared(gathered.chunk)
            own[step.chunk.source].summed.append(gathered.sums)
            run.results.used(gathered.provenance)
            for one in gathered.notices:
                pass_on(one)

    take_steps(run, results[0][0], starmap(keep, zip(steps, _in_order(ended), strict=True)), drafted=len(steps) > 1)
    return results


def _in_order(ended: Iterator[tuple[int, list[Gathered]]]) -> Iterator[list[Gathered]]:
    waiting, given = {}, 0
    for index, outcome in ended:
        waiting[index] = outcome
        while given in waiting:
            yield waiting.pop(given)
            given += 1


def _write_plan(run: Run, jobs: list[Job], regions: Regions, state: State, folder: Path) -> Path:
    files = {file for job in jobs for field in job.fields for raster in rasters_in(field) for file in raster.files}
    plan = Plan(
        [Source(one.reading, one.source.crs, one.id_column, one.group_columns) for one in run.assets],
        regions,
        jobs,
        [digest(job.kind, job.settings, [values_key(field) for field in job.fields]) for job in jobs],
        {file: run.hash_of(file).result() for file in files},
        state,
        folder,
    )
    path = folder / f"plan-{uuid.uuid4().hex}.pickle"
    path.write_bytes(pickle.dumps(plan))
    return path


def _report(
    run: Run, jobs: Sequence[Job], regions: Regions, partition: Partition, outcomes: dict[int, list[Receipt]]
) -> list[set[str]]:
    """Say what was reused and what failed. Returns each job's failed regions."""
    failed: list[set[str]] = [set() for _ in jobs]
    for index, task in enumerate(partition.tasks):
        name = regions.names[task.region]
        for job, outcome, lost in zip(jobs, outcomes[index], failed, strict=True):
            if outcome.error and name not in lost:
                lost.add(name)
                run.results.failures.append(f"region {name!r}, {job.title}: {outcome.error}")
    every = [outcome for own in outcomes.values() for outcome in own]
    reused, errors = sum(outcome.reused for outcome in every), sum(bool(outcome.error) for outcome in every)
    if all(regions.names[task.region] in lost for task in partition.tasks for lost in failed):
        raise NatechError(f"Every region failed. The first: {run.results.failures[0]}", kind="file")
    run.results.find(f"Batch: {len(every) - reused - errors:,} parts computed, {reused:,} reused, {errors:,} failed.")
    if stray := sum(task.rows for task in partition.tasks if task.region == len(regions.names) - 1):
        run.results.warn(
            f"{stray:,} assets lie in no region. They are assessed, and summed as {regions.names[-1]}.",
            kind="no_region",
            key="regions",
        )
    return failed
