"""Files of dam-break floods: hydrographs, routed runs, terrain and the tile model."""
