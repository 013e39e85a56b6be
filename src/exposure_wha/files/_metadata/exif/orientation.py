"""Turns a picture upright as its EXIF orientation says, and makes its metadata agree."""

import io
import struct
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...._types import Array
from ..._losses import Outdated
from ..._picture import Picture
from ..ifd import (
    CLASSIC_COUNT_BYTES,
    CLASSIC_ENTRY_BYTES,
    CLASSIC_FIRST_POINTER_OFFSET,
    LITTLE_ENDIAN_MARK,
    UNREADABLE_IFD_ERRORS,
    FieldType,
    IfdFile,
)
from ..tag_codes import Tag
from ..xmp import marked_upright

# The values of Orientation. Each names the sides on which the first stored row, and the first
# stored column, are to be shown. So the first is upright.
TOP_LEFT = 1
TOP_RIGHT = 2
BOTTOM_RIGHT = 3
BOTTOM_LEFT = 4
LEFT_TOP = 5
RIGHT_TOP = 6
RIGHT_BOTTOM = 7
LEFT_BOTTOM = 8

NEEDS_TURNING = range(TOP_RIGHT, LEFT_BOTTOM + 1)
SWAPS_SIDES = (LEFT_TOP, RIGHT_TOP, RIGHT_BOTTOM, LEFT_BOTTOM)
_REVERSES_ROWS = (BOTTOM_RIGHT, BOTTOM_LEFT, RIGHT_TOP, RIGHT_BOTTOM)
_REVERSES_COLUMNS = (TOP_RIGHT, BOTTOM_RIGHT, RIGHT_BOTTOM, LEFT_BOTTOM)

# Where an entry's type and its value begin, in bytes after its tag does.
_TYPE_IN_ENTRY = 2
_VALUE_IN_ENTRY = 8
_STRUCT_CODES = {FieldType.SHORT: "H", FieldType.LONG: "I"}


def turned_by_exif(picture: Picture) -> Picture:
    """Return a picture upright, given its pixels as they are stored."""
    if not picture.exif:
        return picture
    exif, orientation = straighten(picture.exif)
    lost = picture.lost + _lost_thumbnail(picture.exif)
    return upright(replace(picture, exif=exif, lost=lost), orientation)


def already_upright(picture: Picture) -> Picture:
    """Reset the orientation in the metadata, for a format that turns its pixels itself."""
    return replace(
        picture,
        exif=picture.exif and straighten(picture.exif).exif,
        xmp=picture.xmp and marked_upright(picture.xmp),
        lost=picture.lost + _lost_thumbnail(picture.exif),
    )


def upright(picture: Picture, orientation: int) -> Picture:
    """Turn the pixels as a viewer would for this EXIF orientation."""
    if orientation not in NEEDS_TURNING:
        return picture
    alpha = picture.alpha
    if alpha is not None:
        alpha = _turn(alpha, orientation)
    dpi = picture.dpi
    if dpi and orientation in SWAPS_SIDES:
        dpi = dpi[::-1]
    return replace(
        picture,
        pixels=_turn(picture.pixels, orientation),
        alpha=alpha,
        dpi=dpi,
        xmp=picture.xmp and marked_upright(picture.xmp),
    )


def inverse_of(orientation: int) -> int:
    """Return the orientation that turns an upright picture back to how it was stored."""
    quarter_turns = {RIGHT_TOP: LEFT_BOTTOM, LEFT_BOTTOM: RIGHT_TOP}
    return quarter_turns.get(orientation, orientation)  # Every other is its own inverse.


def _turn(array: Array, orientation: int) -> Array:
    """Return an upright view of an array whose first axes are rows and columns."""
    row_step = -1 if orientation in _REVERSES_ROWS else 1
    column_step = -1 if orientation in _REVERSES_COLUMNS else 1
    flipped = array[::row_step, ::column_step]
    return flipped.swapaxes(0, 1) if orientation in SWAPS_SIDES else flipped


def _lost_thumbnail(exif: bytes | None) -> tuple[str, ...]:
    """Name the second IFD, which `straighten` cuts off, if there is one."""
    if not exif:
        return ()
    with suppress(*UNREADABLE_IFD_ERRORS):
        ifds = list(IfdFile(io.BytesIO(exif)).chain_of_ifds())
        if len(ifds) > 1:
            return (Outdated("the EXIF thumbnail"),)
    return ()


class Straightened(NamedTuple):
    """The EXIF of an upright picture, and the orientation that it held before."""

    exif: bytes
    orientation: int


def straighten(exif: bytes) -> Straightened:
    """Make a block of EXIF describe the upright picture, and cut off its old thumbnail."""
    block = _EditableExif(exif)
    orientation = TOP_LEFT
    with suppress(struct.error):  # Damaged EXIF is passed on as far as it could not be read.
        first_ifd = block.read(CLASSIC_FIRST_POINTER_OFFSET, FieldType.LONG)
        entry_offsets = block.entry_offsets(first_ifd)
        for entry in entry_offsets:
            tag = block.read(entry, FieldType.SHORT)
            if tag == Tag.ORIENTATION:
                field_type = block.read(entry + _TYPE_IN_ENTRY, FieldType.SHORT)
                if field_type in (FieldType.SHORT, FieldType.LONG):
                    orientation = block.read(entry + _VALUE_IN_ENTRY, field_type)
                    block.write(entry + _VALUE_IN_ENTRY, field_type, TOP_LEFT)
            elif tag == Tag.EXIF_IFD and orientation in SWAPS_SIDES:
                exif_ifd = block.read(entry + _VALUE_IN_ENTRY, FieldType.LONG)
                block.swap_width_and_height(exif_ifd)

        pointer_to_thumbnail = entry_offsets.stop
        block.write(pointer_to_thumbnail, FieldType.LONG, 0)
    return Straightened(bytes(block.content), orientation)


class _EditableExif:
    """A block of EXIF whose bytes are patched where they lie.

    Maker notes hold offsets that rewriting would break. Beyond the end, `struct.error` is raised.
    """

    def __init__(self, exif: bytes) -> None:
        self.content = bytearray(exif)
        self._byte_order = "<" if exif[:2] == LITTLE_ENDIAN_MARK else ">"

    def read(self, offset: int, field_type: int) -> int:
        code = self._byte_order + _STRUCT_CODES[field_type]
        (number,) = struct.unpack_from(code, self.content, offset)
        return int(number)

    def write(self, offset: int, field_type: int, number: int) -> None:
        code = self._byte_order + _STRUCT_CODES[field_type]
        struct.pack_into(code, self.content, offset, number)

    def entry_offsets(self, ifd_offset: int) -> range:
        """Return where each entry of an IFD begins. The pointer to the next IFD is at `stop`."""
        n_entries = self.read(ifd_offset, FieldType.SHORT)
        start = ifd_offset + CLASSIC_COUNT_BYTES
        return range(start, start + n_entries * CLASSIC_ENTRY_BYTES, CLASSIC_ENTRY_BYTES)

    def swap_width_and_height(self, exif_ifd_offset: int) -> None:
        """Exchange all but the tags of the two entries, since their types may differ too."""
        after_tag = {}
        for entry in self.entry_offsets(exif_ifd_offset):
            tag = self.read(entry, FieldType.SHORT)
            after_tag[tag] = slice(entry + _TYPE_IN_ENTRY, entry + CLASSIC_ENTRY_BYTES)
        width = after_tag.get(Tag.PIXEL_X_DIMENSION)
        height = after_tag.get(Tag.PIXEL_Y_DIMENSION)
        if width is None or height is None:
            return
        if max(width.stop, height.stop) <= len(self.content):
            old_width = self.content[width]
            self.content[width] = self.content[height]
            self.content[height] = old_width
