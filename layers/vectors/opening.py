"""One door to vector layers of every format."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyproj import CRS

from ..errors import NatechError, require_file
from ..tables.long_table import is_long
from ..tables.table import TABLE_SUFFIXES
from .features import columns_of, frame_of
from .located import open_located_table, place_columns
from .long_located import LongTableSource
from .nrml_exposure import exposure_tables, is_nrml, open_exposure
from .osm_xml import OSM_SUFFIXES
from .parquet import ParquetSource, read_plain_parquet
from .selection import select
from .source import VectorSource, frame_source, read_features

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def open_vector(
    path: Path,
    *,
    layer: str | None = None,
    crs: str | CRS | None = None,
    encoding: str | None = None,
    where: Sequence[str] = (),
    xy: tuple[str, str] | None = None,
    labels: Sequence[str] = (),
) -> VectorSource:
    """Open a GIS layer, or a table with coordinates or WKT. `crs` serves if the file states none.

    Only the rows that meet every condition in `where` are given. Of a table, `xy` names the columns of coordinates,
    and `labels` those whose text must stay as it is.
    """
    from .ogr import open_ogr, read_plain_table  # maps are being decoded while these load
    from .osm import open_osm

    suffix = require_file(path).suffix.lower()
    is_parquet = suffix in (".parquet", ".geoparquet")
    if suffix in TABLE_SUFFIXES and is_long(path):
        source = LongTableSource(path, crs=crs, encoding=encoding, xy=xy, labels=labels)
    elif suffix in TABLE_SUFFIXES:
        source = open_located_table(path, sheet=layer, crs=crs, encoding=encoding, xy=xy, labels=labels)
    elif columns := read_plain_parquet(path) if is_parquet else read_plain_table(path, layer=layer, encoding=encoding):
        source = place_columns(path, columns, crs=crs, xy=xy)
    elif xy:
        raise NatechError(
            f"{path.name}: is not a table, and has geometries of its own. Leave out --x-column and --y-column.",
            kind="setting",
        )
    elif suffix in OSM_SUFFIXES:
        source, where = open_osm(path, layer=layer, where=where), ()
    elif is_nrml(path):
        source = open_exposure(path)
    elif is_parquet:
        source = ParquetSource(path, crs)
    else:
        source = open_ogr(path, layer=layer, crs=crs, encoding=encoding, keep_key=bool(where))
    if not source.count:
        raise NatechError(f"{source.name}: has no features. Check the export, or choose another layer.", kind="format")
    return select(source, where)


def open_frame(
    frame: Any, name: str, *, crs: str | CRS | None = None, xy: tuple[str, str] | None = None
) -> VectorSource:
    """A GeoDataFrame, or a DataFrame whose columns `xy` are its coordinates."""
    if xy is None:
        return frame_source(frame, name, crs=crs)
    return place_columns(Path(name), columns_of(frame), crs=crs, xy=xy)


def read_vector(
    path: Path, *, layer: str | None = None, crs: str | CRS | None = None, encoding: str | None = None
) -> "GeoDataFrame":
    """A whole layer as a GeoDataFrame."""
    return frame_of(read_features(open_vector(path, layer=layer, crs=crs, encoding=encoding)))


def source_files(path: Path) -> tuple[Path, ...]:
    """The file, with the other parts of a shapefile."""
    if path.suffix.lower() != ".shp":
        return (path, *exposure_tables(path))
    parts = (file for file in path.parent.iterdir() if file.suffix.lower() in _SHAPEFILE_PARTS)
    return tuple(sorted(file for file in parts if file.stem == path.stem))
