"""Reads what OME-XML declares about one image: its name, bits, scales and channels."""

from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ..._layout import Step
from .document import OmeImage, image_elements, parse_read_only, pixels_element

# OME-Zarr's name for each of OME's symbols for a unit.
UNITS = {
    "Å": "angstrom",
    "pm": "picometer",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "in": "inch",
    "ns": "nanosecond",
    "µs": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
}
# For each axis, the attribute of Pixels that holds the distance between neighbours.
STEP_ATTRIBUTES = {
    "T": "TimeIncrement",
    "Z": "PhysicalSizeZ",
    "Y": "PhysicalSizeY",
    "X": "PhysicalSizeX",
}


class Declared(NamedTuple):
    """What the XML says of an image."""

    # The name of its stage position if it has one, and else its own.
    name: str
    bits: int | None
    steps: tuple[Step, ...]
    # Empty unless every channel has a name.
    channel_names: tuple[str, ...]


def declared_by(image: OmeImage) -> Declared:
    """Return what the XML says of all of an image, whatever its `only` selects."""
    element = image_elements(parse_read_only(image.xml))[image.number]
    pixels = pixels_element(element)
    stage_label = element.find("{*}StageLabel")
    named_element = element if stage_label is None else stage_label
    bits = pixels.get("SignificantBits", "")
    channel_names = [channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")]
    return Declared(
        name=named_element.get("Name", ""),
        bits=int(bits) if bits.isdecimal() else None,
        steps=_steps(pixels),
        channel_names=tuple(channel_names) if all(channel_names) else (),
    )


def _steps(pixels: Element) -> tuple[Step, ...]:
    """Return the step of each axis for which a positive number is declared."""
    steps = []
    for letter, attribute in STEP_ATTRIBUTES.items():
        default_symbol = "s" if letter == "T" else "µm"
        symbol = pixels.get(f"{attribute}Unit", default_symbol)
        with suppress(KeyError, ValueError):
            size = float(pixels.attrib[attribute])
            if size > 0:
                steps.append(Step(letter, size, UNITS.get(symbol)))
    return tuple(steps)
