"""From pictures to TIFF files. `write` and `ome_sets` are the entry points."""
