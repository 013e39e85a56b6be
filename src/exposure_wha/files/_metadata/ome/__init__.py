"""The OME-XML of a TIFF, which may describe several images in several files."""
