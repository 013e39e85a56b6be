"""The luminance of RGB pixels, and its tallies."""

from collections.abc import Sequence

import numpy as np

from ..._kernels import blocks, kernels
from ..._kernels.changing import require_unchanged
from ..._pixels.dtypes import FLOAT32, FLOAT64, is_narrow, type_range
from ..._types import Array
from ..histogram.counts import ChannelHistogram, count, count_weighted, pool

# Rec. 709's weights in 256ths, so that the luminance of 8 or 16 bits is an exact float32.
WEIGHTS = (54, 183, 19)
BLOCK = 3 << 15
# So many pixels with the lowest and the highest channels are kept. The last sets the gamut.
EXTREMES = 8


def luminance_dtype(dtype: np.dtype) -> np.dtype:
    return FLOAT32 if is_narrow(dtype) or (dtype.kind, dtype.itemsize) == ("f", 4) else FLOAT64


def in_256ths(rgb: Array) -> Array:
    return kernels.weigh(rgb, WEIGHTS)


def luminance_of(red: Array, green: Array, blue: Array) -> Array:
    r, g, b = (weight / 256 for weight in WEIGHTS)
    return red * r + green * g + blue * b


def planes_of(rgb: Array) -> Array:
    return np.moveaxis(rgb, -1, 0).astype(FLOAT64, order="C").reshape(3, -1)


def _least(values: Array) -> Array:
    return values if values.size <= EXTREMES else np.partition(values, EXTREMES)[:EXTREMES]


def _extremes(lows: Sequence[Array], highs: Sequence[Array]) -> list[ChannelHistogram]:
    low, high = (np.concatenate([np.empty(0), *parts]) for parts in (lows, highs))
    return [
        ChannelHistogram.from_counts(x, np.ones(x.size, np.int64))
        for x in (_least(low), -_least(-high))
    ]


def count_luminance(rgb: Array, mask: Array | None) -> list[ChannelHistogram]:
    """Tally the luminance of wholly chosen pixels, and their lowest and highest channels."""
    dtype = luminance_dtype(rgb.dtype)
    if mask is not None:
        mask = mask[..., :1] if mask.strides[-1] == 0 else mask.min(axis=-1, keepdims=True)
    # Bytes imply their whole range.
    ends = type_range(rgb.dtype) if rgb.itemsize == 1 else ()
    lows, highs = ([np.full(EXTREMES, end) for end in ends[i : i + 1]] for i in (0, 1))
    if rgb.dtype == np.uint8:
        tally = count_weighted(rgb, mask, WEIGHTS)
        return [
            ChannelHistogram(tally.levels.astype(dtype) / 256, tally.cumulative_counts),
            *_extremes(lows, highs),
        ]
    plane = np.empty((*rgb.shape[:-1], 1), dtype)

    def fill(block: blocks.Block) -> None:
        with np.errstate(invalid="ignore"):
            values = luminance_of(*(planes := planes_of(rgb[block])))
        plane[block] = values.reshape(plane[block].shape)
        if not ends:
            valid = np.isfinite(values)
            valid &= True if mask is None else mask[block].reshape(-1)
            lows.append(_least(planes.min(axis=0)[valid]).copy())
            highs.append(-_least(-planes.max(axis=0)[valid]))

    blocks.for_each(fill, blocks.split(rgb, BLOCK), rgb.size)
    (luminance,) = count(plane, mask)
    lowest, highest = _extremes(lows, highs)
    if luminance.total:  # The mask has been read twice.
        require_unchanged(lowest.total > 0)
    return [luminance, lowest, highest]


def pool_luminance(parts: Sequence[Sequence[ChannelHistogram]]) -> list[ChannelHistogram]:
    luminance, *extremes = map(pool, zip(*parts, strict=True))
    lows, highs = ([x.levels.repeat(np.minimum(x.counts, EXTREMES))] for x in extremes)
    return [luminance, *_extremes(lows, highs)]
