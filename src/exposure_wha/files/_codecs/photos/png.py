"""Reads and writes PNG. libpng codes the pixels, as Pillow would cut 16-bit colour to 8 bits."""

import struct
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import imagecodecs

from ..._colour.profiles import with_implied_profile
from ..._losses import Content, Outdated
from ..._metadata.exif import turned_by_exif
from ..._picture import Picture, check_size
from ..format import Capacity, Format, recognise_by_signature, require_still
from .common.leftovers import APPENDED, is_padding, name_unread_parts
from .common.metadata import METRES_PER_INCH, bare_exif, pixels_per_metre
from .common.samples import collapse_if_grey, picture_from_samples, samples_to_encode
from .containers.png_chunks import (
    END_OF_IHDR,
    SIGNATURE,
    Chunk,
    inflate,
    read_chunks,
    read_image_header,
    write_chunk,
)
from .containers.png_colour import COLOUR_CHUNKS, chunks_from_profile, profile_from_chunks

# zlib's, from 0 to 9. Higher takes longer, and lower makes larger files.
_COMPRESSION_EFFORT = 4

# These become the picture itself.
_UNDERSTOOD_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL", b"eXIf", b"pHYs", *COLOUR_CHUNKS}
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
# These tell of the old pixels: their date, statistics, depth, layout and signature.
_OUTDATED_CHUNKS = {b"tIME", b"hIST", b"sPLT", b"sBIT", b"cLLI", b"iDOT", b"dSIG"}
# These hold pixels of their own.
_FIREWORKS_LAYERS = Content("Fireworks' layers")
_NAMES_OF_CONTENT_CHUNKS = {
    b"fdAT": Content("the frame of its animation"),
    b"mkBF": _FIREWORKS_LAYERS,
    b"mkBS": _FIREWORKS_LAYERS,
    b"mkBT": _FIREWORKS_LAYERS,
    b"mkTS": _FIREWORKS_LAYERS,
}

# iTXt holds a keyword, a compression flag and method, a language, a translated keyword and a text.
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_FLAG_AND_METHOD_BYTES = 2
_UNCOMPRESSED_WITHOUT_LANGUAGE = b"\0\0\0\0"
# The fields of pHYs.
_X_PIXELS_PER_UNIT = slice(0, 4)
_Y_PIXELS_PER_UNIT = slice(4, 8)
_UNIT = slice(8, None)
_UNIT_IS_METRE = b"\1"
# The first field of acTL.
_NUM_FRAMES = slice(0, 4)

# The key in `Picture.hints` of a pair: the profile that a file's colour chunks gave, and those
# chunks. They are written again for as long as the picture has that profile.
_COLOUR_HINT = "colour chunks"
# A key in `Picture.native` that begins with this holds a list of chunks to copy.
_CHUNKS_KEY_PREFIX = "PNG"

# A picture keeps a chunk as a plain pair of its type and content, as the pickles of releases do.
_KeptChunk = tuple[bytes, bytes]


@dataclass
class _Metadata:
    """What the ancillary chunks of a file hold, apart from its colour space and EXIF."""

    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    # The chunks that are copied as they are, by the name that a user knows them by.
    copied: dict[str, list[_KeptChunk]] = field(default_factory=dict)
    # The types of the chunks that a result will lack.
    unread: list[bytes] = field(default_factory=list)


def _read(path: Path, max_pixels: int) -> Picture:
    """Return a still file's picture, upright, with each other chunk read, kept or named."""
    data = path.read_bytes()
    file = read_chunks(data)
    content_by_type = dict(file.chunks)
    header = read_image_header(content_by_type[b"IHDR"])
    check_size((header.height, header.width), header.bytes_per_pixel, max_pixels)
    animation_control = content_by_type.get(b"acTL", b"")
    require_still(int.from_bytes(animation_control[_NUM_FRAMES], "big"))

    samples = imagecodecs.png_decode(data)
    # A palette's profile is for RGB, and would not fit grey.
    if header.has_palette and b"iCCP" not in content_by_type:
        samples = collapse_if_grey(samples)

    metadata = _read_metadata(file.chunks)
    native: dict[str, Any] = {}
    if not is_padding(file.trailer):
        native[APPENDED] = file.trailer
    native.update(metadata.copied)
    picture = picture_from_samples(
        samples,
        "PNG",
        exif=bare_exif(content_by_type.get(b"eXIf", b"")),
        xmp=metadata.xmp,
        dpi=metadata.dpi,
        native=native,
        lost=tuple(_name_unread_chunks(metadata.unread)),
    )
    return turned_by_exif(_with_colour_space(picture, file.chunks))


def _read_metadata(chunks: list[Chunk]) -> _Metadata:
    """Sort the chunks into those that are read, those that are copied and those that are lost."""
    metadata = _Metadata()
    for chunk in chunks:
        kind, content = chunk
        if kind == b"iTXt" and content.startswith(_XMP_KEYWORD):
            metadata.xmp = _read_xmp(content)
        elif kind in _TEXT_CHUNKS:
            metadata.copied.setdefault(f"{_CHUNKS_KEY_PREFIX} text", []).append((kind, content))
        elif kind == b"pHYs" and content[_UNIT] == _UNIT_IS_METRE:
            metadata.dpi = _read_dpi(content)
        elif kind == b"pHYs":
            # Without a unit it gives only the pixels' aspect ratio, and square ones are no loss.
            if content[_X_PIXELS_PER_UNIT] != content[_Y_PIXELS_PER_UNIT]:
                metadata.unread.append(kind)
        elif kind in _UNDERSTOOD_CHUNKS:
            continue
        elif chunk.is_safe_to_copy or kind == b"sCAL":  # A pixel's physical size stays true too.
            name = f"{_CHUNKS_KEY_PREFIX}'s {kind.decode('latin-1')} chunk"
            metadata.copied.setdefault(name, []).append((kind, content))
        else:
            metadata.unread.append(kind)
    return metadata


def _read_xmp(itxt: bytes) -> bytes:
    """Return the text of the iTXt chunk that holds XMP."""
    after_keyword = itxt.removeprefix(_XMP_KEYWORD)
    is_compressed = after_keyword[0]
    *_language_and_translation, text = after_keyword[_FLAG_AND_METHOD_BYTES:].split(b"\0", 2)
    return inflate(text) if is_compressed else text


def _read_dpi(phys: bytes) -> tuple[float, float] | None:
    """Return the dots per inch in x and y, from a pHYs chunk whose unit is the metre."""
    x_per_metre, y_per_metre = struct.unpack_from(">II", phys)
    if not x_per_metre or not y_per_metre:
        return None
    return x_per_metre * METRES_PER_INCH, y_per_metre * METRES_PER_INCH


def _name_unread_chunks(kinds: list[bytes]) -> list[str]:
    """Return names for the chunks that a result will lack, grouped by how much they matter."""
    names: list[str] = []
    outdated = []
    others = []
    for kind in kinds:
        if kind in _OUTDATED_CHUNKS:
            outdated.append(kind)
        elif kind not in _NAMES_OF_CONTENT_CHUNKS:
            others.append(kind)
        elif _NAMES_OF_CONTENT_CHUNKS[kind] not in names:
            names.append(_NAMES_OF_CONTENT_CHUNKS[kind])
    for name in name_unread_parts("PNG chunks on the old pixels", outdated):
        names.append(Outdated(name))
    return names + name_unread_parts("other PNG chunks", others)


def _with_colour_space(picture: Picture, chunks: list[Chunk]) -> Picture:
    """Return the picture with the profile that its chunks give, or else that its EXIF implies."""
    colour_chunks = [(kind, content) for kind, content in chunks if kind in COLOUR_CHUNKS]
    if not colour_chunks:
        return with_implied_profile(picture)
    icc = profile_from_chunks(dict(colour_chunks), picture.is_rgb)
    return replace(picture, icc=icc, hints={_COLOUR_HINT: (icc, colour_chunks)})


def _write(picture: Picture, path: Path) -> list[str]:
    """Encode the pixels, and write the result with the picture's other chunks after IHDR."""
    chunks = _colour_chunks(picture) + _metadata_chunks(picture)
    encoded = imagecodecs.png_encode(samples_to_encode(picture), level=_COMPRESSION_EFFORT)
    view = memoryview(encoded)
    with open(path, "wb") as file:
        file.write(view[:END_OF_IHDR])
        for chunk in chunks:
            write_chunk(file, chunk)
        file.write(view[END_OF_IHDR:])
        file.write(picture.native.get(APPENDED, b""))
    return []


def _colour_chunks(picture: Picture) -> list[Chunk]:
    """Return the colour chunks of the picture's own file if they still hold, or else new ones."""
    if _COLOUR_HINT in picture.hints:
        original_icc, original_chunks = picture.hints[_COLOUR_HINT]
        if original_icc == picture.icc:
            return [Chunk(kind, content) for kind, content in original_chunks]
    return chunks_from_profile(picture.icc)


def _metadata_chunks(picture: Picture) -> list[Chunk]:
    """Return the chunks that are copied, and those for the resolution, EXIF and XMP."""
    chunks = []
    for name, copied in picture.native.items():
        if name.startswith(_CHUNKS_KEY_PREFIX):
            chunks += [Chunk(kind, content) for kind, content in copied]
    if picture.dpi:
        resolution = [pixels_per_metre(dots) for dots in picture.dpi]
        chunks.append(Chunk(b"pHYs", struct.pack(">II", *resolution) + _UNIT_IS_METRE))
    if picture.exif:
        chunks.append(Chunk(b"eXIf", picture.exif))
    if picture.xmp:
        chunks.append(Chunk(b"iTXt", _XMP_KEYWORD + _UNCOMPRESSED_WITHOUT_LANGUAGE + picture.xmp))
    return chunks


FORMAT = Format(
    name="PNG",
    suffixes=(".png",),
    recognises=recognise_by_signature(SIGNATURE),
    read=_read,
    write=_write,
    capacity=Capacity(bits=(8, 16)),
)
