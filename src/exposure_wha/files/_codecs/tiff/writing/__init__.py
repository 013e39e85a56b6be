"""From pictures to TIFF files. `write` and `ome_sets` are the entry points.

`options` turns a picture's metadata into tifffile's options. The samples then go in whole, or by
way of `planes` or `through_gdal`. Last, `restore` gives each page its own tags, less those that
are `withdrawn`, by means of `appender`.
"""
