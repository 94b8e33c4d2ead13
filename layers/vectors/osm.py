"""OpenStreetMap extracts: nodes, ways and relations as one layer, with a column for each tag."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import pyogrio.raw
import shapely

from ..errors import NatechError, notice, suggest
from ..geodesy import WGS84
from ..names import find_column
from ..tables.conditions import Chooser, parse_conditions, report_choice
from ..tables.numbers import pc
from .features import Features, to_wkb
from .gdal import READ_ERRORS, quiet_batches, quietly
from .osm_xml import MAX_SORTED_BYTES, Shapeless, write_in_order
from .source import CHUNK_ROWS, MemorySource, VectorSource

MAX_TAG_COLUMNS = 500
_ELEMENTS = {
    "points": "node",
    "lines": "way",
    "multilinestrings": "relation",
    "multipolygons": "relation",
    "other_relations": "relation",
}
_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_TAG = re.compile(f"{_QUOTED}=>{_QUOTED}")
_NOT_TAGS = ("osm_id", "osm_way_id", "other_tags", "z_order", "wkb_geometry")
# GDAL takes a closed way for an area only if it has one of a few keys, and these are not among them.
_AREAS = {
    "man_made": ("storage_tank", "silo", "gasometer", "works", "wastewater_plant", "water_works", "water_tower",
                 "pumping_station", "reservoir_covered", "chimney", "tower", "kiln", "bunker_silo"),
    "power": ("plant", "substation", "generator", "transformer"),
}  # fmt: skip


def open_osm(path: Path, *, layer: str | None, where: Sequence[str]) -> VectorSource:
    """The elements that meet the conditions, which may name any tag. Only they are held in memory."""
    if layer is not None and layer.lower() not in _ELEMENTS:
        raise NatechError(f"{path.name}: has no layer {layer!r}. {suggest(layer, _ELEMENTS)}", kind="setting")
    condition = parse_conditions(where) if where else None
    rows, shapes, count = [], [], 0
    for kind, batch in _batches(path, [layer.lower()] if layer else list(_ELEMENTS)):
        count += len(batch)
        if condition:
            chooser = Chooser(path.name, lambda name, own=batch, kind=kind: [_tag(own, kind, name)], frozenset("."))
            batch = batch.filter(chooser.rows(condition))
        rows += [_tags(record, kind) for record in batch.drop_columns(["wkb_geometry"]).to_pylist()]
        shapes += batch["wkb_geometry"].to_pylist()
    if where:
        report_choice(path.name, where, len(rows), count)
    geometries = Features({}, pa.array(shapes, pa.binary()), WGS84).geometries
    for row in np.flatnonzero((shapely.get_type_id(geometries) == 1) & shapely.is_closed(geometries)):
        if any(rows[row].get(key) in values for key, values in _AREAS.items()) and len(geometries[row].coords) > 3:
            geometries[row] = shapely.Polygon(geometries[row].coords)
    keys = Counter(key for tags in rows for key in tags)
    if len(keys) > MAX_TAG_COLUMNS:
        notice(
            f"{path.name}: has {len(keys):,} different tags; the commonest {MAX_TAG_COLUMNS} were kept as columns.",
            kind="column_unused",
        )
    columns = {
        key: pa.array([tags.get(key) for tags in rows], pa.string()) for key, _ in keys.most_common(MAX_TAG_COLUMNS)
    }
    source = MemorySource(path.name, columns, to_wkb(geometries), WGS84, None)
    source.layer, source.keys, source.marks = layer, ("osm_id",), frozenset(".")
    return source


def _batches(path: Path, layers: Sequence[str]) -> Iterator[tuple[str, pa.RecordBatch]]:
    """The elements of these layers, with their kind."""
    with tempfile.TemporaryDirectory() as folder:
        source, shapeless, options = path.resolve(), [], dict[str, Any]()
        if path.suffix.lower() == ".osm" and path.stat().st_size <= MAX_SORTED_BYTES:
            source = Path(folder) / "ordered.osm"
            shapeless = write_in_order(path, source)
            options["USE_CUSTOM_INDEXING"] = "NO"  # that index cannot hold the negative ids of new elements
        try:
            with quietly():
                # An Arrow stream ends at a fault as it does at the end of the file. This way of reading raises.
                pyogrio.raw.read(str(source), layer="other_relations", read_geometry=False, **options)
            for layer in layers:
                stream = pyogrio.open_arrow(
                    str(source), layer=layer, batch_size=CHUNK_ROWS, use_pyarrow=True, **options
                )
                with stream as (_, reader):
                    yield from ((_ELEMENTS[layer], batch) for batch in quiet_batches(reader))
        except READ_ERRORS as error:
            raise NatechError(
                f"{path.name}: is not a readable OpenStreetMap file ({error}). Get a whole copy, sorted by id.",
                kind="file",
            ) from error
    for kind in ("way", "relation") if list(layers) != ["points"] else ():
        if own := [element for element in shapeless if element.osm_id.startswith(kind)]:
            yield kind, _as_batch(own)


def _as_batch(elements: Sequence[Shapeless]) -> pa.RecordBatch:
    """As GDAL would have given them."""

    def quoted(text: str) -> str:
        return '"' + re.sub(r'["\\]', r"\\\g<0>", text) + '"'

    tags = [",".join(f"{quoted(key)}=>{quoted(value)}" for key, value in own.tags.items()) for own in elements]
    return pa.record_batch(
        {
            "osm_id": [own.osm_id.partition("/")[2] for own in elements],
            "other_tags": tags,
            "wkb_geometry": pa.array([own.centre and own.centre.wkb for own in elements], pa.binary()),
        }
    )


def _tag(batch: pa.RecordBatch, kind: str, key: str) -> Any:
    """GDAL gives a few tags a field, and packs the rest into `other_tags`."""
    if key.lower() == "osm_id":
        ids = batch.select([name for name in ("osm_id", "osm_way_id") if name in batch.schema.names])
        return pa.array([_osm_id(record, kind) for record in ids.to_pylist()], pa.string())
    if column := find_column(batch.schema.names, key):
        return batch[column]
    key = "height" if key.lower() == "height_m" else key
    value = _QUOTED.replace("((", "(?P<value>(", 1)
    found = pc.extract_regex(batch["other_tags"], f'(?i)(?:^|,)"{re.escape(key)}"=>{value}')
    return pc.replace_substring_regex(found.flatten()[0], r"\\(.)", r"\1")


def _osm_id(record: dict[str, Any], kind: str) -> str:
    way = record.get("osm_way_id")
    return f"way/{way}" if way else f"{kind}/{record['osm_id']}"


def _tags(record: dict[str, Any], kind: str) -> dict[str, str]:
    tags = {"osm_id": _osm_id(record, kind)}
    tags |= {key: value for key, value in record.items() if value is not None and key not in _NOT_TAGS}
    tags |= {key: re.sub(r"\\(.)", r"\1", value) for key, value in _TAG.findall(record["other_tags"] or "")}
    if "height" in tags:  # in metres, unless the value names another unit
        tags["height_m"] = tags.pop("height")
    return tags
