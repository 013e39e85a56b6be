"""JPEG, with the extended XMP and the video that phones add."""

import io
import re
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from ..._colour.profiles import cmyk_to_srgb, with_implied_profile
from ..._losses import Outdated
from ..._metadata.exif import turned_by_exif
from ..._metadata.ifd import UNREADABLE, Value, tags_in
from ..._metadata.xmp import without_gain_map
from ..._picture import FileProblem, Picture, check_size
from ..format import Format, Room, starting_with
from .leftovers import APPENDED, EMBEDDED_IMAGES, THUMBNAIL, VIDEO, is_padding
from .samples import described_by, picture_of, samples_of, save_with_pillow

_QUALITY = 95
_LONGEST_SEGMENT = 65533
_EXIF, _XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_MORE_COMMENTS, _COMMENT_MARKER = "further comments", b"\xff\xfe"
# In the index of a multi-picture file: the tag of its entries, and the type of a preview.
_ENTRIES_TAG, _ENTRY_BYTES, _PREVIEW = 0xB002, 16, 1
# Segments that are copied as they are, by their name, number and first bytes.
_COPIED = {"extended XMP": (1, b"http://ns.adobe.com/xmp/extension/\0"), "IPTC": (13, b"")}
# Segments that are written anew, or that tell only how the old pixels were stored.
_UNDERSTOOD = (
    b"JFIF",
    b"JFXX",
    _EXIF,
    _XMP,
    b"ICC_PROFILE",
    b"MPF",
    b"Adobe",
    b"Ducky",
    b"urn:iso",
)
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")


def _end_of_image(data: bytes, place: int) -> int | None:
    """Return where the JPEG that starts here ends, or None if it is cut off."""
    while marker := _MARKER.search(data, place):
        place = marker.end()
        if marker[0] == b"\xff\xd9":
            return place
        place += int.from_bytes(data[place : place + 2], "big")
    return None


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    # The plugin's class is used directly, because Image.open applies a size limit of its own.
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
    check_size(image.size[::-1], 2 * len(image.mode), max_pixels)
    end = _end_of_image(data, 0)
    # Every 8 x 8 block takes at least a bit. libjpeg would paint the absent ones grey.
    if end is None or end < image.width * image.height / 1024:
        raise FileProblem(
            f"it is cut off: it holds less than its {image.width} x {image.height} pixels"
        )
    if not image.info.get("jfif_unit") and b"Exif" not in data[:65536]:
        image.info.pop("dpi", None)
    native, lost = _segments(image)
    fields = described_by(image)

    if "mp" in image.info:
        lost.append(_name_of_embedded(image.info["mp"]))
        fields["xmp"] = fields["xmp"] and without_gain_map(fields["xmp"])
        while (start := data.find(b"\xff\xd8\xff", end)) >= 0 and not data[end:start].strip(b"\0"):
            end = _end_of_image(data, start) or len(data)
    # Phones find the video by its distance from the file's end, so it can move as it is.
    if not is_padding(trailer := data[end:]):
        native[VIDEO if b"ftyp" in trailer else APPENDED] = trailer

    samples = np.asarray(image)
    picture = picture_of(samples, "JPEG", lossy=True, native=native, lost=tuple(lost), **fields)
    if image.mode == "CMYK":
        picture = cmyk_to_srgb(replace(picture, pixels=samples, alpha=None))
    return turned_by_exif(with_implied_profile(picture))


def _name_of_embedded(index: bytes) -> str:
    """Tell a camera's large previews from images that are found nowhere else."""
    with suppress(*UNREADABLE):
        entries = tags_in(index, [_ENTRIES_TAG]).get(_ENTRIES_TAG)
        if isinstance(entries, Value):
            # The second highest byte of each entry's first number holds its kind.
            start = _ENTRY_BYTES + (2 if index.startswith(b"II") else 1)
            if set(entries.content[start::_ENTRY_BYTES]) <= {_PREVIEW}:
                return "embedded images (previews)"
    return EMBEDDED_IMAGES


def _segments(image: JpegImagePlugin.JpegImageFile) -> tuple[dict[str, Any], list[str]]:
    native: dict[str, Any] = {}
    unknown = set()
    for marker, content in image.applist:
        for name, (number, start) in _COPIED.items():
            if marker == f"APP{number}" and content.startswith(start):
                native.setdefault(name, []).append(content)
                break
        else:
            if marker != "COM" and content.strip(b"\0") and not content.startswith(_UNDERSTOOD):
                unknown.add("Apple's HDR gain curve" if content[:4] == b"AROT" else marker)
    comments = [content for marker, content in image.applist if marker == "COM" and content]
    if comments:
        native["comment"] = comments.pop()
    if comments:
        native[_MORE_COMMENTS] = comments
    lost = [f"other programs' data ({', '.join(sorted(unknown))})"] * bool(unknown)
    for _, content in image.applist:
        if content.startswith(b"JFXX"):
            lost.append(THUMBNAIL)
        elif content.startswith(b"Ducky"):
            lost.append(Outdated("the settings of Photoshop's Save for Web"))
    return native, lost


def _segment(number: int, content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, 0xE0 + number, len(content) + 2) + content


def _write(picture: Picture, path: Path) -> list[str]:
    lost, native = [], picture.native
    options: dict[str, Any] = {"dpi": picture.dpi} if picture.dpi else {}
    extra = b""
    for name, start, content in (("EXIF", _EXIF, picture.exif), ("XMP", _XMP, picture.xmp)):
        if content and len(start + content) > _LONGEST_SEGMENT:
            lost.append(f"{name} (too long)")
        elif content:
            extra += _segment(1, start + content)
    for name, (number, _) in _COPIED.items():
        extra += b"".join(_segment(number, content) for content in native.get(name, []))
    for comment in native.get(_MORE_COMMENTS, []):
        extra += _COMMENT_MARKER + struct.pack(">H", len(comment) + 2) + comment
    save_with_pillow(
        Image.fromarray(samples_of(picture)),
        path,
        "JPEG",
        trailer=native.get(VIDEO) or native.get(APPENDED, b""),
        quality=_QUALITY,
        subsampling="4:4:4",
        icc_profile=picture.icc,
        comment=native.get("comment"),
        extra=extra,
        **options,
    )
    return lost


FORMAT = Format(
    "JPEG",
    (".jpg", ".jpeg", ".jpe", ".jfif"),
    starting_with(b"\xff\xd8\xff"),
    _read,
    _write,
    Room(longest_side=65500, lacks=("alpha", "HDR", "exact values")),
)
