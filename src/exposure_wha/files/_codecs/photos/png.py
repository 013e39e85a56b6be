"""PNG. libpng codes the pixels, as Pillow would cut 16-bit colour to 8 bits."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from ..._colour.profiles import with_implied_profile
from ..._colour.spaces import SRGB, Space, SpaceProfile, implied_profile, is_hdr
from ..._losses import Content, Outdated
from ..._metadata.exif import turned_by_exif
from ..._picture import FileProblem, Picture, check_size
from ..format import Format, Room, require_still, starting_with
from .leftovers import APPENDED, is_padding, other_parts
from .samples import grey_if_it_is, picture_of, samples_of

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = 33  # The signature and IHDR, after which other chunks may follow.
_XMP = b"XML:com.adobe.xmp\0"
_COLOUR = (b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM")
_PALETTE, _METRES_IN_AN_INCH, _MOST_INFLATED = 3, 0.0254, 1 << 26
# These become the picture itself.
_UNDERSTOOD = {b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL", b"eXIf", b"pHYs", *_COLOUR}
# These tell of the old pixels: their date, statistics, depth, layout and signature.
_OUTDATED = {b"tIME", b"hIST", b"sPLT", b"sBIT", b"cLLI", b"iDOT", b"dSIG"}
_CONTENT = {
    b"fdAT": Content("the frame of its animation"),
    **dict.fromkeys((b"mkBF", b"mkBS", b"mkBT", b"mkTS"), Content("Fireworks' layers")),
}


def _chunks(data: bytes) -> Iterator[Chunk]:
    """Yield all chunks but the pixels', having checked every sum.

    The last is IEND, with all that follows it as its content.
    """
    place, view = len(_SIGNATURE), memoryview(data)
    while (header := struct.unpack_from(">I4s", data, place))[1] != b"IEND":
        length, kind = header
        end = place + 8 + length
        if zlib.crc32(view[place + 4 : end]) != struct.unpack_from(">I", data, end)[0]:
            raise FileProblem(f"it is damaged: its {kind.decode('latin-1')} chunk fails its check")
        if kind != b"IDAT":
            yield kind, data[place + 8 : end]
        place = end + 4
    yield b"IEND", data[place + 12 :]


def _inflated(content: bytes) -> bytes:
    return zlib.decompressobj().decompress(content, _MOST_INFLATED)


def _profile(chunks: dict[bytes, bytes], is_rgb: bool) -> bytes | None:
    """Return the colour space, from the chunk that the standard ranks highest."""
    if b"cICP" in chunks:
        return implied_profile(Space.from_codes(*chunks[b"cICP"][:2]), is_rgb)
    if b"iCCP" in chunks:
        try:
            return _inflated(chunks[b"iCCP"].partition(b"\0")[2][1:])
        except zlib.error:
            return None
    if b"sRGB" in chunks:
        return None
    space = SRGB
    if len(chunks.get(b"cHRM", b"")) == 32:
        primaries = tuple(value / 1e5 for value in struct.unpack(">8I", chunks[b"cHRM"]))
        if min(primaries[1::2]) > 0 and not np.allclose(primaries, SRGB.primaries, atol=0.002):
            space = Space(primaries)
    gamma = int.from_bytes(chunks.get(b"gAMA", b""), "big") / 1e5
    # With sRGB's primaries, 1 / 2.2 is how the standard says to spell sRGB.
    if 0.1 <= gamma <= 10 and (space != SRGB or abs(gamma - 1 / 2.2) > 0.01):
        space = space._replace(curve=round(1 / gamma, 4))
    return implied_profile(space, is_rgb)


def _name_chunks(kinds: list[bytes]) -> tuple[str, ...]:
    content = dict.fromkeys(_CONTENT[kind] for kind in kinds if kind in _CONTENT)
    outdated = [kind for kind in kinds if kind in _OUTDATED]
    others = [kind for kind in kinds if kind not in _CONTENT and kind not in _OUTDATED]
    names: list[str] = list(content)
    names += [Outdated(name) for name in other_parts("PNG chunks on the old pixels", outdated)]
    names += other_parts("other PNG chunks", others)
    return tuple(names)


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    *chunks, (_, trailer) = _chunks(data)
    last = dict(chunks)
    width, height, depth, colour_type = struct.unpack_from(">IIBB", last[b"IHDR"])
    check_size((height, width), (3 if colour_type & 2 else 1) * max(depth // 8, 1), max_pixels)
    require_still(int.from_bytes(last.get(b"acTL", b"")[:4], "big"))
    samples = imagecodecs.png_decode(data)
    if colour_type == _PALETTE and b"iCCP" not in last:
        samples = grey_if_it_is(samples)

    native: dict[str, Any] = {} if is_padding(trailer) else {APPENDED: trailer}
    passed_over = []
    xmp, dpi = None, None
    for kind, content in chunks:
        if kind == b"iTXt" and content.startswith(_XMP):
            text = content[len(_XMP) + 2 :].split(b"\0", 2)[-1]
            xmp = _inflated(text) if content[len(_XMP)] else text
        elif kind in (b"tEXt", b"zTXt", b"iTXt"):
            native.setdefault("PNG text", []).append((kind, content))
        elif kind == b"pHYs" and content[8:] == b"\1":
            x, y = (dots * _METRES_IN_AN_INCH for dots in struct.unpack_from(">II", content))
            dpi = (x, y) if x and y else None
        elif kind == b"sCAL" or (kind[3:].islower() and kind not in (b"eXIf", b"pHYs")):
            # A small last letter says that the chunk still holds when the pixels change.
            native.setdefault(f"PNG's {kind.decode('latin-1')} chunk", []).append((kind, content))
        elif kind not in _UNDERSTOOD or (kind == b"pHYs" and content[:4] != content[4:8]):
            passed_over.append(kind)
    exif = last.get(b"eXIf", b"").removeprefix(b"Exif\0\0") or None
    picture = picture_of(samples, "PNG", exif=exif, xmp=xmp, dpi=dpi, native=native)
    picture = replace(picture, lost=_name_chunks(passed_over))
    if colours := [chunk for chunk in chunks if chunk[0] in _COLOUR]:
        icc = _profile(last, picture.is_rgb)
        return turned_by_exif(replace(picture, icc=icc, hints={"colour chunks": (icc, colours)}))
    return turned_by_exif(with_implied_profile(picture))


def _colour_chunks(picture: Picture) -> list[Chunk]:
    icc, chunks = picture.hints.get("colour chunks", (None, []))
    if icc == picture.icc:
        return list(chunks)
    icc = picture.icc
    chunks = [(b"iCCP", b"ICC profile\0\0" + zlib.compress(icc))] if icc else []
    if isinstance(icc, SpaceProfile) and is_hdr(icc) and (codes := icc.space.codes()):
        chunks.insert(0, (b"cICP", bytes([*codes, 0, 1])))
    return list(chunks)


def _write(picture: Picture, path: Path) -> list[str]:
    chunks = _colour_chunks(picture) + [
        chunk for name, kept in picture.native.items() if name.startswith("PNG") for chunk in kept
    ]
    if picture.dpi:
        per_metre = [min(round(dots / _METRES_IN_AN_INCH), 2**31 - 1) for dots in picture.dpi]
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.xmp:
        chunks.append((b"iTXt", _XMP + b"\0\0\0\0" + picture.xmp))
    encoded = memoryview(imagecodecs.png_encode(samples_of(picture), level=4))
    with open(path, "wb") as file:
        file.write(encoded[:_HEADER])
        for kind, content in chunks:
            file.write(struct.pack(">I4s", len(content), kind) + content)
            file.write(struct.pack(">I", zlib.crc32(kind + content)))
        file.write(encoded[_HEADER:])
        file.write(picture.native.get(APPENDED, b""))
    return []


FORMAT = Format("PNG", (".png",), starting_with(_SIGNATURE), _read, _write, Room(bits=(8, 16)))
