"""Image mathematics that the napari and GIMP plug-ins need beyond the main API.

The plug-ins ship with this package and change with it. Other programs should not rely on it.
"""
