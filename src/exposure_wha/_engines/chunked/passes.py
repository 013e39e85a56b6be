"""The two passes over a dask array: count chunk by chunk, and map chunk by chunk."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..._kernels.blocks import alone
from ..._method.colour.cross_channel import CrossChannel
from ..._method.colour.joint_histogram import Grid, with_colours
from ..._method.estimate import Kind
from ..._method.histogram.counts import ChannelHistogram, pool
from ..._method.histogram.summary import summarise
from ..._method.transform import Transform
from ..._pixels.arrays import as_dask, is_masked
from ..._pixels.dtypes import is_narrow
from ..._pixels.image import Pixels
from ..._pixels.output import Output, require_room_for_image
from ..._types import Array
from .. import memory
from .graph import read_anew
from .object_arrays import cells, each_cell, no_cells, reduce_cells

# Up to this many bytes wait in memory for their mapping; more are read a second time.
_HELD_BYTES = 1 << 26


def in_chunks(pixels: Pixels, kind: Kind, channel_chunks: Any = None) -> Pixels:
    """Return the pixels and the mask as dask arrays whose chunks line up."""
    array, mask = as_dask(pixels.array), pixels.mask
    if array.size and any(0 in sizes for sizes in array.chunks):
        array = array.rechunk(
            [tuple(filter(None, sizes)) for sizes in array.chunks], method="tasks"
        )
    if pixels.channel_axis is not None and (kind.whole_pixels or channel_chunks):
        sizes = -1 if kind.whole_pixels else channel_chunks
        array = array.rechunk({pixels.channel_axis: sizes}, method="tasks")
    if mask is not None:
        axes = zip(mask.shape, array.shape, array.chunks, strict=True)
        mask = as_dask(mask).rechunk([chunks if n == full else -1 for n, full, chunks in axes])
    return pixels._replace(array=array, mask=mask, labels=None)


def count_lazily(pixels: Pixels, kind: Kind, held_bytes: float = 0) -> Any:
    """Return cells of tallies. `held_bytes` would wait in memory to be mapped later."""
    if kind is CrossChannel:
        return _count_colours(pixels, max(held_bytes, pixels.array.nbytes))
    arrays = [x for x in (pixels.array, pixels.mask) if x is not None]
    axis, ndim = pixels.frame_axis, pixels.array.ndim
    counts = da.map_blocks(
        partial(_count_block, pixels._replace(array=None, mask=None), kind),
        *(map(read_anew, arrays) if held_bytes > _HELD_BYTES else arrays),
        chunks=[c if i == axis else (1,) * len(c) for i, c in enumerate(pixels.array.chunks)],
        meta=no_cells(ndim),
        token="wha-count",
    )
    within = tuple(i for i in range(ndim) if i not in (axis, pixels.channel_axis))
    return reduce_cells(partial(_pooled, kind, pixels.dtype), counts, within) if within else counts


def _count_block(like: Pixels, kind: Kind, block: Array, mask: Any = None) -> Array:
    pixels = like._replace(array=np.asanyarray(block), mask=mask)
    frames = map(pixels.frame, range(pixels.n_frames))
    with alone():
        counted = [_pooled(kind, block.dtype, [memory.count(frame, kind)]) for frame in frames]
    return cells(counted, [len(counted) if i == like.frame_axis else 1 for i in range(block.ndim)])


def _count_colours(pixels: Pixels, held_bytes: float) -> Any:
    """Count the channels, and then the colours in a grid that suits them."""
    channels = count_lazily(pixels, Transform, held_bytes)
    grid = each_cell(Grid.over, channels)
    arrays = [x for x in (pixels.array, pixels.mask) if x is not None]
    counts = da.map_blocks(
        partial(_count_cells, pixels._replace(array=None, mask=None)),
        grid,
        *(read_anew(x, "colours") if held_bytes > _HELD_BYTES else x for x in arrays),
        chunks=[(1,) * len(sizes) for sizes in pixels.array.chunks],
        meta=no_cells(grid.ndim),
        token="wha-colours",
    )
    pooled = reduce_cells(pool, counts, tuple(range(grid.ndim)))
    return each_cell(with_colours, channels, grid, pooled)


def _count_cells(like: Pixels, grid: Array, block: Array, mask: Any = None) -> Array:
    pixels = like._replace(array=np.asanyarray(block), mask=mask)
    with alone():
        return cells([grid.item().tally(pixels.values(), pixels.chosen())], grid.shape)


def _pooled(
    kind: Kind, dtype: np.dtype, parts: list[list[ChannelHistogram]]
) -> list[ChannelHistogram]:
    pooled = kind.pool(parts)
    return [(tally if is_narrow(dtype) else summarise(tally)).compact() for tally in pooled]


def map_lazily(source: Pixels, transforms: Any, output: Output) -> Any:
    return da.map_blocks(
        partial(_map_block, source._replace(array=None, mask=None), output._replace(out=None)),
        source.array,
        transforms,
        chunks=source.array.chunks,
        meta=da.utils.meta_from_array(source.array, dtype=output.dtype),
        token="wha-map",
    )


def check_room_lazily(source: Pixels, output: Output) -> Any:
    """Return an array whose computing raises if a chunk's missing values do not fit the result."""
    check = partial(_check_block, source._replace(array=None, mask=None), output._replace(out=None))
    return source.array.map_blocks(
        check, chunks=(1,) * source.array.ndim, meta=no_cells(source.array.ndim)
    )


def _check_block(like: Pixels, output: Output, block: Array) -> Array:
    pixels = like._replace(array=np.asanyarray(block))
    require_room_for_image(output.dtype, pixels, blended=output.strength != 1)
    return cells([None], [1] * block.ndim)


def _map_block(like: Pixels, output: Output, block: Array, transforms: Array) -> Any:
    pixels = like._replace(array=np.asanyarray(block))
    with alone():
        mapped = [memory.write(t, pixels.frame(i), output) for i, t in enumerate(transforms.flat)]
    join: Any = np.ma.stack if is_masked(block) else np.stack
    return mapped[0] if like.frame_axis is None else join(mapped, like.frame_axis)
