"""What becomes of a picture's declared bits, such as 12 in uint16, when it is written."""

from dataclasses import replace

from ...._layout import layout_of
from ...._picture import Picture


def is_packed(picture: Picture) -> bool:
    """Tell whether each sample is to take only its declared bits in the file."""
    return bool(picture.bits) and layout_of(picture).is_packed


def exceeds_bits(part: Picture, bits: int | None) -> bool:
    """Tell whether a part of a result holds a value that so many bits cannot."""
    return bool(bits and part.pixels.max() >= 2**bits)


def without_exceeded_bits(head: Picture, part: Picture) -> Picture:
    """Return the head, less its declared bits if a part of the result goes beyond them."""
    return replace(head, bits=None) if exceeds_bits(part, head.bits) else head
