"""EXIF: turning a picture upright, its colour space, and moving it into and out of TIFF's tags.

Values are copied as bytes and never decoded, so text in any encoding arrives as it left.
"""

from .colour_space import declares_adobe_rgb
from .orientation import already_upright, straighten, turned_by_exif
from .tiff_tags import parts_for_tiff

__all__ = [
    "already_upright",
    "declares_adobe_rgb",
    "parts_for_tiff",
    "straighten",
    "turned_by_exif",
]
