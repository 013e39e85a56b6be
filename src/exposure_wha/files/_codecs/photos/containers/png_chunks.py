"""The chunks of a PNG file, and the fields of those that hold several."""

import struct
import zlib
from typing import BinaryIO, NamedTuple

from ...._picture import FileProblem

SIGNATURE = b"\x89PNG\r\n\x1a\n"
# A chunk is its length and its type, then its content, then a CRC of the type and the content.
_CHUNK_HEADER = struct.Struct(">I4s")
_LENGTH_BYTES = 4
_CRC = struct.Struct(">I")
_IHDR_CONTENT_BYTES = 13
# IHDR comes first in every file. Other chunks may go in from this offset on.
END_OF_IHDR = len(SIGNATURE) + _CHUNK_HEADER.size + _IHDR_CONTENT_BYTES + _CRC.size

_COLOUR_USED_FLAG = 2
_INDEXED_COLOUR = 3

# The most bytes that a profile or XMP is inflated to. A longer one is cut short. With no limit,
# a small file could fill all memory.
_MAX_INFLATED_BYTES = 1 << 26


class Chunk(NamedTuple):
    """A chunk's type of four letters, and its data."""

    kind: bytes
    content: bytes

    @property
    def is_safe_to_copy(self) -> bool:
        """Whether it still holds when the pixels change, which a small last letter says."""
        return self.kind[-1:].islower()


class PngFile(NamedTuple):
    """All of a file but its pixels."""

    # In the file's order, without IDAT and IEND.
    chunks: list[Chunk]
    # Whatever follows IEND.
    trailer: bytes


class ImageHeader(NamedTuple):
    """The first fields of IHDR."""

    width: int
    height: int
    bit_depth: int
    colour_type: int

    @property
    def has_palette(self) -> bool:
        return self.colour_type == _INDEXED_COLOUR

    @property
    def bytes_per_pixel(self) -> int:
        """The memory that a decoded pixel takes, without any alpha."""
        n_channels = 3 if self.colour_type & _COLOUR_USED_FLAG else 1
        return n_channels * max(self.bit_depth // 8, 1)


def read_chunks(data: bytes) -> PngFile:
    """Take a file apart, and check the CRC of every chunk before IEND."""
    view = memoryview(data)
    chunks: list[Chunk] = []
    offset = len(SIGNATURE)
    while True:
        length, kind = _CHUNK_HEADER.unpack_from(data, offset)
        start = offset + _CHUNK_HEADER.size
        if kind == b"IEND":
            return PngFile(chunks, trailer=data[start + _CRC.size :])
        end = start + length
        (stored_crc,) = _CRC.unpack_from(data, end)
        if zlib.crc32(view[offset + _LENGTH_BYTES : end]) != stored_crc:
            raise FileProblem(f"it is damaged: its {kind.decode('latin-1')} chunk fails its check")
        if kind != b"IDAT":
            chunks.append(Chunk(kind, data[start:end]))
        offset = end + _CRC.size


def read_image_header(ihdr: bytes) -> ImageHeader:
    return ImageHeader(*struct.unpack_from(">IIBB", ihdr))


def write_chunk(file: BinaryIO, chunk: Chunk) -> None:
    """Write a chunk with its length and its CRC."""
    file.write(_CHUNK_HEADER.pack(len(chunk.content), chunk.kind) + chunk.content)
    file.write(_CRC.pack(zlib.crc32(chunk.kind + chunk.content)))


def inflate(compressed: bytes) -> bytes:
    """Return the compressed part of a chunk as it was, up to a limit on its length."""
    return zlib.decompressobj().decompress(compressed, _MAX_INFLATED_BYTES)
