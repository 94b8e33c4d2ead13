"""Files in and out: assets, rasters, ShakeMaps and faults; units and CRS; overlay; GeoPackage, styles and maps.

Nothing here is public. Use `natech.pipeline`, which also exports the errors that are defined here.
"""

__all__: list[str] = []
