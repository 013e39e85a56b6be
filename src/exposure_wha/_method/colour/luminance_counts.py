"""The luminance of RGB pixels, and the histograms that `luminance_only` is estimated from."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import isfinite

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._kernels.changing import require_unchanged, select
from ..._pixels.dtypes import FLOAT32, FLOAT64, is_narrow, type_range
from ..._pixels.luma import REC_709_IN_256THS
from ..._types import Array
from ..histogram.count_pixels import count_channels
from ..histogram.counts import ChannelHistogram, pool_histograms
from ..histogram.image import Extremes, ImageHistograms

#: The samples that are converted to float64 at a time. Fewer cost more calls, and more leave the
#: cache.
BLOCK_SAMPLES = 3 << 15

#: So many of the lowest and of the highest samples are kept. The innermost sets the gamut, so
#: fewer would let hot pixels set it, and more would cut off small highlights.
#: A saved histogram is taken to have kept this many too, so a change would misread older files.
N_EXTREMES = 8

#: The luminance of 8- or 16-bit RGB is a whole number of so many parts of a level: its "code".
CODES_PER_LEVEL = 256
#: The codes of 8-bit RGB are below this.
N_BYTE_CODES = 1 << 16

# The most samples that are counted at once, so that the kernels' counts fit into 32 bits.
_MAX_SAMPLES = 3 << 31
# The samples whose codes numpy counts at a time. It widens them to 64 bits, and with more that copy
# leaves the cache. With fewer, adding up the 65,536 counts weighs more.
_BYTE_BLOCK_SAMPLES = 1 << 18


def luminance_dtype(dtype: np.dtype) -> np.dtype:
    """Return the float type that holds the luminance of pixels of this dtype."""
    is_float32 = dtype.kind == "f" and dtype.itemsize == 4
    if is_narrow(dtype) or is_float32:
        return FLOAT32
    return FLOAT64


def planes_of(rgb: Array) -> Array:
    """Return a float64 copy of shape (3, pixels)."""
    return np.moveaxis(rgb, -1, 0).astype(FLOAT64, order="C").reshape(3, -1)


def luminance_of(planes: Array) -> Array:
    """Return the luminance, of shape (pixels,), of planes of shape (3, pixels)."""
    red, green, blue = planes
    red_weight, green_weight, blue_weight = REC_709_IN_256THS
    return red * (red_weight / 256) + green * (green_weight / 256) + blue * (blue_weight / 256)


def codes_of_bytes(rgb: Array) -> Array:
    """Return the uint16 code of each 8-bit pixel."""
    red_weight, green_weight, blue_weight = REC_709_IN_256THS
    codes = np.multiply(rgb[..., 0], red_weight, dtype=np.uint16)
    codes += np.multiply(rgb[..., 1], green_weight, dtype=np.uint16)
    codes += np.multiply(rgb[..., 2], blue_weight, dtype=np.uint16)
    return np.asarray(codes)


def count_luminance(rgb: Array, mask: Array | None) -> ImageHistograms:
    """Count the luminance and the extremes of the pixels whose three channels are all valid."""
    if rgb.size > _MAX_SAMPLES:
        parts = []
        for block in blocks.split(rgb, _MAX_SAMPLES):
            parts.append(count_luminance(rgb[block], blocks.mask_part(mask, block)))
        return pool_luminance(parts)

    mask = _pixel_mask(mask)
    if COMPILED:
        luminance, extremes = _count_with_kernels(rgb, mask)
    elif rgb.dtype == np.uint8:
        luminance = _count_bytes_with_numpy(rgb, mask)
        extremes = _extremes_of_type(rgb.dtype)
    else:
        luminance, extremes = _count_with_numpy(rgb, mask)
    if luminance.total:  # The mask has been read twice.
        require_unchanged(extremes.lowest.total > 0)
    return ImageHistograms([luminance], extremes)


def pool_luminance(parts: Sequence[ImageHistograms]) -> ImageHistograms:
    """Return what `count_luminance` would for the pixels of all these parts together."""
    luminances = []
    lowest = []
    highest = []
    for part in parts:
        assert part.extremes is not None
        luminances += part.for_curves
        lowest.append(part.extremes.lowest)
        highest.append(part.extremes.highest)
    extremes = _extremes_among(
        [_as_samples(pool_histograms(lowest))], [_as_samples(pool_histograms(highest))]
    )
    return ImageHistograms([pool_histograms(luminances)], extremes)


def _count_with_kernels(rgb: Array, mask: Array | None) -> tuple[ChannelHistogram, Extremes]:
    """Count codes in a table if they are dense enough, and any other luminance as floats."""
    if mask is not None:
        mask = np.broadcast_to(mask, rgb.shape)
    dtype = luminance_dtype(rgb.dtype)
    if rgb.itemsize == 1:
        extremes = _extremes_of_type(rgb.dtype)
    else:
        lows, highs = fused.luminance.find_extremes(rgb, mask, dtype, N_EXTREMES)
        extremes = _extremes_among([lows], [highs])

    codes = _codes_for_table(rgb, extremes)
    if codes:
        return ChannelHistogram(*fused.luminance.count_in_tables(rgb, mask, codes)), extremes
    flat = fused.luminance.measure_image(rgb, mask, dtype)
    (luminance,) = count_channels(flat[:, np.newaxis], None, compact=True)
    return luminance, extremes


def _codes_for_table(rgb: Array, extremes: Extremes) -> range | None:
    """Return the codes that the pixels can have, or None if a table is no way to count them."""
    if rgb.dtype == np.uint8:
        return range(N_BYTE_CODES)
    if rgb.dtype not in (np.uint16, np.int16) or not extremes.lowest.total:
        return None
    least = int(extremes.lowest.levels[0])
    greatest = int(extremes.highest.levels[-1])
    codes = range(least * CODES_PER_LEVEL, greatest * CODES_PER_LEVEL + 1)
    return codes if fused.luminance.is_worth_a_table(codes, rgb.size // 3) else None


def _count_bytes_with_numpy(rgb: Array, mask: Array | None) -> ChannelHistogram:
    def count_blocks(thread_blocks: Iterator[blocks.Block]) -> Array:
        counts = np.zeros(N_BYTE_CODES, np.int64)
        for block in thread_blocks:
            block_mask = None if mask is None else mask[block][..., 0]
            codes = select(codes_of_bytes(rgb[block]), block_mask)
            block_counts = np.bincount(codes.ravel("K"))
            counts[: block_counts.size] += block_counts
        return counts

    all_blocks = blocks.split(rgb, _BYTE_BLOCK_SAMPLES)
    counts, *of_other_threads = blocks.share_among_threads(count_blocks, all_blocks, rgb.size)
    for other_counts in of_other_threads:
        counts += other_counts
    present = np.flatnonzero(counts != 0)
    return ChannelHistogram(present.astype(FLOAT32) / CODES_PER_LEVEL, counts[present].cumsum())


def _count_with_numpy(rgb: Array, mask: Array | None) -> tuple[ChannelHistogram, Extremes]:
    plane = np.empty((*rgb.shape[:-1], 1), luminance_dtype(rgb.dtype))
    lows: list[Array] = []
    highs: list[Array] = []
    is_bytes = rgb.itemsize == 1

    def fill_block(block: blocks.Block) -> None:
        with np.errstate(invalid="ignore"):
            planes = planes_of(rgb[block])
            values = luminance_of(planes)
        plane[block] = values.reshape(plane[block].shape)
        if is_bytes:
            return
        valid = np.isfinite(values)
        if mask is not None:
            valid &= mask[block].reshape(-1)
        # The copy frees the rest of the block.
        lows.append(_least(planes.min(axis=0)[valid]).copy())
        highs.append(_greatest(planes.max(axis=0)[valid]))

    blocks.for_each(fill_block, blocks.split(rgb, BLOCK_SAMPLES), rgb.size)
    (luminance,) = count_channels(plane, mask)
    if is_bytes:
        return luminance, _extremes_of_type(rgb.dtype)
    return luminance, _extremes_among(lows, highs)


def _pixel_mask(mask: Array | None) -> Array | None:
    """Return a mask with one channel, which is True where all three are."""
    if mask is None:
        return None
    is_same_for_all_channels = mask.strides[-1] == 0
    if is_same_for_all_channels:
        return mask[..., :1]
    return np.asarray(mask.min(axis=-1, keepdims=True))


@cache
def _extremes_of_type(dtype: np.dtype) -> Extremes:
    """Return the ends of the dtype's range: an 8-bit picture may use all of it."""
    least, most = type_range(dtype)
    return _extremes_among([np.full(N_EXTREMES, least)], [np.full(N_EXTREMES, most)])


def _extremes_among(lows: Sequence[Array], highs: Sequence[Array]) -> Extremes:
    """Return the least finite samples of all in `lows`, and the greatest of all in `highs`."""
    no_floats = np.empty(0)
    lowest = sorted(np.concatenate([no_floats, *lows]).tolist())[:N_EXTREMES]
    highest = sorted(np.concatenate([no_floats, *highs]).tolist())[-N_EXTREMES:]
    return Extremes(_as_histogram(lowest), _as_histogram(highest))


def _least(samples: Array) -> Array:
    if samples.size <= N_EXTREMES:
        return samples
    return np.partition(samples, N_EXTREMES)[:N_EXTREMES]


def _greatest(samples: Array) -> Array:
    return -_least(-samples)


def _as_histogram(ascending: list[float]) -> ChannelHistogram:
    """Return the histogram of the finite ones of a few samples. numpy would take longer."""
    # Adding 0.0 clears the sign of a zero.
    finite = [sample + 0.0 for sample in ascending if isfinite(sample)]
    cumulative_by_level = {sample: rank + 1 for rank, sample in enumerate(finite)}
    levels = np.array(list(cumulative_by_level), FLOAT64)
    return ChannelHistogram(levels, np.array(list(cumulative_by_level.values()), np.int64))


def _as_samples(histogram: ChannelHistogram) -> Array:
    """Return each level as often as it was counted, but no more often than can be kept."""
    return histogram.levels.repeat(np.minimum(histogram.counts, N_EXTREMES))
