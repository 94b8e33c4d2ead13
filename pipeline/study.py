"""The study: validated, immutable data. A TOML file, a command and a Python call all build one."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from ..layers.containers import read_text
from ..layers.errors import NatechError, suggest
from ..layers.names import slug
from ..models.equipment.settings import EquipmentSettings
from .sections.accidents import Accidents
from .sections.assessment import AssetLayer, Backdrop, Batch, Models, Risk, Scenario
from .sections.base import Location, Section, Several
from .sections.cascade import Cascade
from .sections.clustering import Clustering
from .sections.dam import Dam
from .sections.distribution import Distribution
from .sections.fit import Fit
from .sections.flux import Flux
from .sections.loads import Loads
from .sections.multirisk import Multirisk
from .sections.response import Response
from .sections.route import Route
from .sections.screening import Screening
from .sections.shaking import Shaking
from .sections.tiles import Tiles

STUDY_FORMAT = 1


class Study(Section):
    """Everything that a run needs. The keys are described in docs/study.md."""

    format: int = STUDY_FORMAT
    title: str = "Natech study"
    credits: str = ""
    fictitious: bool = False
    seed: Annotated[int, Field(ge=0)] = 0
    output: Location = Field(default=Path("results"), validate_default=True)
    report: bool = True
    geoparquet: bool = False
    crs: str | None = None
    fragility: Several[Location] = ()
    backdrop: Several[Backdrop] = ()
    assets: Several[AssetLayer] = ()
    scenarios: Several[Scenario] = ()
    risk: Risk | None = None
    models: Models = Models()
    equipment: EquipmentSettings = EquipmentSettings()
    fit: Fit | None = None
    flux: Flux | None = None
    route: Route | None = None
    cascade: Cascade | None = None
    shaking: Several[Shaking] = ()
    response: Response | None = None
    loads: Loads | None = None
    accidents: Accidents | None = None
    screening: Screening | None = None
    tiles: Tiles | None = None
    multirisk: Multirisk | None = None
    clustering: Clustering | None = None
    dam: Dam | None = None
    distribution: Distribution | None = None
    batch: Batch | None = None

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != STUDY_FORMAT:
            raise ValueError(f"this release reads format {STUDY_FORMAT}; upgrade natech")
        return value

    @model_validator(mode="after")
    def _distinct_scenarios(self) -> Self:
        names = [slug(scenario.name).lower() for scenario in self.scenarios]
        if len(set(names)) < len(names):
            raise ValueError("two scenarios have the same name; give each its own")
        return self


def load_study(path: str | Path) -> Study:
    """Read a TOML study. Its paths are relative to the file."""
    path = Path(path)
    return make_study(read_toml(path), folder=path.parent, where=path.name)


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file in any encoding and line ending, with Windows paths as people paste them."""
    try:
        return tomllib.loads(_with_forward_slashes(re.sub("\r\n?", "\n", read_text(path))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise NatechError(f"{path.name}: is not valid TOML ({error}). Text and paths need straight quotes.") from error


def _with_forward_slashes(text: str) -> str:
    r"""TOML would read the \t of a Windows path such as "maps\tsunami.tif" as a tab."""
    quoted_path = r'(?<==)\s*"[^"\n]*"|"[^"\n]*\.\w{2,10}"'
    prose = re.compile(r"\s*(title|credits|name)\s*=")

    def mend(match: re.Match[str]) -> str:
        return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4}|\")", "/", match[0])

    return "\n".join(line if prose.match(line) else re.sub(quoted_path, mend, line) for line in text.split("\n"))


def make_study(settings: Mapping[str, Any], *, folder: Path | None = None, where: str = "The study") -> Study:
    """Validate a study's keys, as a TOML file would give them. Keys set to None count as absent."""
    try:
        return Study.model_validate(_without_none(settings), context={"folder": folder or Path.cwd()})
    except ValidationError as error:
        # Where a key takes a number or a table, a bad number need not also be told that it is no table.
        judged = [problem["input"] for problem in error.errors() if problem["type"] != "model_type"]
        telling = [p for p in error.errors() if p["type"] != "model_type" or p["input"] not in judged]
        problems = dict.fromkeys(map(_explain, telling))
        raise NatechError(f"{where}: " + "\n  ".join(list(problems)[:6])) from error


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value


def _explain(problem: Any) -> str:
    # Pydantic puts the members of a union in the location too; they mean nothing to the user.
    member = r"[\[(]|^(constrained-)?(str|int|float|[A-Z]\w+[a-z])$"
    steps = [step for step in problem["loc"] if not re.search(member, str(step))]
    unknown = problem["type"] in ("extra_forbidden", "unexpected_keyword_argument")
    steps = [*steps, problem["loc"][-1]] if unknown and steps[-1:] != [problem["loc"][-1]] else steps
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
    if unknown:
        return f"unknown key {key!r}. {suggest(str(steps[-1]), _keys_under(steps[:-1]))}"
    if problem["type"] == "missing":
        return f"{key} is required. Add it."
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    given = "" if isinstance(problem["input"], dict | list) else f" (given: {problem['input']!r})"
    return f"{key}: {message}{given}." if key else f"{message}."


def _keys_under(steps: list[Any]) -> list[str]:
    keys = _keys(Study)
    for step in steps:
        if step in keys:
            keys = {name: kind for section in _sections(keys[step]) for name, kind in _keys(section).items()}
    return list(keys)


def _keys(section: Any) -> dict[str, Any]:
    if is_dataclass(section):
        return {field.name: field.type for field in fields(section)}
    return {name: field.annotation for name, field in section.model_fields.items()}


def _sections(annotation: Any) -> Iterator[Any]:
    if isinstance(annotation, type) and (issubclass(annotation, BaseModel) or is_dataclass(annotation)):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections(inner)


def named_files(value: Any) -> Iterator[Path]:
    """Every path in a study or part of one."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | Mapping | tuple):
        items = dict(value).values() if not isinstance(value, tuple) else value
        for item in items:
            yield from named_files(item)


def with_batch(study: Study, keys: Mapping[str, Any]) -> Study:
    """The study with these keys of [batch] added or replaced."""
    given = _without_none(keys)
    replaced = {"workers", "scheduler"} if {"workers", "scheduler"} & given.keys() else set()
    own = study.batch.model_dump(exclude=replaced) if study.batch else {}
    return study.model_copy(update={"batch": make_study({"batch": own | given}, where="Options").batch})
