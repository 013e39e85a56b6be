"""The engine for dask and zarr arrays. `engine` has its entry points."""
