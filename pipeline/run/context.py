"""One run: its study, what has been read so far, and its results."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from ...layers.errors import NatechError, about, notice
from ...layers.hazards.fields import Field
from ...layers.hazards.opening import read_map
from ...layers.names import Spellings, slug
from ...layers.output.hashes import Hashes
from ...layers.tables.curves import CurveRecord
from ...layers.units import quantity
from ...models.damage.catalogue import Catalogue
from ..assess.catalogue_files import add_records, load_catalogue
from ..assess.exposure import AssetInput
from ..assess.reading import warn_of_currencies
from ..assess.rows import AssetResult, SpoolRoom
from ..report.collector import Collector
from ..study.base import MapSource, Section, named_files
from ..study.shared import SharedKeys
from . import progress

_T = TypeVar("_T")
_Section = TypeVar("_Section", bound=Section)


@dataclass(frozen=True)
class DrawnMaps:
    """By scenario, the maps to draw, where a stage has given the assets finer ones."""

    by_scenario: Mapping[str, Mapping[str, Field]]


class Run:
    def __init__(
        self,
        study: SharedKeys,
        *,
        frames: Mapping[str, Any] | None = None,
        folder: Path | None = None,
        scratch: Path | None = None,
        show_progress: bool = False,
        in_memory: bool = False,
        hashes: Hashes | None = None,
    ) -> None:
        self.study = study
        self.results = Collector(study.report and folder is not None, SpoolRoom(None if in_memory else scratch))
        self.frames = frames or {}
        """Data frames given from Python in place of files: assets under their layer's name."""
        self.folder, self.scratch = folder, scratch
        """The output folder, and one that is deleted after the run. None if the results stay in memory."""
        self.scenarios: dict[str, dict[str, Field]] = {}
        """Maps by scenario and intensity. Stages before `damage` may add to them."""
        self.return_periods: dict[float, dict[str, Field]] = {}
        """Maps by return period and intensity. Stages before `risk` may add to them."""
        self.assessed: list[AssetResult] = []
        """The damage and risk results so far."""
        self._handed_on: dict[type, object] = {}
        self._alike: tuple[int, dict[str, list[str]]] = 0, {}
        """So many scenarios, by their slugs."""
        self._show_progress = show_progress
        self._hashes, self._at_close = hashes or Hashes(), ExitStack()
        self._maps: dict[tuple[str, str, float | None, float], Field] = {}
        self._uses: dict[tuple[Path, str], tuple[str, float | None]] = {}

    def hand_on(self, value: object) -> None:
        """Leave a value for later stages, which ask for it by its class."""
        self._handed_on[type(value)] = value

    def handed(self, kind: type[_T]) -> _T | None:
        """What an earlier stage has left of this class."""
        value = self._handed_on.get(kind)
        return value if isinstance(value, kind) else None

    def settings(self, kind: type[_Section]) -> _Section | None:
        """Another stage's section of the study, if it has one."""
        return next((value for _, value in self.study if isinstance(value, kind)), None)

    def scenario_slug(self, name: str) -> str:
        """A scenario's part of a layer's name. Names that differ only in their signs, as M7+ and M7-, stay apart."""
        if self._alike[0] != len(self.scenarios):
            self._alike = len(self.scenarios), {}
            for other in self.scenarios:
                self._alike[1].setdefault(slug(other).lower(), []).append(other)
        alike = self._alike[1].get(slug(name).lower(), [])
        if len(alike) < 2:
            return slug(name)
        spelled = [slug(other.replace("+", " plus ").replace("-", " minus ")) for other in alike]
        apart = len({one.lower() for one in spelled}) == len(alike)
        return spelled[alike.index(name)] if apart else f"{slug(name)}_{alike.index(name) + 1}"

    def key_of(self, path: Path) -> str:
        """The first key of the study that names this file."""
        return self._keys.get(path, "")

    @cached_property
    def _keys(self) -> dict[Path, str]:
        return {path: key for key, path in reversed(list(named_files(self.study)))}

    @cached_property
    def catalogue(self) -> Catalogue:
        with about("fragility"):
            return load_catalogue(self.study.fragility, self.study.models.loss_ratios)

    def add_curves(self, records: Sequence[CurveRecord], where: str) -> None:
        """Make curves from this run available to its assets. Call it before `assets` is first used."""
        self.catalogue = add_records(self.catalogue, records, where)

    @cached_property
    def assets(self) -> list[AssetInput]:
        """The study's asset layers, opened."""
        inputs, spellings = [], Spellings()
        for number, layer in enumerate(self.study.assets, 1):
            with about(key := f"assets[{number}]"):
                inputs.append(AssetInput(layer, self.study, self.catalogue, self.frames, key=key, spellings=spellings))
        if len({source.name.lower() for source in inputs}) < len(inputs):
            raise NatechError("Two asset layers have the same name. Set name for each in the study.", kind="setting")
        warn_of_currencies(source.reading for source in inputs)
        return inputs

    def read_map(
        self, source: MapSource, kind: str, *, years: float | None = None, reach_km: float = 15.0, keep: bool = True
    ) -> Field:
        """A map of the quantity `kind`: pga, pgv, pgd, sa1.0, depth, velocity, water_level, elevation, vs30, number…

        Without `keep`, it is the caller's alone, to use and close.
        """
        key = (repr(source), kind, years, reach_km)
        if not (known := key in self._maps):
            options = {name: value for name, value in source if name not in ("path", "crs", "force_crs")}
            crs = source.crs or self.study.crs
            with about(self.key_of(source.path)):
                field = self._maps[key] = read_map(
                    source.path, kind, crs=crs, years=years, reach_km=reach_km, **options
                )
                self._note_use(field, source.path, kind, years)
            self.results.read(*field.files)
        return self._maps[key] if keep or known else self._maps.pop(key)

    def _note_use(self, field: Field, path: Path, kind: str, years: float | None) -> None:
        """One band never serves as two maps. But a file's only map, named for two return periods, may be meant."""
        if not field.part or kind == "number":
            return
        first_kind, first_years = self._uses.setdefault((path.resolve(), field.part), (kind, years))
        if first_kind != kind:
            both = f"as both {quantity(first_kind).label} and {quantity(kind).label}"
        elif years and first_years and years != first_years:
            both = f"for both {first_years:g} and {years:g} years"
        else:
            self._uses[path.resolve(), field.part] = kind, years or first_years
            return
        said = f"{field.name}: is given {both}. Give each its own file, or its own band or variable as FILE::NAME."
        if field.one_of_several or first_kind != kind:
            raise NatechError(said, kind="ambiguous")
        notice(said, kind="map_repeated")

    def track(self, items: Iterable[_T], description: str, total: int | None = None) -> Iterator[_T]:
        """The items, with progress shown on the command line."""
        if total is None and isinstance(items, Sequence):
            total = len(items)
        return progress.track(items, description, total) if self._show_progress else iter(items)

    def hash_of(self, path: Path) -> Future[str]:
        """A file's SHA-256, worked out in the background."""
        return self._hashes.of(path)

    def at_close(self, end: Callable[[], None]) -> None:
        """Call this before the run's temporary files are deleted."""
        self._at_close.callback(end)

    def close(self) -> None:
        self._hashes.close()
        self._at_close.close()
        for field in self._maps.values():
            field.close()
