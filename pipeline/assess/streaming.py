"""Jobs run on a layer's chunks, on all cores. The chunks never depend on the number of cores, and so no result does."""

import math
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ...layers import arrays
from ...layers.errors import about
from ...layers.hazards.fields import Field
from ...layers.hazards.rasters import HELD_CELLS, Raster
from ...layers.hazards.stored import StoredMap
from ...layers.vectors.features import Features
from ...models.base import Provenance
from .annual import over_hazard_curves, over_return_periods
from .chunks import Prepared, Survey
from .exposure import AssetInput, Exposure
from .jobs import Job
from .perils import one_event
from .sums import Grouping, PartSums

_MOST_ROWS, _FEWEST_ROWS = 50_000, 2_000
_GEOMETRY_BYTES = 6_000_000
_USUAL_MAPS = 12
_RESULT_ROWS = 400_000
_BYTES_PER_ASSET, _CELLS_PER_ASSET = 500, 8
_OF_MAPS = (one_event, over_return_periods, over_hazard_curves)


class Done(NamedTuple):
    job: int
    chunk: Prepared
    provenance: set[Provenance]
    sums: dict[Grouping, Path]


class Stream:
    """Each step is a chunk of assets under some of the jobs: all of them, unless their results would be too many."""

    def __init__(self, source: AssetInput, jobs: Sequence[Job], most_rows: int, scratch: Path | None = None) -> None:
        self._source, self._jobs, self._scratch = source, jobs, scratch
        fields = [values for job in jobs for values in job.fields]
        # A stage's own peril reads more than the job's maps, and may use the cores in its own way.
        plain = all(getattr(peril, "func", None) in _OF_MAPS for job in jobs for peril in job.perils)
        self._shared = plain and all(values.thread_safe for values in fields)
        # Maps that are computed, or too large to hold, are gone through again for each chunk.
        cheap = self._shared and all(map(_is_held, fields))
        self.rows = min(most_rows, _light_rows(source, jobs)) if cheap else most_rows
        together = max(1, _RESULT_ROWS // min(self.rows, source.source.count))
        self._job_sets = [range(first, min(first + together, len(jobs))) for first in range(0, len(jobs), together)]
        self.steps = math.ceil(source.source.count / self.rows) * len(self._job_sets)
        self.all_jobs_at_once = len(self._job_sets) == 1

    def results(self) -> Generator[list[Done], None, None]:
        """In the layer's order."""
        if self._shared and self.steps > 1 and arrays.THREADS > 1:
            return arrays.on_all_cores(self._assess, self._work(apart=True))
        return (self._assess(work) for work in self._work(apart=False))

    def _work(self, *, apart: bool) -> Iterator[tuple[Exposure, range]]:
        """Threads must not share an exposure, which keeps what it has worked out."""
        for features in self._source.source.chunks(self.rows):
            exposure = self._exposure(features)
            for numbers in self._job_sets:
                yield self._exposure(features) if apart else exposure, numbers

    def _exposure(self, features: Features) -> Exposure:
        return Exposure(features.slice(0, len(features)), self._source.reading)

    def _assess(self, work: tuple[Exposure, range]) -> list[Done]:
        (exposure, numbers), source = work, self._source
        by_site = bool(source.group_columns)
        with about(source.key):
            found = [self._jobs[number](exposure, by_site=by_site) for number in numbers]
        survey = Survey.of(exposure, with_centres=by_site)
        done = []
        for number, assessed in zip(numbers, found, strict=True):
            chunk = Prepared.of(survey, assessed, source.id_column)
            assert isinstance(chunk.rows, pa.Table)
            done.append(Done(number, chunk, assessed.provenance, self._sums(self._jobs[number], chunk.rows)))
        return done

    def _sums(self, job: Job, rows: pa.Table) -> dict[Grouping, Path]:
        """The chunk summed by site, in a file. Where that is not done here, it is done at the end."""
        if self._scratch is None or len(rows) == self._source.source.count:
            return {}
        sums = PartSums.by_columns(job.kind, rows, self._source.group_columns)
        return {"columns": sums.stored(self._scratch)} if sums else {}


@contextmanager
def decoding_ahead(
    jobs: Sequence[Job], asset_files: Sequence[Path], shared_in: Path | None = None
) -> Iterator[list[Future[None]]]:
    """Decode the maps that so many assets will want whole, while the assets are opened.

    With `shared_in`, they are kept in that folder, for other processes too.
    """
    assets = sum(path.stat().st_size for path in asset_files if path.is_file()) // _BYTES_PER_ASSET
    rasters = [values for job in jobs for values in job.fields if isinstance(values, Raster)]

    def decode(raster: Raster) -> None:
        arrays.share_cores()
        raster.ready_for(assets * _CELLS_PER_ASSET, shared_in and shared_in / f"{uuid.uuid4().hex}.map")

    pool = ThreadPoolExecutor(max(1, arrays.THREADS - 1))
    try:
        wanted = rasters if assets >= _FEWEST_ROWS and arrays.THREADS > 1 else []
        yield [pool.submit(copy_context().run, decode, one) for one in wanted]  # an error comes again when it is read
    finally:
        pool.shutdown(cancel_futures=True)


def _is_held(values: Field) -> bool:
    return values.support.size <= HELD_CELLS and not isinstance(values, StoredMap)


def _light_rows(source: AssetInput, jobs: Sequence[Job]) -> int:
    """Fewer rows where each has more vertices or lies under more maps, so that a chunk takes much the same memory."""
    maps = max(_USUAL_MAPS, *(len(job.fields) for job in jobs))
    rows = min(_MOST_ROWS, _GEOMETRY_BYTES / source.row_bytes) * _USUAL_MAPS / maps
    return max(_FEWEST_ROWS, int(rows))
