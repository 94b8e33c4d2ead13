"""One run: its study, what has been read so far, and its results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from ..layers.curves import CurveRecord
from ..layers.errors import NatechError
from ..layers.fields import Field
from ..layers.maps import read_map
from ..layers.output.folder import sha256
from ..models.catalogue import Catalogue
from . import progress
from .assess.exposure import AssetInput
from .assess.rows import AssetResult, SpoolRoom
from .catalogue_files import add_records, load_catalogue
from .collector import Collector
from .sections.base import MapSource
from .study import Study

_T = TypeVar("_T")


class Run:
    def __init__(
        self,
        study: Study,
        *,
        frames: Mapping[str, Any] | None = None,
        folder: Path | None = None,
        scratch: Path | None = None,
        show_progress: bool = False,
        in_memory: bool = False,
    ) -> None:
        self.study, self.results = study, Collector()
        self.frames = frames or {}
        """Data frames given from Python in place of files: assets under their layer's name."""
        self.folder, self.scratch = folder, scratch
        """The output folder, and one that is deleted after the run. None if the results stay in memory."""
        self.spool = SpoolRoom(None if in_memory else scratch)
        self.scenarios: dict[str, dict[str, Field]] = {}
        """Maps by scenario and intensity. Stages before `damage` may add to them."""
        self.return_periods: dict[float, dict[str, Field]] = {}
        """Maps by return period and intensity. Stages before `risk` may add to them."""
        self.assessed: list[AssetResult] = []
        """The damage and risk results so far."""
        self.handed_on: dict[str, Any] = {}
        """What the stages of one subject leave for each other."""
        self.draws = study.report and folder is not None
        """Whether maps and figures will be drawn; if not, do not prepare them."""
        self._show_progress = show_progress
        self._hasher = ThreadPoolExecutor(1)
        self._hashes: dict[Path, Future[str]] = {}
        self._maps: dict[tuple[MapSource, str], Field] = {}

    @cached_property
    def catalogue(self) -> Catalogue:
        return load_catalogue(self.study.fragility, self.study.models.loss_ratios)

    def add_curves(self, records: Sequence[CurveRecord], where: str) -> None:
        """Make curves from this run available to its assets. Call it before `assets` is first used."""
        self.catalogue = add_records(self.catalogue, records, where)

    @cached_property
    def assets(self) -> list[AssetInput]:
        """The study's asset layers, opened."""
        inputs = [AssetInput(layer, self.study, self.catalogue, self.frames) for layer in self.study.assets]
        if len({source.name.lower() for source in inputs}) < len(inputs):
            raise NatechError("Two asset layers have the same name. Set name for each in the study.")
        return inputs

    def read_map(self, source: MapSource, kind: str) -> Field:
        """A map of the quantity `kind`: pga, pgv, pgd, sa1.0, depth, velocity, elevation, arrival, vs30, number…"""
        if (source, kind) not in self._maps:
            options = source.model_dump(exclude={"path", "crs"})
            self._maps[source, kind] = read_map(source.path, kind, crs=source.crs or self.study.crs, **options)
            self.results.read(*self._maps[source, kind].files)
        return self._maps[source, kind]

    def track(self, items: Iterable[_T], description: str, total: int | None = None) -> Iterator[_T]:
        """The items, with progress shown on the command line."""
        if total is None and isinstance(items, Sequence):
            total = len(items)
        return progress.track(items, description, total) if self._show_progress else iter(items)

    def hash_of(self, path: Path) -> Future[str]:
        """A file's SHA-256, worked out in the background."""
        if path not in self._hashes:
            self._hashes[path] = self._hasher.submit(sha256, path)
        return self._hashes[path]

    def close(self) -> None:
        self._hasher.shutdown(cancel_futures=True)
        for field in self._maps.values():
            field.close()
