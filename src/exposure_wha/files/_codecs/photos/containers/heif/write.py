"""Packs items into a HEIF file."""

import struct

from ..boxes import BOX_HEADER_BYTES, pack_box
from .items import AV1_CONFIGURATION, CLEAN_APERTURE, IMAGE_MIRROR, IMAGE_ROTATION, HeifFile, Item

# The start of a "full box" of version 0, with no flags.
_VERSION_0 = bytes(4)
# The first version of `infe` that states an item's type.
_ITEM_INFO_VERSION = 2
# In `iloc`: offsets and lengths have four bytes each, and there is no base offset or index.
_LOCATION_FIELD_SIZES = b"\x44\0"
# A reader that does not understand one of these must not show the image.
_ESSENTIAL_PROPERTIES = (AV1_CONFIGURATION, CLEAN_APERTURE, IMAGE_ROTATION, IMAGE_MIRROR)
_ESSENTIAL_BIT = 0x80


def pack_heif(file_type: bytes, file: HeifFile) -> bytes:
    """Return the bytes of a whole file, given the content of its `ftyp` box."""
    file_type_box = pack_box(b"ftyp", file_type)
    # `meta` says where the data starts, which depends on its own size. That size is fixed.
    meta_size = len(_meta_box(file, data_start=0))
    data_start = len(file_type_box) + meta_size + BOX_HEADER_BYTES
    item_data = [item.data for item in file.items.values()]
    return file_type_box + _meta_box(file, data_start) + pack_box(b"mdat", *item_data)


def _meta_box(file: HeifFile, data_start: int) -> bytes:
    """Return the box that describes all items, whose data begins at this offset in the file."""
    return pack_box(
        b"meta",
        _VERSION_0,
        pack_box(b"hdlr", struct.pack("8x4s13x", b"pict")),
        pack_box(b"pitm", _VERSION_0, _uint16(file.primary_id)),
        _item_location_box(file.items, data_start),
        _item_info_box(file.items),
        _item_reference_box(file.items),
        _item_properties_box(file.items),
    )


def _item_location_box(items: dict[int, Item], data_start: int) -> bytes:
    """Return `iloc` for items whose data follows one another, each in one extent."""
    data_reference_index = 0  # This file.
    extent_count = 1
    entries = []
    offset = data_start
    for item_id, item in items.items():
        length = len(item.data)
        entry = struct.pack(">HHHII", item_id, data_reference_index, extent_count, offset, length)
        entries.append(entry)
        offset += length
    return pack_box(b"iloc", _VERSION_0, _LOCATION_FIELD_SIZES, _uint16(len(items)), *entries)


def _item_info_box(items: dict[int, Item]) -> bytes:
    entries = []
    for item_id, item in items.items():
        fields = struct.pack(">B3xH2x4s", _ITEM_INFO_VERSION, item_id, item.kind)
        entries.append(pack_box(b"infe", fields, item.description))
    return pack_box(b"iinf", _VERSION_0, _uint16(len(items)), *entries)


def _item_reference_box(items: dict[int, Item]) -> bytes:
    """Return `iref`, or no bytes if no item refers to another."""
    entries = []
    for item_id, item in items.items():
        for reference_type, referred_ids in item.references.items():
            numbers = [item_id, len(referred_ids), *referred_ids]
            entries.append(pack_box(reference_type, *map(_uint16, numbers)))
    if not entries:
        return b""
    return pack_box(b"iref", _VERSION_0, *entries)


def _item_properties_box(items: dict[int, Item]) -> bytes:
    """Return `iprp`, in which `ipco` lists all properties and `ipma` says whose they are."""
    properties = []
    associations = []
    for item_id, item in items.items():
        indices = []
        for kind, content in item.properties:
            properties.append(pack_box(kind, content))
            index = len(properties)  # They count from 1.
            if kind in _ESSENTIAL_PROPERTIES:
                index |= _ESSENTIAL_BIT
            indices.append(index)
        if indices:
            associations.append(struct.pack(">HB", item_id, len(indices)) + bytes(indices))
    entry_count = struct.pack(">I", len(associations))
    return pack_box(
        b"iprp",
        pack_box(b"ipco", *properties),
        pack_box(b"ipma", _VERSION_0, entry_count, *associations),
    )


def _uint16(number: int) -> bytes:
    return struct.pack(">H", number)
