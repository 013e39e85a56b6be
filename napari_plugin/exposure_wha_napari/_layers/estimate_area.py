"""The part of an image layer that a mapping is estimated from, and its mask."""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from .._job_token import JobToken
from .regions import Region, Window
from .snapshot import ImageSnapshot

_REGION_MISSES_IMAGE = (
    "The region covers no pixel of '{name}'. Draw on it, or choose another region."
)
_REGION_MISSES_REFERENCE = (
    "The region covers no pixel of '{name}'. Draw on it, or change the reference region."
)


class EstimateArea(NamedTuple):
    """An image, and the region of it to estimate from. With no region, that is all of it."""

    snapshot: ImageSnapshot
    region: Region | None = None
    # The error's text if the region misses the image. "{name}" stands for the layer's name.
    message_if_empty: str = _REGION_MISSES_IMAGE

    @classmethod
    def for_reference(cls, snapshot: ImageSnapshot, region: Region | None) -> "EstimateArea":
        """Return an area whose error points to the control for the reference's region."""
        return cls(snapshot, region, _REGION_MISSES_REFERENCE)

    def make_mask(self, token: JobToken) -> Any:
        """Return the pixels that are in the region and not transparent, or None for all pixels.

        The mask has the shape of ``snapshot.channels_last()``, without the channels. It is lazy
        if the image is.
        """
        opaque = self.snapshot.opaque_mask()
        if self.region is None:
            return opaque
        inside = _region_mask(self.snapshot, self.region)
        if not token.track_chunks(inside).any():
            raise ValueError(self.message_if_empty.replace("{name}", self.snapshot.name))
        return inside if opaque is None else opaque & inside


def _region_mask(image: ImageSnapshot, region: Region) -> Any:
    """Return which of the image's pixels the region covers, with no axis for the channels."""
    data = image.data
    ndim = image.placement.ndim
    n_shared = min(ndim, region.placement.ndim)
    shared_axes = slice(ndim - n_shared, ndim)
    region = region.reduce_to(n_shared)
    image_to_region = image.placement.matrix_to(region.placement)

    def mask_window(window: Window) -> Any:
        shape = [len(span) for span in window]
        return np.broadcast_to(region.rasterise(image_to_region, window), shape)

    def mask_chunk(block_info: Any) -> Any:
        output_info = block_info[None]
        return mask_window([range(start, stop) for start, stop in output_info["array-location"]])

    if isinstance(data, da.Array):
        meta = np.empty((0,) * n_shared, bool)
        mask = da.map_blocks(mask_chunk, chunks=data.chunks[shared_axes], meta=meta)
    else:
        mask = mask_window([range(length) for length in data.shape[shared_axes]])
    mask = np.broadcast_to(mask, data.shape[:ndim])

    if image.rgb or image.channel_axis is None:
        return mask
    # A shape drawn on one channel holds for all of them.
    return mask.any(axis=image.channel_axis)
