"""ImageJ's metadata: what it says of an image's axes, and how it is written again.

ImageJ keeps its calibration as lines of key=value in the first page's description, and its
annotations in a binary tag. tifffile presents both as one dictionary.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import tifffile

from ..._layout import Step
from ..._metadata.ome.calibration import UNITS
from .picture_keys import IMAGEJ
from .tags.resolution import Resolution

_ANNOTATION_KEYS = {"Info", "Labels", "LUTs", "Plot", "ROI", "Overlays", "Properties"}
_DISPLAY_RANGE_KEYS = {"min", "max", "Ranges"}
# tifffile writes these itself, from the array.
_DERIVED_KEYS = {"ImageJ", "images", "channels", "slices", "frames"}

# OME-Zarr's name for each of ImageJ's spellings of a unit.
_UNITS = {
    **UNITS,
    "um": "micrometer",
    "micron": "micrometer",
    "microns": "micrometer",
    "\N{GREEK SMALL LETTER MU}m": "micrometer",
    "sec": "second",
    "msec": "millisecond",
    "hr": "hour",
    "inch": "inch",
}

# The dtypes that ImageJ reads, by numpy's characters: uint8, uint16, int16 and float32.
_GREY_TYPES = "BHhf"
_RGB_TYPES = "B"


class ImageJ(NamedTuple):
    """A file's ImageJ metadata, and the encoding in which its description was stored."""

    metadata: dict[str, Any]
    encoding: str = "utf-8"


def encoding_of(description: bytes) -> str:
    """Guess the encoding of a description, which nothing declares."""
    try:
        description.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def imagej_annotations(native: dict[str, Any]) -> list[str]:
    """Name what an ImageJ file holds besides its calibration, for a result of another kind."""
    if IMAGEJ not in native:
        return []
    present = sorted(_ANNOTATION_KEYS & native[IMAGEJ].metadata.keys())
    if not present:
        return []
    return [f"ImageJ's annotations ({', '.join(present)})"]


def has_display_range(metadata: dict[str, Any]) -> bool:
    return bool(_DISPLAY_RANGE_KEYS & metadata.keys())


def calibrated_steps(metadata: dict[str, Any], resolution: Resolution | None) -> tuple[Step, ...]:
    """Return the step of each axis for which ImageJ has a positive number."""
    length_unit = metadata.get("unit")
    steps = []

    def add_step(letter: str, size: object, unit: object) -> None:
        if isinstance(size, int | float) and size > 0:
            steps.append(Step(letter, size, _unit_name(unit)))

    add_step("T", metadata.get("finterval"), metadata.get("tunit", "s"))
    add_step("Z", metadata.get("spacing"), metadata.get("zunit", length_unit))
    if resolution and length_unit:
        add_step("Y", resolution.pixel_height, metadata.get("yunit", length_unit))
        add_step("X", resolution.pixel_width, length_unit)
    return tuple(steps)


def _unit_name(unit: object) -> str | None:
    """Return OME-Zarr's name for a unit, in which ImageJ may have escaped letters as Java does."""
    return _UNITS.get(re.sub(r"\\u([0-9A-F]{4})", _escaped_character, str(unit)))


def _escaped_character(escape: re.Match[str]) -> str:
    """Return the character whose hexadecimal code is a match's first group."""
    return chr(int(escape.group(1), 16))


def imagej_can_hold(type_character: str, axes: str) -> bool:
    if not set(axes) <= set("TZCYXSIQ"):
        return False
    return type_character in (_RGB_TYPES if "S" in axes else _GREY_TYPES)


def metadata_to_write(metadata: dict[str, Any], axes: str) -> dict[str, Any]:
    """Return the metadata that is still true of new pixels, as tifffile takes it.

    tifffile wants ASCII in the description, so other letters go in escaped, until
    `unescape_description` puts them back.
    """
    kept = {}
    for key, value in metadata.items():
        if key in _DERIVED_KEYS or key in _DISPLAY_RANGE_KEYS:
            continue
        if isinstance(value, str) and key not in _ANNOTATION_KEYS:
            value = _escape_non_ascii(value)
        kept[_escape_non_ascii(key)] = value
    # I and Q are tifffile's letters for an axis of no known meaning.
    kept["axes"] = axes.replace("I", "Z").replace("Q", "Z")
    return kept


def _escape_non_ascii(text: str) -> str:
    return re.sub(r"[^\x00-\x7f]", lambda match: f"\\U{ord(match.group()):08x}", text)


def unescape_description(path: Path, encoding: str) -> None:
    """Put the letters that `metadata_to_write` escaped into a finished file, in this encoding."""
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tag = tiff.pages.first.tags["ImageDescription"]
        text = re.sub(r"\\U([0-9a-f]{8})", _escaped_character, tag.value)
        tag.overwrite(text.encode(encoding, "backslashreplace"))
