"""The keys under which TIFF's reader leaves things in a picture for its writer, and their values.

`Picture.native` holds what only a TIFF can hold. Its keys are names for the user, since a note
lists them when the result is of another format. `Picture.hints` only helps to write a TIFF alike.
"""

# Keys of `Picture.native`.

# A list of `ExtraTag`: the georeferencing, and GDAL's metadata less its statistics.
GEOTIFF = "GeoTIFF tags"
# A list of the one IPTC tag, as tifffile takes it among its extra tags.
IPTC = "IPTC"
# An `OmeImage`.
OME = "OME calibration"
# An `ImageJ`.
IMAGEJ = "ImageJ calibration"
# The bytes of the first ImageDescription that is plain text.
DESCRIPTION = "description"
# A dictionary of what the file's author added to tifffile's record of the array.
JSON = "tifffile's JSON metadata"
# The starts of two keys that go on to list tags, as in "TIFF tags DocumentName (269)". Their
# values are None, since the tags themselves are under `PAGE_TAGS`. A program that removes a key
# withdraws those tags from the result.
FIRST_PAGE_TAGS = "TIFF tags "
LATER_PAGE_TAGS = "the tags of later pages: "

# The name of the loss where a result keeps only the steps and channel names of this metadata.
BEYOND_SCALES = {
    OME: "OME metadata other than scales and channel names",
    IMAGEJ: "ImageJ metadata other than scales",
}

# Keys of `Picture.hints`.

# A sequence of `PageTags`, one for each of the picture's planes in the file's order.
PAGE_TAGS = "TIFF pages"
# A `RasterStructure`. It is present if GDAL read the pixels, and GDAL then writes them too.
GDAL_STRUCTURE = "GDAL"
# A colour map of shape (3, entries) that is only for show. The pixels are its indices.
DISPLAY_PALETTE = "LUT"
