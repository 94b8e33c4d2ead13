"""Small builders and checks that many tests use."""

import io
import os
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import geopandas
import numpy as np
import pytest
import rasterio
from affine import Affine


def unavailable(reason):
    """Skip on a developer's machine; fail in CI, where everything must be present."""
    if os.environ.get("NATECH_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def write_raster(path, values, *, origin=(500_000, 4_000_100), cell=10, crs="EPSG:32633", transform=None, **profile):
    """A GeoTIFF of rows × columns, or bands × rows × columns. `origin` is the top left corner."""
    values = np.asarray(values, dtype=profile.pop("dtype", "float64"))
    values = values[None] if values.ndim == 2 else values
    unit = profile.pop("unit", None)
    transform = transform or Affine(cell, 0, origin[0], 0, -cell, origin[1])
    count, height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs=crs, transform=transform, dtype=values.dtype, **profile
    ) as dataset:
        dataset.write(values)
        if unit:
            dataset.set_band_unit(1, unit)
    return path


def assets(geometries, crs="EPSG:32633", **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(geometries), crs=crs)


def natech(*arguments):
    """The command line in this process: `code`, and `text` with all that it printed."""
    from natech.pipeline.cli import main

    printed = io.StringIO()
    with mock.patch("sys.argv", ["natech", *map(str, arguments)]), redirect_stdout(printed), redirect_stderr(printed):
        try:
            main()
        except SystemExit as stop:
            return SimpleNamespace(code=stop.code or 0, text=printed.getvalue())


def layer(folder, name):
    return geopandas.read_file(Path(folder) / "results.gpkg", layer=name)
