"""What the product makes of a file."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ...layers.errors import NatechError, collect_notices, require_file
from ...layers.faults.databases import read_faults
from ...layers.faults.rupture import read_rupture
from ...layers.geodesy import ForcedCrs
from ...layers.names import find_column, normalise
from ...layers.tables.curves import read_curves
from ...layers.tables.table import TABLE_SUFFIXES, read_table
from ...layers.vectors.geometry import usable
from ...layers.vectors.ogr import list_layers
from ...layers.vectors.opening import open_vector
from ...layers.vectors.osm_xml import OSM_SUFFIXES
from ...layers.vectors.source import VectorSource
from ..assess.catalogue_files import load_catalogue
from ..study.loading import load_study
from . import map_facts
from .map_facts import Facts
from .recognition import kind_of

_READ_AS_ONE_LAYER = (*TABLE_SUFFIXES, ".dbf", ".parquet", ".geoparquet", ".kml", ".kmz", ".xml", ".nrml")
_LABELS_KEPT = 200


def inspect(path: str | Path) -> Facts:
    """What a file is taken to be (`kind`), its layers, CRS, units and ranges, and its `problems`.

    A file that cannot be read at all raises `NatechError`.
    """
    path = require_file(Path(str(path).partition("::")[0]))
    problems: list[Any] = []  # the readers' notices and this module's own sentences, in order
    with collect_notices(problems):
        kind = kind_of(path)
        facts = _DESCRIBERS[kind](path, problems)
    return {"file": path.name, "kind": kind, **facts, "problems": problems}


def _layers(path: Path, problems: list[str]) -> Facts:
    names = [None] if path.suffix.lower() in _READ_AS_ONE_LAYER else list(list_layers(path))
    layers, failure = {}, None
    for name in names:
        try:
            layers[name or path.stem] = _layer(open_vector(path, layer=name), problems)
        except NatechError as error:
            if path.suffix.lower() in OSM_SUFFIXES and error.kind == "format":  # few extracts fill all five layers
                failure = error
                continue
            problems.append(str(error))
            try:  # all but its place can still be told
                with collect_notices([]):
                    source = open_vector(path, layer=name, crs=ForcedCrs("EPSG:3857"))
                layers[name or path.stem] = _layer(source, problems) | {"crs": None}
            except NatechError:
                failure = error
    if len(names) > 1 and path.suffix.lower() in OSM_SUFFIXES:
        problems.insert(0, "Its layers are read together. Choose the assets with --where, as man_made=storage_tank.")
    elif len(names) > 1:
        problems.insert(0, "It has several layers. Choose one with --layer.")
    if layers or failure is None:
        unread = [name for name in names if name and name not in layers]
        return {"layers": layers} | ({"empty_or_unreadable": unread} if unread else {})
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise failure
    table = read_table(path, keep_overlong=True)
    return {"rows": len(table), "columns": table.columns}


def _layer(source: VectorSource, problems: list[str]) -> Facts:
    kinds: Counter[str] = Counter()
    labels: Counter[str] = Counter()
    boxes, unusable, mended = [], 0, 0
    type_column = find_column(source.columns, "type")
    for chunk in source.chunks():
        shapes, family, repaired = usable(chunk.geometries, source.crs)
        ids, counts = np.unique(shapely.get_type_id(chunk.geometries), return_counts=True)
        kinds.update({shapely.GeometryType(i).name.lower(): int(n) for i, n in zip(ids, counts, strict=True)})
        unusable, mended = unusable + int((family < 0).sum()), mended + int(repaired.sum())
        boxes += [shapely.total_bounds(shapes)] if (family >= 0).any() else []
        labels.update(map(str, chunk.attributes[type_column].to_pylist()) if type_column else ())
    known = {normalise(name) for name in load_catalogue().types}
    unknown = [label for label, _ in labels.most_common() if normalise(label) not in known]
    checks = {
        f"{unusable:,} rows have no usable geometry.": unusable,
        f"{mended:,} geometries are invalid or mixed, and will be mended for sampling.": mended,
        "it has no column 'type'. As assets, it needs --type or --type-column.": type_column is None,
        f"these types are not in the catalogue: {', '.join(unknown[:10])}.": unknown,
    }
    problems += [f"{source.name}: {text}" for text, found in checks.items() if found]
    bounds = [*np.min(boxes, axis=0)[:2].tolist(), *np.max(boxes, axis=0)[2:].tolist()] if boxes else None
    stored = source.stored_types()
    columns = {name: stored.get(name, "") for name in source.columns}
    code = ":".join(source.crs.to_authority() or ())
    facts = {
        "rows": source.count,
        "crs": f"{source.crs.name} {code}".strip(),
        "bounds": bounds,
        "geometry": dict(kinds),
    }
    return facts | {"columns": columns, "types": dict(labels.most_common(_LABELS_KEPT))}


def _rupture(path: Path, _: list[str]) -> Facts:
    rupture = read_rupture(path)
    depths_km = [float(pick.reduce(np.ravel(rupture.depths_km))) for pick in (np.fmin, np.fmax)]
    return {
        "magnitude": rupture.magnitude,
        "rake": rupture.rake_deg,
        "planes": len(rupture.patches),
        "depth_km": depths_km,
    }


def _fragility(path: Path, _: list[str]) -> Facts:
    load_catalogue([path])
    types: dict[str, list[str]] = {}
    for record in read_curves(path):
        types.setdefault(record.type, []).append(f"{record.state} by {record.im}")
    return {"types": types}


def _study(path: Path, _: list[str]) -> Facts:
    study = load_study(path)
    return {"title": study.title, "keys": sorted(study.model_fields_set)}


def _faults(path: Path, _: list[str]) -> Facts:
    return {"faults": len(read_faults(path))}


_DESCRIBERS = {
    "ShakeMap": map_facts.shakemap,
    "raster": map_facts.raster,
    "HEC-RAS result": map_facts.hecras,
    "hazard map": map_facts.hazard_map,
    "site model": map_facts.site_model,
    "rupture": _rupture,
    "vector": _layers,
    "table": _layers,
    "hazard curves": map_facts.hazard_curves,
    "fragility curves": _fragility,
    "study": _study,
    "faults": _faults,
}
