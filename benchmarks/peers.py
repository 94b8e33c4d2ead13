"""What natech is measured against: python peers.py floor|overlay|files|exactextract OUT.gpkg ASSETS RASTER [RASTER ...]

`floor` only reads the files and writes the layer back, through Arrow, which is GeoPandas at its fastest. `overlay` adds
each map's highest value under each asset by exactextract at its fastest, with every map in memory. `files` gives it the
maps' paths instead, as its manual does. `exactextract` adds one map's mean, and a curve.
"""

import sys
from pathlib import Path

import geopandas
import rasterio


def main(peer: str, output: str, assets_file: str, *raster_files: str) -> None:
    assets, by_crs = geopandas.read_file(assets_file, use_arrow=True), {}
    for file in raster_files:
        with rasterio.open(file) as dataset:
            values, bounds, crs = None if peer == "files" else dataset.read(1), dataset.bounds, dataset.crs.to_wkt()
        if peer == "files":
            by_crs.setdefault(crs, []).append(file)
        elif peer != "floor":
            from exactextract.raster import NumPyRasterSource

            by_crs.setdefault(crs, []).append(NumPyRasterSource(values, *bounds, srs_wkt=crs, name=Path(file).stem))
    for crs, rasters in by_crs.items():  # all maps of a grid in one call, so that it finds each cover once
        from exactextract import exact_extract

        shapes = assets[["geometry"]].to_crs(crs)
        found = exact_extract(rasters, shapes, "mean" if peer == "exactextract" else "max", output="pandas")
        assets[list(found)] = found
    if peer == "exactextract":
        import numpy as np
        from scipy.special import ndtr

        assets["damage"] = ndtr(np.log(assets["mean"] / 0.4) / 0.6)
    Path(output).unlink(missing_ok=True)
    assets.to_file(output, use_arrow=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
