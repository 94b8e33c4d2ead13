"""Writers: GeoPackage, rasters, styles, the QGIS project and finished maps."""
