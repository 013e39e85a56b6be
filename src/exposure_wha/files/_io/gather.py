"""Joins the parts of an image in memory, for a writer that takes a whole picture."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import Array
from .._codecs.tiff.tags.page_tags import page_tags_of, with_page_tags
from .._picture import Picture
from .._windows.regions import Region, whole_region
from .._windows.source import Source, change_arrays


class Gatherer:
    """Collects parts into one picture, with the shape and the metadata of a template."""

    def __init__(self, template: Source) -> None:
        self._template = template
        # Empty until the first part comes, since a part that is the whole needs no copy.
        self._pictures: list[Picture] = []

    @property
    def picture(self) -> Picture:
        return self._pictures[0]

    def add_part(self, region: Region, part: Picture) -> None:
        if region == whole_region(self._template.shape):
            self._pictures.append(self._adopt_whole(part))
            return
        if not self._pictures:
            self._pictures.append(self._allocate())
        for field, array in _arrays_by_field(part).items():
            whole_array = getattr(self.picture, field)
            whole_array[region] = array

    def _adopt_whole(self, whole: Picture) -> Picture:
        """Return a picture with the template's metadata, and the arrays of `whole`."""
        picture = replace(self._template.head, **_arrays_by_field(whole))
        if page_tags_of(picture):  # The head of one position has the tags of all positions.
            return with_page_tags(picture, page_tags_of(whole))
        return picture

    def _allocate(self) -> Picture:
        """Return a picture with the template's metadata and shape, and no values yet."""
        self._template.require_size()
        shape = self._template.shape

        def at_full_size(one_pixel: Array) -> Array:
            channel_shape = one_pixel.shape[len(shape) :]
            return np.empty(shape + channel_shape, one_pixel.dtype)

        return change_arrays(self._template.head, at_full_size)


def _arrays_by_field(picture: Picture) -> dict[str, Any]:
    arrays = {"pixels": picture.pixels, "alpha": picture.alpha, "covered": picture.covered}
    return {field: array for field, array in arrays.items() if array is not None}
