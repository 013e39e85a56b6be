"""Reads and writes JPEG 2000, as a JP2 file or a bare codestream. It is written without loss."""

import os
from dataclasses import replace
from pathlib import Path
from uuid import UUID

import imagecodecs
import numpy as np

from ...._types import Array
from ..._colour.profiles import cmyk_to_srgb
from ..._losses import Content
from ..._metadata.exif import already_upright
from ..._picture import FileProblem, Picture, check_size
from ..format import Capacity, Format, recognise_by_signature
from .common.leftovers import name_unread_parts
from .common.metadata import EXIF_IDENTIFIER
from .common.samples import declare_bits, samples_to_encode
from .containers import jpeg2000_headers as headers
from .containers.boxes import Box, pack_box, read_boxes

_NAME = "JPEG 2000"
_CONTAINER_SIGNATURE = b"\0\0\0\x0cjP  \r\n\x87\n"
_CODESTREAM_SUFFIXES = (".j2k", ".j2c", ".jpc")
# The memory that decoding takes: 32 bits in OpenJPEG, and up to 16 in the array.
_BYTES_PER_SAMPLE = 6

# Types of box.
_FILE_TYPE = b"ftyp"
_HEADER = b"jp2h"
_CODESTREAM = b"jp2c"
_UUID = b"uuid"
# Types of box within the header.
_IMAGE_HEADER = b"ihdr"
_PALETTE = b"pclr"
_CHANNEL_DEFINITION = b"cdef"
# These are written anew, or tell only how the old pixels were stored.
_UNDERSTOOD_BOXES = {b"jP  ", _FILE_TYPE, b"rreq", _HEADER, _CODESTREAM, b"jpch", b"jplh", b"free"}
# These are copied as they are, unless they hold EXIF or XMP.
_METADATA_BOXES = (_UUID, b"uinf", b"asoc", b"xml ", b"jp2i")

# A `uuid` box begins with one of these, or with another program's.
_EXIF_UUID = b"JpgTiffExif->JP2"
_XMP_UUID = UUID("be7acfcb-97a9-42e8-9c71-999491e3afac").bytes
_GEOJP2_UUID = UUID("b14bf8bd-083d-4b43-a5ae-8cd7d5a6ce03").bytes
# GMLJP2's georeferencing has this label, within the first bytes of its box.
_GML_LABEL = b"gml.data"
_GML_LABEL_SEARCH_BYTES = 32

# How the comments begin that an encoder writes about itself. They are no loss.
_ENCODER_COMMENTS = (
    b"Created by OpenJPEG",
    b"Kakadu",
    b"Kdu-",
    b"Creator: JasPer",
    b"OpenJPH",
    b"Lavc",
)

# The key in `Picture.hints` of whether the file was a bare codestream.
_IS_BARE_HINT = "bare"


def _read(path: Path, max_pixels: int) -> Picture:
    """Return the picture in a file's first codestream, with the metadata of any boxes."""
    data = path.read_bytes()
    if data.startswith(headers.CODESTREAM_SIGNATURE):
        boxes = [Box(_CODESTREAM, data)]
    else:
        boxes = list(read_boxes(data))
    codestream, *further_codestreams = [box.content for box in boxes if box.kind == _CODESTREAM]
    size = headers.read_image_size(codestream)
    check_size((size.height, size.width), _BYTES_PER_SAMPLE * size.n_components, max_pixels)
    if not headers.has_end_marker(codestream):
        raise FileProblem("it is cut off: its pixels have no end mark")
    # The decoder gets the whole file, so that it applies any palette in the header box.
    samples = imagecodecs.jpeg2k_decode(data, planar=False, numthreads=os.cpu_count())

    header = headers.read_header_boxes(dict(boxes).get(_HEADER, b""))
    picture = _interpret_channels(np.atleast_3d(samples), header)
    if _PALETTE not in header:  # With one, the codestream's bits are those of the indices.
        picture = declare_bits(picture, headers.read_bit_depth(codestream))
    if picture.pixels.shape[-1] == 4 and headers.declares_cmyk(header):
        picture = cmyk_to_srgb(picture)

    lost = _name_losses(boxes, codestream, len(further_codestreams))
    picture = replace(
        _with_metadata(picture, boxes),
        lost=(*picture.lost, *lost),
        dpi=headers.read_dpi(header),
        hints={_IS_BARE_HINT: not header},
    )
    return already_upright(picture)


def _interpret_channels(samples: Array, header: dict[bytes, bytes]) -> Picture:
    """Return samples of shape (height, width, components) as colours or bands, and any alpha."""
    colour = headers.read_colour_specification(header)
    if _CHANNEL_DEFINITION in header:
        has_alpha = headers.defines_opacity(header[_CHANNEL_DEFINITION])
    else:
        # Many programs leave alpha undeclared. Deeper samples are a satellite's bands.
        could_have_alpha = samples.shape[-1] in (2, 4) and colour.enumerated_space != headers.CMYK
        has_alpha = could_have_alpha and samples.dtype == np.uint8

    pixels = samples
    alpha = None
    if has_alpha:
        pixels = samples[..., :-1]
        alpha = samples[..., -1]
    is_rgb = pixels.shape[-1] == 3 and colour.enumerated_space != headers.GREYSCALE
    return Picture(pixels, alpha, is_rgb=is_rgb, format=_NAME, icc=colour.icc)


def _with_metadata(picture: Picture, boxes: list[Box]) -> Picture:
    """Return the picture with its EXIF and XMP, and the boxes that are copied as they are."""
    copied: dict[str, list[bytes]] = {}
    for kind, content in boxes:
        if kind == _UUID and content.startswith(_EXIF_UUID):
            exif = content.removeprefix(_EXIF_UUID).removeprefix(EXIF_IDENTIFIER)
            picture = replace(picture, exif=exif)
        elif kind == _UUID and content.startswith(_XMP_UUID):
            picture = replace(picture, xmp=content.removeprefix(_XMP_UUID))
        elif kind in _METADATA_BOXES:
            copied.setdefault(_name_of_metadata(content), []).append(pack_box(kind, content))
    return replace(picture, native=copied)


def _name_of_metadata(content: bytes) -> str:
    if content.startswith(_GEOJP2_UUID) or _GML_LABEL in content[:_GML_LABEL_SEARCH_BYTES]:
        return "JPEG 2000 georeferencing"
    return "JPEG 2000 metadata"


def _name_losses(boxes: list[Box], codestream: bytes, n_further_images: int) -> list[str]:
    """Return names for what the file holds that is neither read nor copied."""
    known_kinds = _UNDERSTOOD_BOXES.union(_METADATA_BOXES)
    unread_kinds = [box.kind for box in boxes if box.kind not in known_kinds]
    lost = name_unread_parts("other JPEG 2000 boxes", unread_kinds)
    comments = headers.read_comments(codestream)
    if any(not comment.startswith(_ENCODER_COMMENTS) for comment in comments):
        lost.append("the comment")
    if n_further_images:
        lost.append(Content(f"{n_further_images} further image(s)"))
    return lost


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a JP2 file or a bare codestream, and return names for what it could not hold."""
    encoded = imagecodecs.jpeg2k_encode(
        samples_to_encode(picture),
        codecformat="jp2",
        bitspersample=picture.bits,
        planar=False,
        reversible=True,
        mct=picture.is_rgb,
        numthreads=os.cpu_count(),
    )
    encoded_boxes = dict(read_boxes(encoded))
    if _wants_bare_codestream(picture, path):
        path.write_bytes(encoded_boxes[_CODESTREAM])
        return _name_all_metadata(picture)
    _write_container(picture, encoded_boxes, path)
    return []


def _wants_bare_codestream(picture: Picture, path: Path) -> bool:
    """Tell from the suffix, or else from the file that was read, whether to write no boxes."""
    suffix = path.suffix.lower()
    if suffix in _CODESTREAM_SUFFIXES:
        return True
    if suffix == ".jp2":
        return False
    return bool(picture.hints.get(_IS_BARE_HINT))


def _name_all_metadata(picture: Picture) -> list[str]:
    """Return names for all the metadata that a picture has, none of which a codestream holds."""
    metadata = {
        "ICC profile": picture.icc,
        "EXIF": picture.exif,
        "XMP": picture.xmp,
        "resolution": picture.dpi,
        **picture.native,
    }
    return [name for name, content in metadata.items() if content]


def _write_container(picture: Picture, encoded_boxes: dict[bytes, bytes], path: Path) -> None:
    """Write a JP2 file with the encoder's codestream, and the picture's own header and metadata."""
    image_header = headers.read_header_boxes(encoded_boxes[_HEADER])[_IMAGE_HEADER]
    with open(path, "wb") as file:
        file.write(_CONTAINER_SIGNATURE + pack_box(_FILE_TYPE, encoded_boxes[_FILE_TYPE]))
        file.write(headers.pack_header_box(picture, image_header))
        if picture.exif:
            file.write(pack_box(_UUID, _EXIF_UUID, picture.exif))
        if picture.xmp:
            file.write(pack_box(_UUID, _XMP_UUID, picture.xmp))
        for copied_boxes in picture.native.values():
            file.writelines(copied_boxes)
        file.write(pack_box(_CODESTREAM, encoded_boxes[_CODESTREAM]))


FORMAT = Format(
    name=_NAME,
    suffixes=(".jp2", ".jpf", ".jpx", *_CODESTREAM_SUFFIXES),
    recognises=recognise_by_signature(headers.CODESTREAM_SIGNATURE, _CONTAINER_SIGNATURE),
    read=_read,
    write=_write,
    capacity=Capacity(
        bits=tuple(range(1, 17)), other_dtypes=("int8", "int16"), any_channels=True, lacks=("HDR",)
    ),
)
