"""The items that a HEIF file holds, such as images, EXIF and XMP, and how they belong together."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from ...common.leftovers import EMBEDDED_IMAGES, GAIN_MAP, THUMBNAIL, name_unread_parts
from ..boxes import Box

# Types of item.
EXIF_ITEM = b"Exif"
MIME_ITEM = b"mime"
_TONE_MAP_ITEM = b"tmap"
XMP_MEDIA_TYPE = b"application/rdf+xml\0"

# Types of reference, by what the item that refers is to the items that it names.
DESCRIBES = b"cdsc"
DERIVED_FROM = b"dimg"  # As a grid is from its tiles.
_AUXILIARY_OF = b"auxl"  # As alpha or depth is.
_THUMBNAIL_OF = b"thmb"

# Types of property.
AV1_CONFIGURATION = b"av1C"
CLEAN_APERTURE = b"clap"
COLOUR_INFORMATION = b"colr"
IMAGE_MIRROR = b"imir"
IMAGE_ROTATION = b"irot"
IMAGE_SPATIAL_EXTENTS = b"ispe"
_AUXILIARY_TYPE = b"auxC"
# How the auxiliary type of alpha ends, in AVIF and in HEIC.
_ALPHA_URNS = (b":auxiliary:alpha\0", b":auxid:1\0")


@dataclass
class Item:
    """One image, or one piece of metadata."""

    kind: bytes
    # Its name and, for a MIME item, its media type, each ending in a zero.
    description: bytes = b"\0"
    data: bytes = b""
    properties: list[Box] = field(default_factory=list)
    # For each type of reference, the IDs of the items that it refers to.
    references: dict[bytes, list[int]] = field(default_factory=dict)

    @property
    def is_exif(self) -> bool:
        return self.kind == EXIF_ITEM

    @property
    def is_xmp(self) -> bool:
        return XMP_MEDIA_TYPE in self.description

    @property
    def is_image(self) -> bool:
        return IMAGE_SPATIAL_EXTENTS in dict(self.properties)

    @property
    def is_alpha(self) -> bool:
        auxiliary_type = dict(self.properties).get(_AUXILIARY_TYPE, b"")
        return any(urn in auxiliary_type for urn in _ALPHA_URNS)


class HeifFile(NamedTuple):
    """The items of a file by their IDs, and the ID of the image that a viewer shows."""

    items: dict[int, Item]
    primary_id: int

    @property
    def primary(self) -> Item:
        return self.items[self.primary_id]

    def ids_referring_to(self, target_ids: Collection[int], reference_type: bytes) -> list[int]:
        """Return the IDs of the items that have this type of reference to any of the targets."""
        found = []
        for item_id, item in self.items.items():
            referred_ids = item.references.get(reference_type, [])
            if not set(referred_ids).isdisjoint(target_ids):
                found.append(item_id)
        return found


def name_unread_items(file: HeifFile) -> list[str]:
    """Return names for all items but the primary image with its alpha, EXIF and XMP."""
    read_ids = _with_tiles_and_alpha(file, [file.primary_id])
    for item_id in file.ids_referring_to([file.primary_id], DESCRIBES):
        item = file.items[item_id]
        if item.is_exif or item.is_xmp:
            read_ids.add(item_id)
    thumbnail_ids = file.ids_referring_to([file.primary_id], _THUMBNAIL_OF)
    known_ids = read_ids | _with_tiles_and_alpha(file, thumbnail_ids)
    others = [item for item_id, item in file.items.items() if item_id not in known_ids]

    names: list[str] = []
    if thumbnail_ids:
        names.append(THUMBNAIL)
    if any(item.kind == _TONE_MAP_ITEM for item in others):
        names.append(GAIN_MAP)
    elif any(item.is_image for item in others):
        names.append(EMBEDDED_IMAGES)  # The other items mostly describe these.
    else:
        names += name_unread_parts("other programs' data", [item.kind for item in others])
    return names


def _with_tiles_and_alpha(file: HeifFile, image_ids: list[int]) -> set[int]:
    """Return the IDs of all items that make up these images."""
    colour_ids = _with_tiles(file, image_ids)
    auxiliary_ids = file.ids_referring_to(colour_ids, _AUXILIARY_OF)
    alpha_ids = [item_id for item_id in auxiliary_ids if file.items[item_id].is_alpha]
    return colour_ids | _with_tiles(file, alpha_ids)


def _with_tiles(file: HeifFile, image_ids: list[int]) -> set[int]:
    """Return the IDs of these images, and of the tiles of those that are grids."""
    all_ids = set(image_ids)
    for image_id in image_ids:
        all_ids.update(file.items[image_id].references.get(DERIVED_FROM, []))
    return all_ids
