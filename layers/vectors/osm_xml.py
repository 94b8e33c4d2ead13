"""OpenStreetMap XML from Overpass and JOSM, put as GDAL needs it: nodes, then ways, then relations, each by id.

GDAL passes over a way that comes before its nodes, or that lacks them, without a word.
"""

from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree

import shapely

from ..containers import read_xml
from ..errors import NatechError

OSM_SUFFIXES = (".osm", ".pbf")
MAX_SORTED_BYTES = 100_000_000
"""Larger files are dumps, which are in order."""
_KINDS = ("node", "way", "relation")


class Shapeless(NamedTuple):
    """A way or relation whose shape is not in the file."""

    osm_id: str
    tags: dict[str, str]
    centre: shapely.Point | None
    """As Overpass gives it for `out center`."""


def write_in_order(path: Path, target: Path) -> list[Shapeless]:
    """Write a copy that GDAL reads whole, and return the tagged elements that it could not have drawn."""
    root = read_xml(path)
    if "error" in (remark := root.findtext("remark") or ""):
        raise NatechError(
            f"{path.name}: is not a whole answer ({remark.strip()}). Run the query again, on a smaller area.",
            kind="file",
        )
    try:
        elements = _by_id(root)
        shapeless = [
            _set_apart(element)
            for kind in _KINDS[1:]
            for element in elements[kind].values()
            if element.find("tag") is not None and not _can_be_drawn(element, elements)
        ]
    except (KeyError, ValueError) as error:
        raise NatechError(
            f"{path.name}: is not a readable OpenStreetMap file (an id or a position is missing). Export it again.",
            kind="file",
        ) from error
    ordered = Element("osm", version="0.6")
    ordered.extend(element for kind in _KINDS for _, element in sorted(elements[kind].items()))
    ElementTree(ordered).write(target, encoding="utf-8", xml_declaration=True)
    return shapeless


def _by_id(root: Element) -> dict[str, dict[int, Element]]:
    """Each element once. Overpass repeats some without their tags, and for `out geom` gives nodes within ways."""
    elements: dict[str, dict[int, Element]] = {kind: {} for kind in _KINDS}
    for element in root:
        if element.tag in _KINDS and element.get("action") != "delete" and element.get("visible") != "false":
            known, number = elements[element.tag], int(element.attrib["id"])
            if number not in known or len(element) > len(known[number]):
                known[number] = element
    for corner in (corner for way in elements["way"].values() for corner in way.iter("nd") if corner.get("lat")):
        place = {"id": corner.attrib["ref"], "lat": corner.attrib["lat"], "lon": corner.attrib["lon"]}
        elements["node"].setdefault(int(place["id"]), Element("node", place))
    return elements


def _can_be_drawn(element: Element, elements: dict[str, dict[int, Element]]) -> bool:
    """A line may be cut at the edge of an extract, but a ring that lacks a corner would give a wrong size."""
    if element.tag == "relation":
        members = [(member.attrib["type"], int(member.attrib["ref"])) for member in element.iter("member")]
        present = [number in elements[kind] for kind, number in members]
        is_area = any((tag.get("k"), tag.get("v")) == ("type", "multipolygon") for tag in element.iter("tag"))
        return any(present) and (all(present) or not is_area)
    corners = [int(corner.attrib["ref"]) for corner in element.iter("nd")]
    found = sum(corner in elements["node"] for corner in corners)
    return found > 1 and (found == len(corners) or corners[0] != corners[-1])


def _set_apart(element: Element) -> Shapeless:
    tags, centre = element.findall("tag"), element.find("center")
    for tag in tags:
        element.remove(tag)
    point = None if centre is None else shapely.Point(float(centre.attrib["lon"]), float(centre.attrib["lat"]))
    named = {tag.attrib["k"]: tag.attrib["v"] for tag in tags}
    return Shapeless(f"{element.tag}/{element.attrib['id']}", named, point)
