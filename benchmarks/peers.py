"""What the main job is measured against: python peers.py floor|exactextract ASSETS RASTER OUT.gpkg"""

import sys
from pathlib import Path

import geopandas
import rasterio


def main(peer: str, assets_file: str, raster_file: str, output: str) -> None:
    """The floor only reads both files and writes the layer back, through Arrow, which is GeoPandas at its fastest."""
    assets = geopandas.read_file(assets_file, use_arrow=True)
    with rasterio.open(raster_file) as dataset:
        values, bounds, crs = dataset.read(1), dataset.bounds, dataset.crs
    if peer == "exactextract":
        import numpy as np
        from exactextract import exact_extract
        from exactextract.raster import NumPyRasterSource
        from scipy.special import ndtr

        raster = NumPyRasterSource(values, *bounds, srs_wkt=crs.to_wkt())
        assets["pga_g"] = exact_extract(raster, assets[["geometry"]], "mean", output="pandas")["mean"]
        assets["damage"] = ndtr(np.log(assets["pga_g"] / 0.4) / 0.6)
    Path(output).unlink(missing_ok=True)
    assets.to_file(output, use_arrow=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
