"""One study over many regions, on Dask."""
