"""One door to every kind of hazard map."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyproj import CRS

from ..errors import NatechError, require_file
from ..geodesy import WGS84
from ..tables.table import TABLE_SUFFIXES
from ..units import quantity
from ..vectors.geojson import GEOJSON_SUFFIXES
from ..vectors.osm_xml import OSM_SUFFIXES
from .classes import read_class_table
from .fields import Field
from .hazard_maps import is_hazard_map, read_hazard_map
from .hecras import is_hecras, read_hecras
from .netcdf import NetcdfMap, is_netcdf
from .polygons import read_polygons
from .rasters import Raster, open_dataset
from .shakemap import is_shakemap, is_shakemap_raster, raster_quantity, read_shakemap
from .site_model import read_site_model
from .values import Asked

VECTOR_SUFFIXES = (
    *(".shp", ".fgb", ".kml", ".kmz", ".gml", ".parquet", ".geoparquet", ".gdb", ".sqlite", ".mif", ".gpx", ".zip"),
    *GEOJSON_SUFFIXES,
    *OSM_SUFFIXES,
)


def read_map(
    path: Path,
    kind: str,
    *,
    unit: str | None = None,
    default_unit: str | None = None,
    band: int | str | None = None,
    crs: str | CRS | None = None,
    nodata: float | None = None,
    classes: Mapping[str, float] | Path | None = None,
    years: float | None = None,
    reach_km: float = 15.0,
) -> Field:
    """A map of the quantity `kind` ("pga", "depth", "elevation", …) from a file of any format.

    `band` names a band, variable, layer or column. `years` and `reach_km` are for OpenQuake's hazard maps.
    """
    suffix = require_file(path).suffix.lower()
    if kind == "vs30" and suffix in (".xml", ".nrml", *TABLE_SUFFIXES) and not (suffix == ".txt" and is_raster(path)):
        _refuse_options(path, "a site model", unit=unit, band=band, nodata=nodata, classes=classes)
        return read_site_model(path)
    if is_hazard_map(path):
        _refuse_options(path, "an OpenQuake map", unit=unit, nodata=nodata, classes=classes)
        return read_hazard_map(path, kind, band, years=years, reach_km=reach_km)
    if suffix in (".xml", ".nrml") or (not is_shakemap_raster(path) and suffix != ".gdb" and is_shakemap(path)):
        fields = read_shakemap(path)
        if kind not in fields:
            raise NatechError(
                f"{path.name}: holds no {quantity(kind).label}, only {', '.join(fields)}. Use another.", kind="format"
            )
        _refuse_options(path, "a ShakeMap", unit=unit, nodata=nodata, classes=classes)
        return fields[kind]
    if held := raster_quantity(path.name):
        if held[0] != kind:
            raise NatechError(
                f"{path.name}: is not the ShakeMap raster of {kind}. Give it as --shakemap.", kind="setting"
            )
        crs, unit = WGS84, unit or held[1]
    if isinstance(classes, Path):
        classes, in_header = read_class_table(classes, kind)
        if in_header and unit and quantity(kind).canonical(unit) != in_header:
            raise NatechError(f"{path.name}: its table of classes is in {in_header}. Leave out the unit.", kind="unit")
        default_unit = in_header or default_unit
    asked = Asked(unit, default_unit, nodata, classes)
    if is_hecras(path):
        return read_hecras(path, kind, asked, crs=crs)
    if _holds_polygons(path, band):
        return read_polygons(path, kind, asked, name=band, crs=crs)
    return open_raster(path, kind, band=band, crs=crs, **vars(asked))


def open_raster(path: Path, kind: str, **options: Any) -> Raster:
    """A raster in any format, with the options of `Raster`."""
    return (NetcdfMap if is_netcdf(path) else Raster)(path, kind, **options)


def _refuse_options(path: Path, what: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise NatechError(
                f"{path.name}: {what}'s units and values are fixed by its format. Leave out the {name}.",
                kind="unit" if name == "unit" else "setting",
            )


def _holds_polygons(path: Path, name: int | str | None) -> bool:
    """Some formats hold either kind of map: a .txt may be an Esri grid, and a GeoPackage a raster."""
    suffix = path.suffix.lower()
    if suffix not in (".gpkg", ".gdb", *TABLE_SUFFIXES):
        return suffix in VECTOR_SUFFIXES
    if not is_raster(path):
        return True
    if suffix != ".gpkg" or name is None:
        return False
    from ..vectors.ogr import list_layers

    return str(name).partition("::")[0] in list_layers(path)


def is_raster(path: Path) -> bool:
    """Whether GDAL opens it as one."""
    try:
        open_dataset(str(path), path.name).close()
    except NatechError:
        return False
    return True
