"""Reads and writes JPEG through Pillow, with the extended XMP and the video that phones add."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from ..._colour.profiles import cmyk_to_srgb, with_implied_profile
from ..._losses import Outdated
from ..._metadata.exif import turned_by_exif
from ..._metadata.xmp import without_gain_map
from ..._picture import FileProblem, Picture, check_size
from ..format import Capacity, Format, recognise_by_signature
from .common.leftovers import APPENDED, COMMENT, EMBEDDED_IMAGES, THUMBNAIL, VIDEO, is_padding
from .common.metadata import EXIF_IDENTIFIER
from .common.pillow import read_metadata, save_with_pillow
from .common.samples import picture_from_samples, samples_to_encode
from .containers.jpeg_segments import (
    APP0,
    COM,
    MAX_SEGMENT_CONTENT,
    SIGNATURE,
    find_end_of_image,
    lists_only_previews,
    pack_segment,
    skip_following_images,
)

# From 0 to 100. Lower shows more artefacts, and higher makes larger files.
_QUALITY = 95
# The memory that reading takes: a byte in Pillow's image, and one in the array.
_BYTES_PER_SAMPLE = 2
# Every block of 8 x 8 pixels takes at least a bit, so a byte holds at most 512 pixels. A file that
# claims more than twice that is cut off, and libjpeg would paint the absent blocks grey.
_MAX_PIXELS_PER_BYTE = 1024
# EXIF belongs at the start of a file, so only this many bytes are searched for it.
_EXIF_SEARCH_BYTES = 65536

_APP1 = APP0 + 1
# How the content of an application segment begins.
_XMP_IDENTIFIER = b"http://ns.adobe.com/xap/1.0/\0"
_JFIF_THUMBNAIL_IDENTIFIER = b"JFXX"
_SAVE_FOR_WEB_IDENTIFIER = b"Ducky"
_APPLE_GAIN_CURVE_IDENTIFIER = b"AROT"
# Segments that are written anew, or that tell only how the old pixels were stored.
_UNDERSTOOD_IDENTIFIERS = (
    b"JFIF",
    _JFIF_THUMBNAIL_IDENTIFIER,
    EXIF_IDENTIFIER,
    _XMP_IDENTIFIER,
    b"ICC_PROFILE",
    b"MPF",
    b"Adobe",
    _SAVE_FOR_WEB_IDENTIFIER,
    b"urn:iso",
)

# The key in `Picture.native` of all comments but the last. Pillow writes only one.
_FURTHER_COMMENTS = "further comments"


class _CopiedSegment(NamedTuple):
    """A kind of application segment that is copied as it is."""

    # Its key in `Picture.native`.
    name: str
    app_number: int
    identifier: bytes


_COPIED_SEGMENTS = (
    _CopiedSegment("extended XMP", 1, b"http://ns.adobe.com/xmp/extension/\0"),
    _CopiedSegment("IPTC", 13, b""),
)


def _read(path: Path, max_pixels: int) -> Picture:
    """Return a file's first image, upright, with the segments and the trailer to copy."""
    data = path.read_bytes()
    image = JpegImageFile(io.BytesIO(data))
    check_size((image.height, image.width), _BYTES_PER_SAMPLE * len(image.mode), max_pixels)
    end = find_end_of_image(data, 0)
    if end is None or end < image.width * image.height / _MAX_PIXELS_PER_BYTE:
        raise FileProblem(
            f"it is cut off: it holds less than its {image.width} x {image.height} pixels"
        )

    may_state_resolution = image.info.get("jfif_unit") or b"Exif" in data[:_EXIF_SEARCH_BYTES]
    if not may_state_resolution:
        image.info.pop("dpi", None)
    metadata = read_metadata(image)
    native = _segments_to_copy(image) | _comments(image)
    lost = _name_unknown_segments(image) + _name_outdated_segments(image)

    mp_index = image.info.get("mp")
    if mp_index is not None:
        only_previews = lists_only_previews(mp_index)
        lost.append("embedded images (previews)" if only_previews else EMBEDDED_IMAGES)
        if metadata.xmp:
            metadata = metadata._replace(xmp=without_gain_map(metadata.xmp))
        end = skip_following_images(data, end)

    trailer = data[end:]
    if not is_padding(trailer):
        # Phones find the video by its distance from the file's end, so it can move as it is.
        is_video = b"ftyp" in trailer
        native[VIDEO if is_video else APPENDED] = trailer

    samples = np.asarray(image)
    picture = picture_from_samples(
        samples, "JPEG", lossy=True, native=native, lost=tuple(lost), **metadata._asdict()
    )
    if image.mode == "CMYK":  # Its fourth channel was taken for alpha.
        picture = cmyk_to_srgb(replace(picture, pixels=samples, alpha=None))
    return turned_by_exif(with_implied_profile(picture))


def _name_if_copied(marker: str, content: bytes) -> str | None:
    """Return the name under which a segment is kept, or None if it is not copied."""
    for segment in _COPIED_SEGMENTS:
        if marker == f"APP{segment.app_number}" and content.startswith(segment.identifier):
            return segment.name
    return None


def _segments_to_copy(image: JpegImageFile) -> dict[str, Any]:
    """Return the contents of the segments that are copied as they are, by their name."""
    segments: dict[str, list[bytes]] = {}
    for marker, content in image.applist:
        name = _name_if_copied(marker, content)
        if name:
            segments.setdefault(name, []).append(content)
    return segments


def _comments(image: JpegImageFile) -> dict[str, Any]:
    """Return a file's comments as entries of `Picture.native`."""
    comments = [content for marker, content in image.applist if marker == "COM" and content]
    if not comments:
        return {}
    *earlier, last = comments
    if not earlier:
        return {COMMENT: last}
    return {COMMENT: last, _FURTHER_COMMENTS: earlier}


def _name_unknown_segments(image: JpegImageFile) -> list[str]:
    """Return one name for all segments that are neither copied nor understood, or none."""
    names = set()
    for marker, content in image.applist:
        is_kept = marker == "COM" or _name_if_copied(marker, content)
        is_blank = not content.strip(b"\0")
        if is_kept or is_blank or content.startswith(_UNDERSTOOD_IDENTIFIERS):
            continue
        if content.startswith(_APPLE_GAIN_CURVE_IDENTIFIER):
            names.add("Apple's HDR gain curve")
        else:
            names.add(marker)
    if not names:
        return []
    return [f"other programs' data ({', '.join(sorted(names))})"]


def _name_outdated_segments(image: JpegImageFile) -> list[str]:
    """Return a name for each segment that describes only the old pixels."""
    names: list[str] = []
    for _marker, content in image.applist:
        if content.startswith(_JFIF_THUMBNAIL_IDENTIFIER):
            names.append(THUMBNAIL)
        elif content.startswith(_SAVE_FOR_WEB_IDENTIFIER):
            names.append(Outdated("the settings of Photoshop's Save for Web"))
    return names


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a picture with its segments, and return names for the metadata that was too long."""
    lost: list[str] = []
    segments = _app1_segment("EXIF", EXIF_IDENTIFIER, picture.exif, lost)
    segments += _app1_segment("XMP", _XMP_IDENTIFIER, picture.xmp, lost)
    segments += _native_segments(picture)
    resolution: dict[str, Any] = {"dpi": picture.dpi} if picture.dpi else {}
    save_with_pillow(
        Image.fromarray(samples_to_encode(picture)),
        path,
        "JPEG",
        trailer=picture.native.get(VIDEO) or picture.native.get(APPENDED, b""),
        quality=_QUALITY,
        subsampling="4:4:4",
        icc_profile=picture.icc,
        comment=picture.native.get(COMMENT),
        extra=segments,
        **resolution,
    )
    return lost


def _app1_segment(name: str, identifier: bytes, content: bytes | None, lost: list[str]) -> bytes:
    """Return the segment for EXIF or XMP. If that is too long, add its name to `lost` instead."""
    if not content:
        return b""
    if len(identifier) + len(content) > MAX_SEGMENT_CONTENT:
        lost.append(f"{name} (too long)")
        return b""
    return pack_segment(_APP1, identifier + content)


def _native_segments(picture: Picture) -> bytes:
    """Return the segments that are copied from the JPEG that a picture was read from."""
    segments = []
    for copied in _COPIED_SEGMENTS:
        for content in picture.native.get(copied.name, []):
            segments.append(pack_segment(APP0 + copied.app_number, content))
    for comment in picture.native.get(_FURTHER_COMMENTS, []):
        segments.append(pack_segment(COM, comment))
    return b"".join(segments)


FORMAT = Format(
    name="JPEG",
    suffixes=(".jpg", ".jpeg", ".jpe", ".jfif"),
    recognises=recognise_by_signature(SIGNATURE),
    read=_read,
    write=_write,
    capacity=Capacity(longest_side=65500, lacks=("alpha", "HDR", "exact values")),
)
