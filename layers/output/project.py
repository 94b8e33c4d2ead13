"""The QGIS project: every layer, grouped and styled, by relative paths. QGIS itself is not needed."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from pyproj import CRS

from ..geodesy import WGS84, lattice, metres_per_unit, move
from .qml import QGIS_VERSION, raster_pipe, vector_renderer, xml_text
from .styles import Graduated, Style

_FAMILIES = ("Point", "Line", "Polygon")


@dataclass(frozen=True)
class Entry:
    """One line of the project's layer tree."""

    title: str
    source: str
    """Relative to the project: `rasters/pga.tif`, or `results.gpkg|layername=damage_tanks`."""
    group: str
    visible: bool = True
    style: Style | None = None
    family: int | None = None
    """None for rasters and tables."""
    crs: CRS | None = None
    bounds: tuple[float, ...] = ()
    frames_view: bool = False

    @property
    def is_raster(self) -> bool:
        return self.source.endswith(".tif")


def write_project(path: Path, title: str, entries: Sequence[Entry]) -> None:
    """Write a .qgz. Entries come top first; the view opens on the results that are switched on."""
    placed = [entry for entry in entries if entry.crs and entry.bounds and np.isfinite(entry.bounds).all()]
    crs = (placed[0].crs if placed else None) or WGS84
    root = Element("qgis", projectname=title, version=QGIS_VERSION)
    SubElement(root, "title").text = title
    _add_crs(SubElement(root, "projectCrs"), crs)
    tree = SubElement(root, "layer-tree-group")
    if placed:
        shown = [entry for entry in placed if entry.visible and entry.frames_view]
        _add_view(root, crs, shown or [entry for entry in placed if entry.visible] or placed)
    layers, groups = SubElement(root, "projectlayers"), {}
    for index, entry in enumerate(entries):
        if entry.group not in groups:
            groups[entry.group] = SubElement(
                tree, "layer-tree-group", name=entry.group, checked="Qt::Checked", expanded="1"
            )
        identifier = f"natech_layer_{index:04d}"
        SubElement(
            groups[entry.group],
            "layer-tree-layer",
            id=identifier,
            name=entry.title,
            source=f"./{entry.source}",
            providerKey="gdal" if entry.is_raster else "ogr",
            checked="Qt::Checked" if entry.visible else "Qt::Unchecked",
            expanded=str(int(entry.visible)),
        )
        layers.append(_map_layer(identifier, entry))
    properties = SubElement(root, "properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    SubElement(SubElement(properties, "SpatialRefSys"), "ProjectionsEnabled", type="int").text = "1"
    SubElement(SubElement(properties, "Measure"), "Ellipsoid", type="QString").text = "EPSG:7030"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.qgs", xml_text(root))


def _map_layer(identifier: str, entry: Entry) -> Element:
    layer = Element("maplayer", type="raster" if entry.is_raster else "vector")
    for tag, text in (("id", identifier), ("datasource", f"./{entry.source}"), ("layername", entry.title)):
        SubElement(layer, tag).text = text
    SubElement(layer, "provider", encoding="UTF-8").text = "gdal" if entry.is_raster else "ogr"
    if entry.crs:
        _add_crs(SubElement(layer, "srs"), entry.crs)
    if entry.is_raster and isinstance(entry.style, Graduated):
        layer.append(raster_pipe(entry.style))
    elif entry.family is not None:
        layer.set("geometry", _FAMILIES[entry.family])
        if entry.style:
            layer.append(vector_renderer(entry.style, entry.family))
    return layer


def _add_crs(parent: Element, crs: CRS) -> None:
    system = SubElement(parent, "spatialrefsys")
    SubElement(system, "wkt").text = crs.to_wkt()
    SubElement(system, "description").text = crs.name
    if "id" in (described := crs.to_json_dict()):
        SubElement(system, "authid").text = f"{described['id']['authority']}:{described['id']['code']}"


def _add_view(root: Element, crs: CRS, entries: Sequence[Entry]) -> None:
    corners = [move(*lattice(entry.bounds, 3), entry.crs or crs, crs) for entry in entries]
    x, y = np.nan_to_num(np.concatenate(corners, axis=1))
    margin = max(0.08 * np.ptp(x), 0.08 * np.ptp(y), 100 / metres_per_unit(crs))
    box = {"xmin": x.min() - margin, "ymin": y.min() - margin, "xmax": x.max() + margin, "ymax": y.max() + margin}
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    extent = SubElement(canvas, "extent")
    for tag, value in box.items():
        SubElement(extent, tag).text = str(value)
    _add_crs(SubElement(canvas, "destinationsrs"), crs)
    default = SubElement(SubElement(root, "ProjectViewSettings"), "DefaultViewExtent")
    default.attrib.update({tag: str(value) for tag, value in box.items()})
    _add_crs(default, crs)
