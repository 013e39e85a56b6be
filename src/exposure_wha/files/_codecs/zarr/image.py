"""Where an image lies in an OME-Zarr store, which the reader passes on to the writer."""

from pathlib import Path
from typing import Any, NamedTuple

from ..._windows.regions import Region

FORMAT_NAME = "OME-Zarr"
# The key in `Picture.native` that says that an image has smaller pyramid levels.
PYRAMID = "the pyramid"


class ZarrImage(NamedTuple):
    """One image of a store: a group, which holds an array for each pyramid level."""

    store: Path
    # The group's path within the store, which is empty if the store is the image.
    group: str
    # The paths of the arrays within the group, from the largest down.
    pyramid_levels: list[str]
    # For each axis of the arrays, whether a picture has it. One of length 1 is left out.
    kept_axes: tuple[bool, ...]
    is_only_image: bool = True

    @property
    def folder(self) -> Path:
        return self.store / self.group

    def region_in_array(self, region: Region) -> Region:
        """Return a region of the kept axes as one of all the axes of the largest array."""
        spans = iter(region)
        return tuple(next(spans) if is_kept else slice(0, 1) for is_kept in self.kept_axes)


def ome_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return OME's part of a group's attributes. Up to version 0.4, it lies among the others."""
    return attributes.get("ome", attributes)
