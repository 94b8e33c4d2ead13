"""A commented study written from the user's own files. Every guess is marked."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import pyarrow as pa

from ...layers.errors import NatechError, collect_notices, require_file
from ...layers.geodesy import ForcedCrs
from ...layers.hazards.mosaic import read_tiles
from ...layers.hazards.opening import VECTOR_SUFFIXES
from ...layers.hazards.shakemap import is_shakemap
from ...layers.names import find_column, normalise
from ...layers.tables.table import TABLE_SUFFIXES
from ...layers.vectors.nrml_exposure import exposure_tables
from ...layers.vectors.opening import open_vector
from ...layers.vectors.osm_xml import OSM_SUFFIXES
from ..assess.catalogue_files import load_catalogue
from .inspection import inspect
from .map_facts import Facts
from .scaffold_maps import (
    Guess,
    comment,
    hazard_lines,
    hecras_guess,
    polygon_guesses,
    raster_guesses,
    shaking_lines,
    text,
    years_in,
)

_SUFFIXES = (
    *(".gpkg", ".xml", ".nrml", *VECTOR_SUFFIXES, *(suffix for suffix in TABLE_SUFFIXES if suffix != ".txt")),
    *(".tif", ".tiff", ".vrt", ".asc", ".nc", ".nc4", ".grd", ".img", ".flt", ".fit", ".hdf"),
)
_SIDE_FILES = (
    *("uncertainty.xml", "uncertainty.xml.zip", "rock_grid.xml", "rock_grid.xml.zip", ".aux.xml", ".shp.xml"),
    *("results.gpkg", "basemap.gpkg", "run.json"),
)
_TYPE_COLUMNS = ("type", "asset_type", "class", "category", "kind", "equipment", "taxonomy", "struct_typ", "pipe_type")
_VALUE_COLUMNS = ("value", "cost", "replacement_cost", "repl_cst", "value_eur", "value_usd", "appr_bldg", "structural")
_ATTRIBUTES = {"diameter_m": ("diameter", "diam"), "height_m": ("height",), "density_kgm3": ("density",)}
_TYPE_WORDS = {
    "tank": "tank-unanchored",
    "pipe": "pipe-steel",
    "vessel": "vessel-horizontal",
    "bullet": "vessel-horizontal",
    "column": "reactor",
    "shed": "warehouse",
}
_LABELS_LISTED = 40


@dataclass
class _Found:
    """The files, sorted by the part of a study that will name them."""

    layers: list[tuple[Path, str, str, Facts, bool]] = field(default_factory=list)
    maps: list[Guess] = field(default_factory=list)
    by_kind: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    left_out: list[str] = field(default_factory=list)

    def add(self, path: Path, name: str, facts: Facts) -> None:
        kind = facts["kind"]
        if kind == "ShakeMap":
            self.maps.append(Guess("shakemap", years_in(path), name, "its units are fixed by the format"))
        elif kind == "raster" and facts["bands"]:
            self.maps += raster_guesses(path, name, facts)
        elif kind == "HEC-RAS result":
            self.maps.append(hecras_guess(path, name, facts))
        elif kind == "hazard map" and not all(about["years"] for about in facts["maps"].values()):
            self.left_out.append(f"{path.name}, which states no return periods. Name its maps as FILE::COLUMN.")
        elif kind in ("hazard curves", "hazard map", "fragility curves", "rupture", "site model"):
            self.by_kind[kind].append(name)
        elif "layers" in facts:
            several = len(facts["layers"]) > 1 or "empty_or_unreadable" in facts
            for layer, about in facts["layers"].items():
                if maps := polygon_guesses(path, name, layer if several else None, about):
                    self.maps += maps
                else:
                    self.layers.append((path, name, layer, about, several))
        else:
            why = facts["problems"][-1] if kind in ("raster", "picture") else "It is not assets, a hazard or curves."
            self.left_out.append(f"{path.name}. {why}")


def init(files: Sequence[str | Path], *, output: str | Path = "study.toml") -> Path:
    """Write a study for these files or folders, with guesses for columns, types and units. Returns its path."""
    target = Path(output) if Path(output).suffix.lower() == ".toml" else Path(output) / "study.toml"
    if target.exists():
        raise NatechError(f"{target}: already exists, and is not replaced. Choose another -o.", kind="output")
    head = ["# Written by `natech init`. Check every line marked GUESS, then: natech run " + target.name, "format = 1"]
    head += ['title = "My study"', 'output = "results"']
    found = _Found()
    for path in _expand(files):
        try:
            found.add(path, _relative(path, target), inspect(path))
        except NatechError as error:
            found.left_out.append(str(error))
    layers, named = found.layers, found.by_kind
    fragility, curves = named["fragility curves"], named["hazard curves"] or named["hazard map"]
    found.left_out += [
        f"{name}, since the hazard curves say more." for name in named["hazard map"] if name not in curves
    ]
    head += [comment(f"Left out: {why}") for why in found.left_out]
    if not layers:
        raise NatechError(
            "None of the files holds assets. Give a vector layer, or a table with coordinates.", kind="format"
        )
    head += [f"fragility = [{', '.join(fragility)}]"] if fragility else []
    types = list(
        load_catalogue([Path(os.path.normpath(target.resolve().parent / json.loads(name))) for name in fragility]).types
    )
    with collect_notices([]):
        lines = [*head, *(line for layer in layers for line in _assets(types, *layer))]
    lines += shaking_lines(named["rupture"], named["site model"])
    lines += hazard_lines(found.maps, curves, otherwise_none=not named["rupture"])
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise NatechError(
            f"{target}: cannot be written ({error.strerror}). Choose another -o.", kind="output"
        ) from error
    return target


def _expand(files: Sequence[str | Path]) -> Iterator[Path]:
    for path in map(Path, files):
        if not path.is_dir() or path.suffix.lower() == ".gdb":
            yield require_file(path)
            continue
        found = sorted(file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES)
        found = [file for file in found if not file.name.endswith(_SIDE_FILES)]
        within = {part.resolve() for file in found for part in _parts_of(file)}
        for suffix in (".flt", ".fit", ".shp"):  # any one file of a ShakeMap stands for its whole set
            alike = [file for file in found if file.suffix.lower() == suffix and is_shakemap(file)]
            within |= {file.resolve() for file in alike[1:]}
        yield from (file for file in found if file.resolve() not in within)


def _parts_of(path: Path) -> list[Path]:
    """The files that are read through this one, and would otherwise count twice."""
    try:
        return [tile.path for tile in read_tiles(path)] if path.suffix.lower() == ".vrt" else exposure_tables(path)
    except NatechError:
        return []


def _relative(path: Path, target: Path) -> str:
    try:
        return text(Path(os.path.relpath(path.resolve(), target.resolve().parent)).as_posix())
    except ValueError:  # on another drive
        return text(path.resolve().as_posix())


def _assets(types: list[str], path: Path, name: str, layer: str, facts: Facts, several: bool) -> Iterator[str]:
    columns, shapes = list(facts["columns"]), ", ".join(facts["geometry"])
    yield "\n" + comment(f"{facts['rows']:,} rows ({shapes}). Columns: {', '.join(columns[:40])}")
    yield f"[[assets]]\npath = {name}" + (f"\nlayer = {text(layer)}" if several else "")
    if path.suffix.lower() in OSM_SUFFIXES:
        yield '# where = "man_made=storage_tank"  # else every feature of the extract is an asset'
    if facts["crs"] is None:
        in_degrees = facts["bounds"] and max(map(abs, facts["bounds"])) <= 360
        yield 'crs = "EPSG:4326"  # GUESS: it states none' if in_degrees else '# crs = "EPSG:…"  # it states none'
    source = open_vector(path, layer=layer if several else None, crs=None if facts["crs"] else ForcedCrs("EPSG:3857"))
    columns = [name for name, cells in source.head().attributes.items() if cells.null_count < len(cells)]
    for key, names in (("value_column", _VALUE_COLUMNS), ("group_by", ("plant", "facility", "operator"))):
        if column := find_column(columns, *names):
            yield f"{key} = {text(column)}  # GUESS"
    for attribute, names in _ATTRIBUTES.items():
        if not find_column(columns, attribute) and (column := find_column(columns, *names)):
            yield comment(f"columns.{attribute} = {text(column)}  # if it is in that unit")
    column = find_column(columns, *_TYPE_COLUMNS)
    if column is None:
        fallback = "pipe-steel" if "line" in shapes else "tank-unanchored"
        yield f"type = {text(_guess_type(layer, types) or fallback)}  # GUESS: one type for all; see `natech catalog`"
        return
    labels = Counter(label for cells in source.column(column) for label in cells.cast(pa.string()).to_pylist() if label)
    yield f"type_column = {text(column)}" + "  # GUESS" * (normalise(column) != "type")
    known = {normalise(kind) for kind in types}
    own = {
        normalise(label): (label, count) for label, count in labels.most_common()[::-1] if normalise(label) not in known
    }
    for label, count in sorted(own.values(), key=lambda pair: -pair[1])[:_LABELS_LISTED]:
        guess = _guess_type(label, types) or ("pipe-segmented" if "line" in shapes else None)
        line = f"types.{text(label)} = {text(guess or '')}  # {count:,} rows"
        yield f"{line}; GUESS" if guess else comment(f"{line}; choose from `natech catalog`")


def _guess_type(label: str, types: list[str]) -> str | None:
    plain = normalise(label).replace("_", "-")
    words = {word.removesuffix("s") for word in plain.split("-")}
    contained = [kind for kind in types if set(kind.lower().split("-")) <= words | {"pipe"} and kind != "pipe"]
    near = get_close_matches(plain, types, n=1, cutoff=0.8)
    by_word = [kind for word, kind in _TYPE_WORDS.items() if word in plain]
    return next(iter([*sorted(contained, key=len, reverse=True), *near, *by_word]), None)
