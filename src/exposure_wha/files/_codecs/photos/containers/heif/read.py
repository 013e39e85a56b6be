"""Reads the items of a HEIF file, which several boxes within its `meta` box describe together."""

import io

from ....._picture import FileProblem
from ...common.problems import SHORTER_THAN_HEADER
from ..boxes import read_boxes
from .items import HeifFile, Item

# A "full box" begins with a version of one byte and flags of three.
_VERSION_AND_FLAGS_BYTES = 4
# The flag of an `ipma` box whose property indices have two bytes, not one.
_WIDE_INDICES_FLAG = 1
_CONSTRUCTION_METHOD_MASK = 0x0F


class _FieldReader(io.BytesIO):
    """Reads the big-endian fields of a box's content, one after the other."""

    def uint(self, n_bytes: int) -> int:
        raw = self.read(n_bytes)
        if len(raw) < n_bytes:
            raise FileProblem("it is damaged: the list of its parts is cut off")
        return int.from_bytes(raw, "big")

    def nibbles(self) -> tuple[int, int]:
        """Return the high four bits and the low four bits of the next byte."""
        return divmod(self.uint(1), 16)


class _FullBoxReader(_FieldReader):
    """Reads the fields of a box that begins with a version and flags."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self.version = self.uint(1)
        self.flags = self.uint(3)

    def id_or_count(self, wide_from_version: int) -> int:
        """Return a field that has two bytes in early versions of its box, and then four."""
        return self.uint(4 if self.version >= wide_from_version else 2)


def read_heif(data: bytes) -> HeifFile:
    """Return a file's items, each with its data, its properties and its references."""
    meta_box = next(box for box in read_boxes(data) if box.kind == b"meta")
    meta = dict(read_boxes(meta_box.content, _VERSION_AND_FLAGS_BYTES))
    items = _read_item_info(meta[b"iinf"])
    _add_data(items, meta[b"iloc"], data, meta.get(b"idat", b""))
    _add_properties(items, meta[b"iprp"])
    if b"iref" in meta:
        _add_references(items, meta[b"iref"])
    primary_id = _FullBoxReader(meta[b"pitm"]).id_or_count(wide_from_version=1)
    return HeifFile(items, primary_id)


def _read_item_info(item_info_box: bytes) -> dict[int, Item]:
    """Return the items by their IDs, with only their types and descriptions."""
    version = item_info_box[0]
    entry_count_bytes = 4 if version else 2
    items = {}
    for entry in read_boxes(item_info_box, _VERSION_AND_FLAGS_BYTES + entry_count_bytes):
        fields = _FullBoxReader(entry.content)
        item_id = fields.id_or_count(wide_from_version=3)
        fields.uint(2)  # item_protection_index
        item_type = fields.read(4)
        items[item_id] = Item(item_type, description=fields.read())
    return items


def _add_data(
    items: dict[int, Item], item_location_box: bytes, whole_file: bytes, item_data_box: bytes
) -> None:
    """Give each item its data, which lies in one or more extents of the file or of `idat`."""
    stores_by_construction_method = (whole_file, item_data_box)
    fields = _FullBoxReader(item_location_box)
    offset_size, length_size = fields.nibbles()
    base_offset_size, index_size = fields.nibbles()
    item_count = fields.id_or_count(wide_from_version=2)
    for _ in range(item_count):
        item = items[fields.id_or_count(wide_from_version=2)]
        construction_method = 0
        if fields.version:
            construction_method = fields.uint(2) & _CONSTRUCTION_METHOD_MASK
        store = stores_by_construction_method[construction_method]
        fields.uint(2)  # data_reference_index
        base_offset = fields.uint(base_offset_size)
        extent_count = fields.uint(2)
        for _ in range(extent_count):
            if fields.version:
                fields.uint(index_size)  # extent_index
            start = base_offset + fields.uint(offset_size)
            length = fields.uint(length_size)
            # Extents that overlap could otherwise add up to far more than the file holds.
            outgrows_store = len(item.data) + length > len(store)
            if start + length > len(store) or outgrows_store:
                raise FileProblem(SHORTER_THAN_HEADER)
            item.data += store[start : start + length]


def _add_properties(items: dict[int, Item], item_properties_box: bytes) -> None:
    """Give each item its properties: `ipco` lists them all, and `ipma` says whose they are."""
    children = list(read_boxes(item_properties_box))
    properties = list(read_boxes(dict(children)[b"ipco"]))
    for child in children:
        if child.kind != b"ipma":
            continue
        fields = _FullBoxReader(child.content)
        entry_count = fields.uint(4)
        for _ in range(entry_count):
            item = items[fields.id_or_count(wide_from_version=1)]
            indices = _read_property_indices(fields)
            item.properties = [properties[index - 1] for index in indices if index]


def _read_property_indices(fields: _FullBoxReader) -> list[int]:
    """Return the indices of one item's properties. They count from 1, and 0 means none."""
    index_bytes = 2 if fields.flags & _WIDE_INDICES_FLAG else 1
    essential_bit = 1 << (8 * index_bytes - 1)
    association_count = fields.uint(1)
    return [fields.uint(index_bytes) & ~essential_bit for _ in range(association_count)]


def _add_references(items: dict[int, Item], item_reference_box: bytes) -> None:
    """Give each item the IDs of those that it refers to."""
    for reference in read_boxes(item_reference_box, _VERSION_AND_FLAGS_BYTES):
        version = item_reference_box[0]
        id_bytes = 4 if version else 2
        fields = _FieldReader(reference.content)
        item = items[fields.uint(id_bytes)]
        reference_count = fields.uint(2)
        item.references[reference.kind] = [fields.uint(id_bytes) for _ in range(reference_count)]
