"""Reads and writes AVIF. imagecodecs codes the pixels, and the metadata is handled here."""

import os
import struct
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np

from ...._types import Array
from ..._colour.profiles import codes_and_profile
from ..._colour.spaces import UNSPECIFIED, Space, implied_profile
from ..._metadata.exif import already_upright
from ..._metadata.xmp import for_the_still_alone
from ..._picture import FileProblem, Picture, check_size
from ..format import HEAD_BYTES, Capacity, Format
from .common.leftovers import VIDEO
from .common.problems import IS_ANIMATION
from .common.samples import allows_lossy_compression, picture_from_samples, samples_to_encode
from .containers.boxes import Box, has_motion_video, pack_exif, read_boxes, read_brands, unpack_exif
from .containers.heif import items as heif
from .containers.heif.items import HeifFile, Item, name_unread_items
from .containers.heif.read import read_heif
from .containers.heif.write import pack_heif

# From 0 to 100. Lower shows more artefacts, and higher makes larger files.
_LOSSY_QUALITY = 90
_LOSSLESS_QUALITY = 100
# From 0 to 10. Lower takes longer, and higher compresses less well.
_ENCODER_SPEED = 8
# The memory that a decoded pixel may take: RGBA of 16 bits.
_BYTES_PER_PIXEL = 8

_STILL_BRAND = b"avif"
_SEQUENCE_BRAND = b"avis"

# The byte of the AV1 configuration that holds these two flags.
_DEPTH_FLAGS_OFFSET = 2
_HIGH_BITDEPTH_FLAG = 0x40
_TWELVE_BIT_FLAG = 0x20

# Colour information begins with one of these types.
_COLOUR_TYPE_BYTES = 4
_CODE_POINTS = b"nclx"
_UNRESTRICTED_PROFILE = b"prof"
_RESTRICTED_PROFILE = b"rICC"
# The matrix coefficients of RGB that was never turned into luma and chroma.
_IDENTITY_MATRIX = 0

# The bits of `irot` that count anticlockwise quarter turns, and the bit of `imir` for its axis.
_ANGLE_MASK = 0b11
_AXIS_MASK = 0b1


class _ColourInformation(NamedTuple):
    """An image's profile, if it has one, and its code points from ITU-T H.273."""

    icc: bytes | None
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    matrix: int = UNSPECIFIED


def _recognises(path: Path, head: bytes) -> bool:
    return not read_brands(head).isdisjoint({_STILL_BRAND, _SEQUENCE_BRAND})


def _read(path: Path, max_pixels: int) -> Picture:
    """Return the primary image as a viewer shows it, with the metadata of its items."""
    data = path.read_bytes()
    if _SEQUENCE_BRAND in read_brands(data[:HEAD_BYTES]):
        raise FileProblem(IS_ANIMATION)
    file = read_heif(data)
    properties = _properties_of_primary(file)
    property_by_type = dict(properties)
    width, height = struct.unpack(">4xII", property_by_type[heif.IMAGE_SPATIAL_EXTENTS])
    check_size((height, width), _BYTES_PER_PIXEL, max_pixels)
    bits = _read_bit_depth(property_by_type[heif.AV1_CONFIGURATION])

    samples = imagecodecs.avif_decode(data, numthreads=os.cpu_count())
    # The encoder would trust the declared depth, and read past the end of 8-bit samples.
    if (samples.dtype == np.uint8) != (bits == 8):
        raise FileProblem(f"it is damaged: its header says {bits} bits, and its pixels do not")
    samples = _apply_transformations(samples, file.primary.properties)
    picture = picture_from_samples(samples, "AVIF", bits)

    colour = _read_colour_information(properties)
    space = Space.from_codes(colour.primaries, colour.transfer)
    metadata_ids = file.ids_referring_to([file.primary_id], heif.DESCRIBES)
    metadata = [file.items[item_id] for item_id in metadata_ids]
    exif = next((item.data for item in metadata if item.is_exif), None)
    xmp = next((item.data for item in metadata if item.is_xmp), b"")
    lost = name_unread_items(file)
    if has_motion_video(data):
        lost.append(VIDEO)
    picture = replace(
        picture,
        icc=colour.icc or implied_profile(space, picture.is_rgb),
        exif=unpack_exif(exif),
        xmp=for_the_still_alone(xmp) or None,
        # A file does not say whether it is lossless. Only one that stores RGB is taken to be.
        lossy=colour.matrix != _IDENTITY_MATRIX,
        lost=tuple(lost),
    )
    return already_upright(picture)


def _properties_of_primary(file: HeifFile) -> list[Box]:
    """Return the primary image's properties, after those that a grid leaves to its tiles."""
    image = file.primary
    tile_ids = image.references.get(heif.DERIVED_FROM)
    if not tile_ids:
        return image.properties
    first_tile = file.items[tile_ids[0]]
    return first_tile.properties + image.properties


def _read_bit_depth(av1_configuration: bytes) -> int:
    flags = av1_configuration[_DEPTH_FLAGS_OFFSET]
    if flags & _TWELVE_BIT_FLAG:
        return 12
    if flags & _HIGH_BITDEPTH_FLAG:
        return 10
    return 8


def _apply_transformations(samples: Array, properties: list[Box]) -> Array:
    """Return the samples cropped, turned and mirrored, as the properties say and in their order."""
    for kind, content in properties:
        if kind == heif.CLEAN_APERTURE:
            samples = _crop_to_clean_aperture(samples, content)
        elif kind == heif.IMAGE_ROTATION:
            samples = np.rot90(samples, content[0] & _ANGLE_MASK)
        elif kind == heif.IMAGE_MIRROR:
            samples = np.flip(samples, content[0] & _AXIS_MASK)
    return samples


def _crop_to_clean_aperture(samples: Array, clean_aperture: bytes) -> Array:
    """Return the rectangle that four fractions give: its size, and its offset from the centre."""
    fields = struct.unpack(">8i", clean_aperture)
    numerators = fields[::2]
    denominators = fields[1::2]
    width, height, x_offset, y_offset = np.divide(numerators, denominators)
    top = max(round(y_offset + (samples.shape[0] - height) / 2), 0)
    left = max(round(x_offset + (samples.shape[1] - width) / 2), 0)
    return samples[top : top + round(height), left : left + round(width)]


def _read_colour_information(properties: list[Box]) -> _ColourInformation:
    """Return what all of an image's `colr` properties say together."""
    by_type = {}
    for kind, content in properties:
        if kind == heif.COLOUR_INFORMATION:
            by_type[content[:_COLOUR_TYPE_BYTES]] = content[_COLOUR_TYPE_BYTES:]
    icc = by_type.get(_UNRESTRICTED_PROFILE) or by_type.get(_RESTRICTED_PROFILE)
    if _CODE_POINTS not in by_type:
        return _ColourInformation(icc)
    primaries, transfer, matrix = struct.unpack_from(">3H", by_type[_CODE_POINTS])
    return _ColourInformation(icc, primaries, transfer, matrix)


def _write(picture: Picture, path: Path) -> list[str]:
    """Encode the pixels, then pack the encoder's items anew with the profile, EXIF and XMP."""
    primaries, transfer, icc = codes_and_profile(picture)
    encoded = imagecodecs.avif_encode(
        samples_to_encode(picture),
        level=_LOSSY_QUALITY if allows_lossy_compression(picture) else _LOSSLESS_QUALITY,
        speed=_ENCODER_SPEED,
        bitspersample=picture.depth,
        primaries=primaries,
        transfer=transfer,
        numthreads=os.cpu_count(),
    )
    file = read_heif(encoded)
    if icc:
        file.primary.properties.append(Box(heif.COLOUR_INFORMATION, _UNRESTRICTED_PROFILE + icc))
    if picture.exif:
        _add_metadata(file, Item(heif.EXIF_ITEM, b"Exif\0", pack_exif(picture.exif)))
    if picture.xmp:
        _add_metadata(file, Item(heif.MIME_ITEM, b"XMP\0" + heif.XMP_MEDIA_TYPE, picture.xmp))
    file_type_box = next(read_boxes(encoded))
    path.write_bytes(pack_heif(file_type_box.content, file))
    return []


def _add_metadata(file: HeifFile, item: Item) -> None:
    """Add an item that describes the primary image."""
    item.references[heif.DESCRIBES] = [file.primary_id]
    free_id = max(file.items) + 1
    file.items[free_id] = item


FORMAT = Format(
    name="AVIF",
    suffixes=(".avif",),
    recognises=_recognises,
    read=_read,
    write=_write,
    # Deeper pictures get the last of these depths, since more programs show 10 bits than 12.
    capacity=Capacity(bits=(8, 12, 10), longest_side=32768, lacks=("resolution",)),
)
