"""Writing rasters as cloud-optimised GeoTIFF."""

from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.io import MemoryFile

from ..fields import ArrayField, Field
from ..grid import Grid

NODATA = -9999.0


def write_raster(path: Path, field: Field, *, unit: str = "", title: str = "") -> None:
    """Write a gridded map that fits in memory, with its unit and nodata."""
    grid = field.support
    assert isinstance(grid, Grid)
    values = field.read_all().astype(np.float32)
    profile = {"width": grid.width, "height": grid.height, "crs": grid.crs.to_wkt(), "transform": grid.transform}
    # Built in memory, since GDAL would not raise an error for a disk that fills while it closes the file.
    with MemoryFile() as memory:
        options = {"compress": "deflate", "predictor": "yes", "level": 1, "overview_resampling": "nearest"}
        with memory.open(driver="COG", count=1, dtype="float32", nodata=NODATA, **profile, **options) as dataset:
            dataset.write(np.where(np.isnan(values), NODATA, values), 1)
            dataset.set_band_description(1, title)
            if unit:
                dataset.set_band_unit(1, unit)
        path.write_bytes(memory.read())


def excerpt(field: Field, window: tuple[int, int, int, int], step: int = 1) -> ArrayField:
    """The (top, bottom, left, right) cells of a gridded map; with a step, only the middle one of each square."""
    grid = field.support
    assert isinstance(grid, Grid)
    top, bottom, left, right = window
    rows = np.minimum(np.arange(top, bottom, step) + step // 2, bottom - 1)
    columns = np.minimum(np.arange(left, right, step) + step // 2, right - 1)
    t = grid.transform
    x, y = grid.to_world(np.array(float(left)), np.array(float(top)))
    transform = Affine(t.a * step, t.b * step, float(x), t.d * step, t.e * step, float(y))
    values = field.read((rows[:, None] * grid.width + columns).ravel())
    return ArrayField(Grid(transform, len(rows), len(columns), grid.crs), values, field.name)
