"""What the work needs of an image layer, read on the GUI thread so that it can leave it."""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from napari.layers import Image

from exposure_wha.plugin_support.alpha_dtype import convert_alpha

from .._job_token import JobToken
from .axes import Axes, checked_axis
from .placement import Placement

# A multiscale layer is estimated on its finest pyramid level of at most this many samples. More
# take longer to read. With fewer, the histogram is that of a coarser image than the one mapped.
_MAX_ESTIMATE_SAMPLES = 1 << 28
# A lazy layer of up to this many bytes is read once for a job, rather than at each step of it.
# The limit trades memory against those readings.
_MAX_LOADED_BYTES = 1 << 28


class ImageSnapshot(NamedTuple):
    """An image layer's name, arrays and geometry. The arrays are the layer's own, not copies."""

    name: str
    # Numpy or dask arrays, the finest first. A layer that is not multiscale has one.
    pyramid: list[Any]
    rgb: bool
    # Counted from the front. A layer that is not RGB may name one.
    channel_axis: int | None
    placement: Placement

    @classmethod
    def from_layer(cls, layer: Any, channel_axis: int | None = None) -> "ImageSnapshot":
        """Read a layer. An RGB layer has its channels last, whatever `channel_axis` says."""
        if not isinstance(layer, Image):
            raise TypeError(f"Got a {type(layer).__name__} where an image layer is needed.")
        if layer.rgb:
            channel_axis = layer.ndim
        else:
            channel_axis = checked_axis(layer, channel_axis, "channel_axis")
        return cls(
            name=layer.name,
            pyramid=read_pyramid(layer),
            rgb=layer.rgb,
            channel_axis=channel_axis,
            placement=Placement.from_layer(layer),
        )

    @classmethod
    def from_reference(
        cls, reference: Any, image: Any, image_channel_axis: int | None
    ) -> "ImageSnapshot":
        """Read a reference layer, with its channels on the axis that answers to the image's."""
        image_channel_axis = checked_axis(image, image_channel_axis, "channel_axis")
        snapshot = cls.from_layer(reference)
        reference_axes = Axes.from_layer(reference)
        axis = reference_axes.matching_channel_axis(Axes.from_layer(image), image_channel_axis)
        if axis is None:
            return snapshot
        return snapshot._replace(channel_axis=axis)

    @property
    def data(self) -> Any:
        """The finest pyramid level."""
        return self.pyramid[0]

    @property
    def n_channels(self) -> int:
        """The number of channels, without alpha."""
        if self.channel_axis is None:
            return 1
        return 3 if self.rgb else self.data.shape[self.channel_axis]

    @property
    def has_alpha(self) -> bool:
        return self.rgb and self.data.shape[-1] == 4

    def describe_channels(self) -> str:
        """Return a word for messages, such as "RGB", "grey" or "4-channel"."""
        if self.rgb:
            return "RGB"
        if self.n_channels == 1:
            return "grey"
        return f"{self.n_channels}-channel"

    def at_pyramid_level(self, index: int) -> "ImageSnapshot":
        """Return a snapshot of just one pyramid level, in its right place in the world."""
        data = self.pyramid[index]
        placement = self.placement.for_pyramid_level(self.data.shape, data.shape)
        return self._replace(pyramid=[data], placement=placement)

    def for_estimate(self) -> "ImageSnapshot":
        """Return the finest pyramid level that is small enough to count, or else the coarsest."""
        for index, data in enumerate(self.pyramid):
            if data.size <= _MAX_ESTIMATE_SAMPLES:
                return self.at_pyramid_level(index)
        return self.at_pyramid_level(-1)

    def load_if_small(self, token: JobToken) -> "ImageSnapshot":
        """Return the finest pyramid level, in memory unless it is lazy and large."""
        if not isinstance(self.data, da.Array) or self.data.nbytes > _MAX_LOADED_BYTES:
            return self.at_pyramid_level(0)
        return self._replace(pyramid=[token.track_chunks(self.data).compute()])

    def opaque_mask(self) -> Any:
        """Return the pixels of `data` that are not fully transparent, or None without alpha."""
        if not self.has_alpha:
            return None
        return self.data[..., 3] > 0

    def channels_last(self, data: Any = None) -> Any:
        """Return a view with the channels last, even a single one, and with no alpha.

        `data` is any pyramid level of this layer, or a part of one. The default is the finest.
        """
        if data is None:
            data = self.data
        if self.channel_axis is None:
            return data[..., np.newaxis]
        if self.rgb:
            return data[..., :3]
        return np.moveaxis(data, self.channel_axis, -1)

    def restore_layout(self, result: Any, original: Any) -> Any:
        """Undo `channels_last` on a result, and give it the alpha of the `original` data."""
        if self.channel_axis is None:
            return result[..., 0]
        if not self.has_alpha:
            return np.moveaxis(result, -1, self.channel_axis)
        alpha = convert_alpha(original[..., 3:], result.dtype)
        return np.concatenate([result, alpha], axis=-1)


def require_same_channels(image: ImageSnapshot, reference: ImageSnapshot) -> None:
    if image.n_channels != reference.n_channels:
        raise ValueError(
            f"'{image.name}' is {image.describe_channels()} but '{reference.name}' is "
            f"{reference.describe_channels()}. Choose layers with the same channels, or another "
            "channel axis."
        )


def read_pyramid(layer: Any) -> list[Any]:
    """Return a layer's pyramid levels, or its only array, as numpy or dask arrays."""
    arrays = layer.data if layer.multiscale else [layer.data]
    return [_as_numpy_or_dask(array) for array in arrays]


def as_layer_data(pyramid: list[Any], like: Any) -> Any:
    """Return pyramid levels in the form that the layer `like` has: a list, or a single array."""
    return pyramid if like.multiscale else pyramid[0]


def _as_numpy_or_dask(data: Any) -> Any:
    """Keep numpy and dask arrays. Anything else is on disk, and is read in chunks."""
    if hasattr(data, "coords"):  # An xarray wraps one of the others.
        data = data.data
    if isinstance(data, np.ndarray | da.Array):
        return data
    chunks = getattr(data, "chunks", None) or "auto"
    return da.from_array(data, chunks, name=False)
