"""Metadata that several formats share: EXIF, XMP, OME-XML and georeferencing."""
