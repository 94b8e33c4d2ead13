"""Tables that place their rows, by two columns of coordinates or by WKT."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from ..arrays import BoolArray, Geometries
from ..errors import NatechError, notice
from ..geodesy import WGS84, ForcedCrs, could_be_degrees, metres_per_unit, parse_crs
from ..tables.coordinates import EXPECTED, WKT, Pair, is_longitude, named_pairs, read_coordinates, worded_pairs
from ..tables.numbers import doubtful_decimal, matches
from ..tables.table import Table, read_table, table_of
from .features import Features, to_wkb
from .source import MemorySource, VectorSource

_CURVED = r"(?i)CIRCULARSTRING|CURVE|MULTISURFACE"


def open_located_table(
    path: Path,
    *,
    sheet: str | None,
    crs: str | CRS | None,
    encoding: str | None,
    xy: Pair | None = None,
    labels: Sequence[str] = (),
) -> VectorSource:
    """`xy` names the columns of coordinates, and `labels` those that must not be turned into numbers."""
    table = read_table(path, expect=("type", *(xy or EXPECTED)), sheet=sheet, encoding=encoding, keep_overlong=True)
    shapes, stated, wkt = _place(table, crs, xy)
    totals = _totals(table, shapely.is_missing(shapes))
    if totals.any():
        table, shapes = table.without_totals(totals), shapes[~totals]
    typed = table.typed(labels)
    attributes = {name: typed[name].combine_chunks() for name in typed.column_names}
    if wkt and not shapely.is_missing(shapes).any():
        del attributes[wkt]
    source = MemorySource(path.name, attributes, to_wkb(shapes), stated, crs if stated is None else None)
    source.marks, source.twins, source.merged = table.marks, table.twins, table.merged
    fractional = {name: table.cells[name] for name, cells in attributes.items() if cells.type == pa.float64()}
    # The first rows nearly always settle it, and then the rest is not looked at.
    doubts = {name: doubtful_decimal([text[:1000], text[1000:]], table.marks) for name, text in fractional.items()}
    source.maybe_thousands = {name: cell for name, cell in doubts.items() if cell}
    return source


def place_columns(path: Path, columns: dict[str, Any], *, crs: str | CRS | None, xy: Pair | None) -> VectorSource:
    """The typed columns of a file that has no geometries."""
    count = len(next(iter(columns.values()), ()))
    shapes, stated, _ = _place(table_of(path, columns, count), crs, xy)
    return MemorySource(path.name, columns, to_wkb(shapes), stated, crs if stated is None else None)


def _place(table: Table, crs: str | CRS | None, xy: Pair | None) -> tuple[Geometries, CRS | None, str | None]:
    """The rows' shapes, their CRS if it is not the given one, and the column of WKT if they came from one."""
    placing = Placing.of(table, crs, xy)
    shapes = placing.shapes(table)
    if table.overlong.any():
        note_overlong(table.where(int(np.argmax(table.overlong))), int(table.overlong.sum()))
    return shapes, placing.stated_crs(shapes), placing.wkt


class Placing(NamedTuple):
    """How a table places its rows: by a column of WKT, or else by two of coordinates."""

    name: str
    given: CRS | None
    wkt: str | None
    xy: Pair | None = None
    in_degrees: bool = False
    """Whether the columns are named as longitude and latitude."""

    @classmethod
    def of(cls, table: Table, crs: str | CRS | None, xy: Pair | None) -> "Placing":
        name = table.path.name
        given = None if crs is None else parse_crs(crs, name)
        if not xy and (wkt := table.find(*WKT)) is not None:
            return cls(name, given, wkt)
        projected = given is not None and given.is_projected
        xy = (table.require(xy[0]), table.require(xy[1])) if xy else _find_pair(table, projected)
        return cls(name, given, None, xy, is_longitude(xy[0]) and not (projected and isinstance(crs, ForcedCrs)))

    def shapes(self, table: Table) -> Geometries:
        if self.xy is None:
            assert self.wkt is not None
            texts, curved = (
                np.array(table.text(self.wkt, optional=True), object),
                matches(table.cells[self.wkt], _CURVED),
            )
            with np.errstate(invalid="ignore"):
                shapes = np.asarray(shapely.from_wkt(np.where(curved, "", texts), on_invalid="fix"))
                if curved.any():
                    from .arcs import curves_from_wkt

                    shapes[curved] = Features({}, curves_from_wkt(texts[curved]), WGS84).geometries
        else:
            given, projected = self.given, self.given is not None and self.given.is_projected
            form: Any = {
                "degrees": self.in_degrees or (given is not None and not projected),
                "metres_per_unit": metres_per_unit(given) if given and projected and not self.in_degrees else None,
            }
            east = read_coordinates(table, self.xy[0], "EW", **form)
            north = read_coordinates(table, self.xy[1], "NS", **form)
            shapes = np.asarray(shapely.points(np.nan_to_num(east), np.nan_to_num(north)))
            shapes[np.isnan(east + north)] = None
        shapes[table.overlong] = None
        return shapes

    def stated_crs(self, shapes: Geometries) -> CRS | None:
        """The CRS of these shapes, or of the table that they are a sample of, if it is not the given one."""
        if shapely.is_missing(shapes).all():
            raise NatechError(
                f"{self.name}: no row has readable coordinates. Write them as 29.7512 or 29°45'4\"E, and put quotes "
                "around values that hold the separator.",
                kind="value",
            )
        x, y = shapely.bounds(shapes)[:, :2].T
        if self.given is not None:
            # With a projected CRS, which is then meant for other files, columns named as degrees are what they say.
            look_so = could_be_degrees(x, y) or could_be_degrees(y, x)
            return WGS84 if self.in_degrees and self.given.is_projected and look_so else None
        if not self.in_degrees and could_be_degrees(x, y):
            notice(
                f"{self.name}: states no CRS; its coordinates were taken as longitude and latitude (EPSG:4326).",
                kind="crs_assumed",
            )
        return WGS84 if self.in_degrees or could_be_degrees(x, y) else None


def note_overlong(where: str, count: int) -> None:
    notice(
        f"{where}: has more cells than the header, so its place is unknown "
        f"({count} such rows). Put quotes around values that hold the separator.",
        kind="rows_damaged",
    )


def _find_pair(table: Table, projected: bool) -> Pair:
    degrees, plane = named_pairs(table.columns)
    if pair := (plane or degrees) if projected else (degrees or plane):
        return pair
    in_degrees, in_plane = worded_pairs(table.columns)
    pairs = (in_plane or in_degrees) if projected else (in_degrees or in_plane)
    if len(pairs) == 1:
        if pairs is in_plane:
            notice(
                f"{table.path.name}: the coordinates were taken from {pairs[0][0]!r} and {pairs[0][1]!r}.",
                kind="coordinates_assumed",
            )
        return pairs[0]
    listed = [name for pair in pairs for name in pair] or table.columns[:12]
    raise NatechError(
        f"{table.path.name}: has {'several pairs of' if pairs else 'no'} coordinates. Name their columns with "
        f"--x-column and --y-column, or add columns longitude and latitude, x and y, or wkt; "
        f"it has {', '.join(listed)}.",
        kind="ambiguous" if pairs else "column",
    )


def _totals(table: Table, unplaced: BoolArray) -> BoolArray:
    """Rows with no place and no type that are labelled as totals, or have no label and hold the sums of those above."""
    unplaced = unplaced & ~table.overlong
    if not unplaced.any():
        return unplaced
    bare_sums = table.sums_among(unplaced & table.could_be_totals(labelled=False))
    return bare_sums | (unplaced & table.could_be_totals(labelled=True))
