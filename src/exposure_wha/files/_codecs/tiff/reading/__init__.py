"""From a TIFF file to pictures. `read` is the entry point.

`series` finds the images, with `grouping` for a file without OME-XML, and `leftovers` and
`trailer` for all that is part of no image. `damage` refuses what cannot be read rightly.
`describe` turns an image's tags into a picture without pixels. `decoders` picks GDAL or `pages`
to read the stored samples, and `samples` makes them the picture's pixels.
"""
