"""Walks through the blocks of a GIF file (GIF89a), to find those that Pillow does not read."""

from typing import NamedTuple

# The first byte of each block.
_EXTENSION_INTRODUCER = b"!"
_IMAGE_SEPARATOR = b","
_TRAILER = b";"

# The second byte of an extension.
_GRAPHIC_CONTROL_LABEL = b"\xf9"
_COMMENT_LABEL = b"\xfe"
_APPLICATION_LABEL = b"\xff"
# The applications whose extension only says how often an animation loops.
_LOOPING_APPLICATIONS = (b"NETSCAPE", b"ANIMEXTS")

# The header and the logical screen descriptor, and where their packed fields are.
_SCREEN_BYTES = 13
_SCREEN_FIELDS_OFFSET = 10
# The same for an image descriptor. Its colour table and the LZW minimum code size follow.
_IMAGE_DESCRIPTOR_BYTES = 10
_IMAGE_FIELDS_OFFSET = 9
_CODE_SIZE_BYTES = 1
# From the start of an extension.
_LABEL_OFFSET = 1
_SUB_BLOCKS_OFFSET = 2
_APPLICATION_IDENTIFIER_OFFSET = 3
_APPLICATION_IDENTIFIER_BYTES = 8

# In packed fields.
_COLOUR_TABLE_FLAG = 0x80
_COLOUR_TABLE_SIZE_MASK = 0x07


class UnreadBlocks(NamedTuple):
    """What a file holds besides its images, their timing and its comment."""

    # For each extension, its application's identifier or its label in hexadecimal.
    extensions: list[bytes]
    # All that follows the last block.
    appended: bytes


def find_unread_blocks(data: bytes) -> UnreadBlocks:
    """Return the extensions that a result will lack, and whatever follows the last block."""
    extensions = []
    offset = _SCREEN_BYTES + _colour_table_bytes(data, _SCREEN_FIELDS_OFFSET)
    while True:
        if data.startswith(_IMAGE_SEPARATOR, offset):
            offset = _end_of_image(data, offset)
        elif data.startswith(_EXTENSION_INTRODUCER, offset):
            name = _name_if_unread(data, offset)
            if name is not None:
                extensions.append(name)
            offset = _end_of_sub_blocks(data, offset + _SUB_BLOCKS_OFFSET)
        else:
            return UnreadBlocks(extensions, appended=data[offset:].removeprefix(_TRAILER))


def _name_if_unread(data: bytes, start: int) -> bytes | None:
    """Return a name for the extension that starts here, or None if it is no loss."""
    label = data[start + _LABEL_OFFSET : start + _SUB_BLOCKS_OFFSET]
    if label in (_GRAPHIC_CONTROL_LABEL, _COMMENT_LABEL):
        return None
    if label != _APPLICATION_LABEL:
        return label.hex().encode()
    identifier_start = start + _APPLICATION_IDENTIFIER_OFFSET
    application = data[identifier_start : identifier_start + _APPLICATION_IDENTIFIER_BYTES]
    return None if application in _LOOPING_APPLICATIONS else application


def _end_of_image(data: bytes, start: int) -> int:
    table_bytes = _colour_table_bytes(data, start + _IMAGE_FIELDS_OFFSET)
    pixels_start = start + _IMAGE_DESCRIPTOR_BYTES + table_bytes + _CODE_SIZE_BYTES
    return _end_of_sub_blocks(data, pixels_start)


def _colour_table_bytes(data: bytes, fields_offset: int) -> int:
    """Return the length of the colour table that the packed fields at this offset announce."""
    if fields_offset >= len(data):
        return 0
    packed_fields = data[fields_offset]
    if not packed_fields & _COLOUR_TABLE_FLAG:
        return 0
    n_colours = 2 << (packed_fields & _COLOUR_TABLE_SIZE_MASK)
    return 3 * n_colours


def _end_of_sub_blocks(data: bytes, offset: int) -> int:
    """Return the offset after sub-blocks, which each begin with their length and end at a zero."""
    while offset < len(data) and data[offset]:
        offset += data[offset] + 1
    return offset + 1
