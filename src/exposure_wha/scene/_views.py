"""Checks a list of images, and brings them to one layout and depth for OpenCV and back."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._pixels.depth import full_scale, to_depth
from .._pixels.dtypes import FLOAT32, native
from .._pixels.image import Pixels
from .._pixels.tensors.kinds import is_tensor
from .._types import Array


def listed_images(images: Iterable[Any]) -> list[Any]:
    """Return the images in a list. They may be the entries along a tensor's first axis."""
    tensor: Any = images
    if is_tensor(tensor):  # The array API has no iteration.
        return [tensor[index, ...] for index in range(tensor.shape[0])]
    return list(images)


def checked_views(images: Iterable[Any], channel_axis: int | None) -> list[Array]:
    """Return contiguous (rows, columns, channels) arrays, all of the finest depth given."""
    views: list[Array] = []
    for index, image in enumerate(images):
        name = f"images[{index}]"
        view = _checked_view(image, name, channel_axis)
        if views and view.shape[-1] != views[0].shape[-1]:
            raise ValueError(
                f"{name} has {view.shape[-1]} channel(s), unlike images[0]; pass one kind"
            )
        views.append(view)
    if len(views) < 2:
        raise ValueError(f"images holds {len(views)} image(s); pass two or more")

    finest = np.result_type(*views)
    if finest.kind == "f":
        finest = np.result_type(finest, FLOAT32)
    return [np.ascontiguousarray(to_depth(view, native(finest))) for view in views]


def _checked_view(image: Any, name: str, channel_axis: int | None) -> Array:
    """Return a grey or RGB image on a display scale as (rows, columns, channels)."""
    pixels = Pixels.checked(image, name, channel_axis)
    shape = pixels.array.shape
    if not is_grey_or_rgb_plane(pixels) or 0 in shape:
        raise ValueError(
            f"{name} has shape {shape} with channel_axis={channel_axis}; pass "
            "two-dimensional grey or RGB images, without alpha"
        )
    view = pixels.values()
    dtype = native(pixels.array.dtype)
    if dtype.kind != "f" and dtype not in (np.uint8, np.uint16):
        raise TypeError(f"{name} has dtype {dtype}; pass uint8, uint16 or floats from 0 to 1")
    if dtype.kind == "f" and not 0 <= view.min() <= view.max() <= 1:
        raise ValueError(
            f"{name} has values from {view.min()} to {view.max()}; pass floats from 0 to 1"
        )
    return view


def is_grey_or_rgb_plane(pixels: Pixels) -> bool:
    expected_ndim = 2 if pixels.channel_axis is None else 3
    return pixels.array.ndim == expected_ndim and pixels.n_channels in (1, 3)


def white_level(views: Sequence[Array]) -> float:
    """Return the views' full scale, allowing for 10- to 14-bit cameras in 16-bit files."""
    dtype = views[0].dtype
    if dtype != np.uint16:
        _, white = full_scale(dtype)
        return white
    greatest = int(max(view.max() for view in views))
    bits = max(greatest.bit_length(), 8)
    return 2**bits - 1


def restore_channel_axis(pixels: Array, channel_axis: int | None) -> Array:
    """Put the channels of (rows, columns, channels) back where the caller has them."""
    if channel_axis is None:
        return pixels[..., 0]
    return np.ascontiguousarray(np.moveaxis(pixels, -1, channel_axis))


def with_channel_axis(pixels: Array) -> Array:
    """Return (rows, columns, channels). OpenCV drops the axis of a single channel."""
    return pixels.reshape(*pixels.shape[:2], -1)
