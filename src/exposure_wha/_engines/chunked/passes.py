"""The passes over a dask array: count chunk by chunk, and map chunk by chunk.

A task gets the `Pixels` without their arrays, as a template, and puts its own chunks in.
"""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..._kernels.blocks import single_threaded
from ..._method.counted_image import Kind
from ..._method.debanding.grid import LevelGrid, grid_of, known_grid
from ..._method.debanding.smoothing import MARGIN
from ..._method.histogram.counts import pool_histograms
from ..._method.histogram.image import ImageHistograms
from ..._method.histogram.summary import summarise
from ..._method.transform import SecondPass, Transform
from ..._pixels.arrays import as_dask, is_masked
from ..._pixels.dtypes import is_narrow
from ..._pixels.image import Pixels
from ..._pixels.output import Output, require_room_for_image
from ..._types import Array
from ..counting import count
from ..mapping import map_image
from .graph import read_anew
from .object_arrays import map_items, merge_items, object_array, object_meta

# Up to this many bytes of pixels wait in memory for a later pass, and more are read a second time.
# A higher limit takes that much more memory, and a lower one reads small images twice.
_HELD_BYTES = 1 << 26

# dask's size for an axis that is one chunk.
_WHOLE_AXIS = -1


def in_chunks(pixels: Pixels, kind: Kind, channel_chunks: Any = None) -> Pixels:
    """Return the pixels and the mask as dask arrays whose chunks line up, none of them empty.

    The channels are cut as `channel_chunks` says, unless this kind needs whole pixels.
    """
    array = as_dask(pixels.array)
    if array.size and any(0 in sizes for sizes in array.chunks):
        filled_chunks = [tuple(size for size in sizes if size) for sizes in array.chunks]
        array = array.rechunk(filled_chunks, method="tasks")
    if kind.whole_pixels:
        channel_chunks = _WHOLE_AXIS
    if pixels.channel_axis is not None and channel_chunks:
        array = array.rechunk({pixels.channel_axis: channel_chunks}, method="tasks")

    mask = pixels.mask
    if mask is not None:
        mask_chunks = []
        for axis, length in enumerate(mask.shape):
            is_broadcast = length != array.shape[axis]
            mask_chunks.append(_WHOLE_AXIS if is_broadcast else array.chunks[axis])
        mask = as_dask(mask).rechunk(mask_chunks)
    return pixels._replace(array=array, mask=mask, labels=None)


def count_lazily(pixels: Pixels, kind: Kind, held_bytes: float = 0) -> Any:
    """Return an object array of `ImageHistograms`, for each frame and each chunk of channels.

    `held_bytes` is how much of the image would have to wait in memory until it can be mapped.
    """
    if kind.second_pass is None:
        return _first_pass(pixels, kind, held_bytes)
    # The whole image would wait for the second pass.
    held_bytes = max(held_bytes, pixels.array.nbytes)
    channels = _first_pass(pixels, Transform, held_bytes)
    return _second_pass(pixels, kind.second_pass, channels, held_bytes)


def for_first_reading(pixels: Pixels, held_bytes: float) -> Pixels:
    """Return the pixels, read anew if too many would wait in memory until they can be mapped."""
    if held_bytes <= _HELD_BYTES:
        return pixels
    mask = None if pixels.mask is None else read_anew(pixels.mask)
    return pixels._replace(array=read_anew(pixels.array), mask=mask)


def _first_pass(pixels: Pixels, kind: Kind, held_bytes: float) -> Any:
    """Count each chunk, and pool the chunks of each frame and channel."""
    inputs = array_and_mask(for_first_reading(pixels, held_bytes))
    chunks = _one_item_per_chunk(pixels)
    if pixels.frame_axis is not None:
        chunks[pixels.frame_axis] = pixels.array.chunks[pixels.frame_axis]
    counts = da.map_blocks(
        partial(_count_block, without_arrays(pixels), kind),
        *inputs,
        chunks=chunks,
        meta=object_meta(pixels.array.ndim),
        token="wha-count",
    )
    kept_axes = (pixels.frame_axis, pixels.channel_axis)
    spatial_axes = tuple(axis for axis in range(pixels.array.ndim) if axis not in kept_axes)
    if not spatial_axes:
        return counts
    return merge_items(partial(_pool_bounded, kind, pixels.dtype), counts, spatial_axes)


def _count_block(template: Pixels, kind: Kind, block: Array, mask: Any = None) -> Array:
    """Return the histograms of each frame in one chunk."""
    pixels = template._replace(array=np.asanyarray(block), mask=mask)
    by_frame = []
    with single_threaded():
        for frame in range(pixels.n_frames):
            by_frame.append(_pool_bounded(kind, block.dtype, [count(pixels.frame(frame), kind)]))
    shape = [1] * block.ndim
    if pixels.frame_axis is not None:
        shape[pixels.frame_axis] = pixels.n_frames
    return object_array(by_frame, shape)


def _pool_bounded(kind: Kind, dtype: np.dtype, parts: list[ImageHistograms]) -> ImageHistograms:
    """Pool histograms, and summarise those that could grow without limit."""
    pooled = kind.pool(parts)
    if not is_narrow(dtype):
        pooled = pooled.map(summarise)
    return pooled.compact()


def _second_pass(
    pixels: Pixels, second_pass: type[SecondPass], channels: Any, held_bytes: float
) -> Any:
    """Complete the histograms of the channels by another count of each chunk."""
    prepared = map_items(second_pass.prepare, channels)
    inputs = array_and_mask(pixels)
    if held_bytes > _HELD_BYTES:
        inputs = [read_anew(array, "second-pass") for array in inputs]
    counts = da.map_blocks(
        partial(_count_block_again, without_arrays(pixels)),
        prepared,
        *inputs,
        chunks=_one_item_per_chunk(pixels),
        meta=object_meta(pixels.array.ndim),
        token="wha-second-pass",
    )
    pooled = merge_items(pool_histograms, counts, tuple(range(pixels.array.ndim)))
    return map_items(second_pass.finish, prepared, channels, pooled)


def _count_block_again(template: Pixels, prepared: Array, block: Array, mask: Any = None) -> Array:
    pixels = template._replace(array=np.asanyarray(block), mask=mask)
    second_pass: SecondPass = prepared.item()
    with single_threaded():
        counted = second_pass.count(pixels.values(), pixels.estimate_mask())
    return object_array([counted], prepared.shape)


def map_lazily(source: Pixels, transforms: Any, output: Output) -> Any:
    """Return the lazy result, given an object array of transforms that lines up with the source."""
    if output.deband and output.strength and source.array.size > 1:
        return _deband_lazily(source, transforms, output)
    return da.map_blocks(
        partial(_map_block, without_arrays(source), output._replace(out=None)),
        source.array,
        transforms,
        chunks=source.array.chunks,
        meta=da.utils.meta_from_array(source.array, dtype=output.dtype),
        token="wha-map",
    )


def _deband_lazily(source: Pixels, transforms: Any, output: Output) -> Any:
    """As `map_lazily`, for one image. Each chunk is mapped with a margin from those around it."""
    array = source.array
    spatial_axes = [axis for axis in range(array.ndim) if axis != source.channel_axis]
    margins = dict.fromkeys(range(array.ndim), 0)
    for axis in spatial_axes[-2:]:
        # dask takes a margin from the next chunk alone.
        least_size = min(MARGIN, array.shape[axis])
        sizes = da.overlap.ensure_minimum_chunksize(least_size, array.chunks[axis])
        array = array.rechunk({axis: sizes}, method="tasks")
        if len(sizes) > 1:
            margins[axis] = MARGIN
    with_margins = da.overlap.overlap_internal(array, margins)

    inputs = [with_margins, transforms]
    if known_grid(array.dtype) is None:
        counts = count_lazily(source._replace(mask=None), Transform, held_bytes=array.nbytes)
        inputs.append(map_items(_find_grids, counts))
    mapped = da.map_blocks(
        partial(_map_block, without_arrays(source), output._replace(out=None)),
        *inputs,
        chunks=with_margins.chunks,
        meta=da.utils.meta_from_array(array, dtype=output.dtype),
        token="wha-deband",
    )
    trimmed = da.overlap.trim_internal(mapped, margins, boundary="none")
    return trimmed.rechunk(source.array.chunks, method="tasks")


def _find_grids(counts: ImageHistograms) -> list[LevelGrid]:
    return [grid_of(histogram) for histogram in counts.for_curves]


def _map_block(
    template: Pixels, output: Output, block: Array, transforms: Array, grids: Array | None = None
) -> Any:
    """Map one chunk, with one transform for each of its frames. `grids` are for debanding."""
    pixels = template._replace(array=np.asanyarray(block))
    if grids is not None:
        output = output._replace(grids=grids.item())
    frames = []
    with single_threaded():
        for frame, transform in enumerate(transforms.flat):
            frames.append(map_image(transform, pixels.frame(frame), output))
    if pixels.frame_axis is None:
        return frames[0]
    if is_masked(block):
        return np.ma.stack(frames, pixels.frame_axis)
    return np.stack(frames, pixels.frame_axis)


def check_room_lazily(source: Pixels, output: Output) -> Any:
    """Return an array whose computing raises if a chunk's missing values do not fit the result."""
    check = partial(_check_block, without_arrays(source), output._replace(out=None))
    ndim = source.array.ndim
    return source.array.map_blocks(check, chunks=(1,) * ndim, meta=object_meta(ndim))


def _check_block(template: Pixels, output: Output, block: Array) -> Array:
    pixels = template._replace(array=np.asanyarray(block))
    require_room_for_image(output.dtype, pixels, blended=output.strength != 1)
    return object_array([None], [1] * block.ndim)


def without_arrays(pixels: Pixels) -> Pixels:
    """Return the template into which a task puts its own chunks."""
    return pixels._replace(array=None, mask=None)


def array_and_mask(pixels: Pixels) -> list[Any]:
    if pixels.mask is None:
        return [pixels.array]
    return [pixels.array, pixels.mask]


def _one_item_per_chunk(pixels: Pixels) -> list[tuple[int, ...]]:
    """Return the chunk sizes of an object array with one item for each chunk of the pixels."""
    return [(1,) * len(sizes) for sizes in pixels.array.chunks]
