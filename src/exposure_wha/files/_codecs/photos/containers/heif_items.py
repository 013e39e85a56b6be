"""The items of a HEIF container (ISO/IEC 23008-12): images, EXIF and XMP, with properties."""

import io
import struct
from collections.abc import Collection
from dataclasses import dataclass, field

from ...._picture import FileProblem
from ..leftovers import EMBEDDED_IMAGES, GAIN_MAP, THUMBNAIL, other_parts
from .boxes import Box, box, boxes

_ESSENTIAL = (b"av1C", b"clap", b"irot", b"imir")
XMP_TYPE = b"application/rdf+xml\0"
# How AVIF and HEIC each say that an auxiliary image is alpha.
_ALPHA_TYPES = (b":auxiliary:alpha\0", b":auxid:1\0")


@dataclass
class Item:
    kind: bytes
    # Its name and, for the kind "mime", its media type, each ending in a zero.
    description: bytes = b"\0"
    data: bytes = b""
    properties: list[Box] = field(default_factory=list)
    # What it is to other items: b"auxl" for their alpha, b"cdsc" for their metadata.
    references: dict[bytes, list[int]] = field(default_factory=dict)


class _Fields(io.BytesIO):
    """The content of a box that begins with a version and flags."""

    def __init__(self, content: bytes, versioned: bool = True) -> None:
        super().__init__(content)
        self.version, self.flags = (self.number(1), self.number(3)) if versioned else (0, 0)

    def number(self, size: int) -> int:
        if len(raw := self.read(size)) < size:
            raise FileProblem("it is damaged: the list of its parts is cut off")
        return int.from_bytes(raw, "big")

    def identifier(self, wide_from: int) -> int:
        return self.number(4 if self.version >= wide_from else 2)


def read_items(data: bytes) -> tuple[dict[int, Item], int]:
    """Return the items by their numbers, and the number of the main image."""
    meta = dict(boxes(next(content for kind, content in boxes(data) if kind == b"meta"), 4))
    items = {}
    for _, content in boxes(meta[b"iinf"], 8 if meta[b"iinf"][0] else 6):
        fields = _Fields(content)
        number, _ = fields.identifier(3), fields.number(2)
        items[number] = Item(fields.read(4), fields.read())
    _add_data(items, _Fields(meta[b"iloc"]), (data, meta.get(b"idat", b"")))

    groups = list(boxes(meta[b"iprp"]))
    properties = list(boxes(dict(groups)[b"ipco"]))
    for fields in (_Fields(content) for kind, content in groups if kind == b"ipma"):
        size = 1 + (fields.flags & 1)
        for _ in range(fields.number(4)):
            item = items[fields.identifier(1)]
            places = [fields.number(size) % (1 << 8 * size - 1) for _ in range(fields.number(1))]
            item.properties = [properties[place - 1] for place in places if place]

    links = meta.get(b"iref", b"\0")
    for kind, content in boxes(links, 4):
        fields, size = _Fields(content, versioned=False), 4 if links[0] else 2
        item = items[fields.number(size)]
        item.references[kind] = [fields.number(size) for _ in range(fields.number(2))]
    return items, _Fields(meta[b"pitm"]).identifier(1)


def passed_over(items: dict[int, Item], main: int) -> list[str]:
    """Name every item that is not the main image, or its alpha, EXIF or XMP."""

    def with_its_tiles(numbers: list[int]) -> set[int]:
        tiles = (tile for number in numbers for tile in items[number].references.get(b"dimg", []))
        return {*numbers, *tiles}

    def serving(role: bytes, served: Collection[int]) -> list[int]:
        return [n for n, x in items.items() if set(x.references.get(role, [])) & set(served)]

    def with_its_alpha(numbers: list[int]) -> set[int]:
        colour = with_its_tiles(numbers)
        return colour | with_its_tiles([n for n in serving(b"auxl", colour) if _is_alpha(items[n])])

    used = with_its_alpha([main])
    used |= {number for number in serving(b"cdsc", [main]) if _is_exif_or_xmp(items[number])}
    thumbnails = with_its_alpha(serving(b"thmb", [main]))
    accounted_for = used | thumbnails
    others = [item for number, item in items.items() if number not in accounted_for]
    images = [item for item in others if b"ispe" in dict(item.properties)]

    names: list[str] = [THUMBNAIL] if thumbnails else []
    if any(item.kind == b"tmap" for item in others):
        return [*names, GAIN_MAP]
    if images:  # The other items mostly describe these.
        return [*names, EMBEDDED_IMAGES]
    return names + other_parts("other programs' data", [item.kind for item in others])


def _is_alpha(item: Item) -> bool:
    return any(name in dict(item.properties).get(b"auxC", b"") for name in _ALPHA_TYPES)


def _is_exif_or_xmp(item: Item) -> bool:
    return item.kind == b"Exif" or XMP_TYPE in item.description


def _add_data(items: dict[int, Item], fields: _Fields, sources: tuple[bytes, bytes]) -> None:
    offset_size, length_size = divmod(fields.number(1), 16)
    base_size, index_size = divmod(fields.number(1), 16)
    for _ in range(fields.identifier(2)):
        item = items[fields.identifier(2)]
        source = sources[fields.number(2) & 15 if fields.version else 0]
        _, base = fields.number(2), fields.number(base_size)
        for _ in range(fields.number(2)):
            fields.number(index_size if fields.version else 0)
            start, length = base + fields.number(offset_size), fields.number(length_size)
            if start + length > len(source) or len(item.data) + length > len(source):
                raise FileProblem("it is cut off: it is shorter than its header says")
            item.data += source[start : start + length]


def container(file_type: bytes, items: dict[int, Item], main: int) -> bytes:
    """Return a whole file, given the content of its first box."""
    plain, count = b"\0\0\0\0", struct.pack(">H", len(items))
    infos, links, properties, associations = [], [], [], []
    for number, item in items.items():
        infos.append(box(b"infe", struct.pack(">B3xH2x4s", 2, number, item.kind), item.description))
        for kind, others in item.references.items():
            links.append(
                box(kind, struct.pack(f">{len(others) + 2}H", number, len(others), *others))
            )
        places = []
        for kind, content in item.properties:
            properties.append(box(kind, content))
            places.append(len(properties) | 128 * (kind in _ESSENTIAL))
        if places:
            associations.append(struct.pack(">HB", number, len(places)) + bytes(places))

    def head(start: int) -> bytes:
        locations = []
        for number, item in items.items():
            locations.append(struct.pack(">HHHII", number, 0, 1, start, len(item.data)))
            start += len(item.data)
        ipma = box(b"ipma", plain, struct.pack(">I", len(associations)), *associations)
        return box(b"ftyp", file_type) + box(
            b"meta",
            plain,
            box(b"hdlr", struct.pack("8x4s13x", b"pict")),
            box(b"pitm", plain, struct.pack(">H", main)),
            box(b"iloc", plain, b"\x44\0", count, *locations),
            box(b"iinf", plain, count, *infos),
            box(b"iref", plain, *links) if links else b"",
            box(b"iprp", box(b"ipco", *properties), ipma),
        )

    return head(len(head(0)) + 8) + box(b"mdat", *(item.data for item in items.values()))
