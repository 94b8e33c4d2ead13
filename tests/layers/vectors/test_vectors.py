import json
import shutil
import struct
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pytest
import shapely

from natech.layers.errors import NatechError, NatechWarning
from natech.layers.vectors.opening import read_vector
from support import assets

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def sites():
    return assets([shapely.Point(15.25, 38.5), shapely.Point(15.5, 38.25)], 4326, tag=["007", "Sète"], height=[1.5, 2])


def check(frame, sites):
    assert frame["tag"].tolist() == ["007", "Sète"]
    assert frame["height"].astype(float).tolist() == [1.5, 2]
    assert frame.to_crs(4326).geom_equals_exact(sites.geometry, 1e-7).all()


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".parquet", ".kml"])
def test_formats(tmp_path, sites, suffix):
    path = tmp_path / "données du port" / f"mes cuves{suffix}"
    path.parent.mkdir()
    options = {".fgb": {"SPATIAL_INDEX": "NO"}, ".kml": {"driver": "LIBKML"}}.get(suffix, {})
    sites.to_crs(32633).to_parquet(path) if suffix == ".parquet" else sites.to_file(path, **options)
    check(read_vector(path), sites)


def test_geoparquet_in_native_encoding(tmp_path, sites):
    sites.to_parquet(tmp_path / "a.parquet", geometry_encoding="geoarrow", write_covering_bbox=True)
    frame = read_vector(tmp_path / "a.parquet")
    check(frame, sites)
    assert "bbox" not in frame


def test_zipped_shapefile_in_a_folder(tmp_path, sites):
    (tmp_path / "in" / "export").mkdir(parents=True)
    sites.to_file(tmp_path / "in" / "export" / "a.shp")
    shutil.make_archive(tmp_path / "my tanks", "zip", tmp_path / "in")
    check(read_vector(tmp_path / "my tanks.zip"), sites)


@pytest.mark.parametrize(
    "header, first, second",
    [
        ("lon,lat", "15.25,38.5", "15.5,38.25"),
        ("Latitude,Longitude", "38.5,15.25", "38.25,15.5"),
        ("LNG,LAT", "15.25,38.5", "15.5,38.25"),
        ("Long (deg),Lat (deg)", "15.25° E,38.5° N", "15.5,38.25"),
        ("X,Y", "15.25,38.5", "15.5,38.25"),
        ("WKT", "POINT (15.25 38.5)", '"POINT(15.5 38.25)"'),
    ],
)
def test_tables_with_coordinates(tmp_path, sites, header, first, second):
    (tmp_path / "a.csv").write_text(f"tag,height,{header}\n007,1.5,{first}\nSète,2,{second}\n", encoding="utf-8")
    check(read_vector(tmp_path / "a.csv"), sites)


def test_one_bad_row_of_a_table_keeps_its_place(tmp_path):
    (tmp_path / "a.csv").write_text("id,lon,lat\n1,15,38\n2,,38\n3,15,5,38,2\n4,122.5 W,38\n")
    frame = read_vector(tmp_path / "a.csv")
    assert frame.geometry.isna().tolist() == [False, True, True, False]
    assert frame.geometry[3].x == -122.5


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
def test_shapefile_with_no_cpg_or_prj(tmp_path, sites, encoding):
    sites.to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink(missing_ok=True)
    (tmp_path / "a.prj").unlink()
    with pytest.raises(NatechError, match=r"a\.shp: has no CRS.*--crs"):
        read_vector(tmp_path / "a.shp")
    check(read_vector(tmp_path / "a.shp", crs="EPSG:4326"), sites)


def test_several_layers_need_a_choice(tmp_path, sites):
    sites.to_file(tmp_path / "a.gpkg", layer="tanks")
    sites[:1].to_file(tmp_path / "a.gpkg", layer="pumps")
    with pytest.raises(NatechError, match=r"several layers \(tanks, pumps\).*--layer"):
        read_vector(tmp_path / "a.gpkg")
    with pytest.raises(NatechError, match="Did you mean 'tanks'"):
        read_vector(tmp_path / "a.gpkg", layer="tank")
    check(read_vector(tmp_path / "a.gpkg", layer="Tanks"), sites)


def test_metres_that_claim_to_be_degrees(tmp_path, sites):
    sites.to_crs(32633).set_crs(4326, allow_override=True).to_file(tmp_path / "a.geojson")
    with pytest.raises(NatechError, match=r"cannot be degrees.*--crs"):
        read_vector(tmp_path / "a.geojson")
    check(read_vector(tmp_path / "a.geojson", crs="EPSG:32633"), sites)


@pytest.mark.parametrize("collected", [False, True])
@pytest.mark.parametrize("suffix", ["gpkg", "csv", "parquet"])
def test_circles_drawn_as_curves(tmp_path, suffix, collected):
    file, ring = tmp_path / f"a.{suffix}", struct.pack("<BII6d", 1, 8, 3, 0, 0, 20, 0, 0, 0)
    circle = struct.pack("<BII", 1, 7, 1) * collected + struct.pack("<BII", 1, 10, 1) + ring
    table = pa.table({"geom": [shapely.box(0, 0, 2, 3).wkb, circle]})
    if suffix == "gpkg":
        pyogrio.write_arrow(table, file, geometry_name="geom", geometry_type="Unknown", crs="EPSG:32633")
    elif suffix == "parquet":
        geo = {"primary_column": "geom", "columns": {"geom": {"encoding": "WKB", "crs": "EPSG:32633"}}}
        pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), file)
    else:
        text = "CurvePolygon (CircularString (0 0, 20 0, 0 0))"
        shapes = [shapely.box(0, 0, 2, 3).wkt, f"GEOMETRYCOLLECTION ({text})" if collected else text, "CURVEPOLYGON (("]
        file.write_text("type,wkt\n" + "".join(f'pump,"{shape}"\n' for shape in shapes))
    frame = read_vector(file, crs="EPSG:32633")
    if collected and pyogrio.__gdal_version__ < (3, 12):  # which cannot replace arcs within a collection
        assert frame.area[0] == 6 and frame.geometry[1:].isna().all()
        return
    assert frame.area[:2].tolist() == pytest.approx([6, np.pi * 100], rel=0.01) and frame.geometry[2:].isna().all()
    assert shapely.get_num_coordinates(frame.geometry[1]) > 30


@pytest.mark.parametrize("part", [".shp", ".dbf"])
def test_a_cut_shapefile_loses_no_row_quietly(tmp_path, part):
    assets(shapely.points(np.arange(50), 0), number=range(50)).to_file(tmp_path / "a.shp")
    damaged = tmp_path / f"a{part}"
    damaged.write_bytes(damaged.read_bytes()[:-200])
    with pytest.warns(NatechWarning, match="damaged") if part == ".dbf" else np.errstate():
        frame = read_vector(tmp_path / "a.shp")
    assert len(frame) == 50
    assert frame["number"][:30].tolist() == frame.geometry.x[:30].tolist() == list(range(30))
    assert frame.geometry.isna().iloc[-1]


def test_zip_that_would_expand_beyond_the_limit(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(120_000_000))
    with pytest.raises(NatechError, match="would expand to 120 MB"):
        read_vector(tmp_path / "a.zip")
