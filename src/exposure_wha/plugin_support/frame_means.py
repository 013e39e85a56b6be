"""The mean of each frame of a stack, before and after its correction."""

from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np


class FrameMeans(NamedTuple):
    """Means of shape (frame, channel). They are NaN where a frame has no valid sample."""

    before: Any
    after: Any


class _Sums(NamedTuple):
    """The sums of the valid samples, and their number. Each has the shape (frame, channel)."""

    before: Any
    after: Any
    n_samples: Any


def frame_means(
    before: Any, after: Any, *, mask: Any = None, nodata: float | None = None
) -> FrameMeans:
    """Return each channel's mean in each frame, over the samples that an estimate would count.

    `before` and `after` are numpy or dask arrays of shape (frame, ..., channel), and `mask` has
    that shape without the channels. A sample counts, in both means, if it lies in the mask and
    its value in `before` is finite and not `nodata`.
    """
    if isinstance(before, da.Array):
        lazy_sums = _sum_valid_samples(before, after, mask, nodata)
        # One computation, so that both means come from one reading.
        sums = _Sums(*dask.compute(*lazy_sums))
    else:
        sums = _sum_frame_by_frame(before, after, mask, nodata)
    n_samples = np.where(sums.n_samples > 0, sums.n_samples, np.nan)
    return FrameMeans(before=sums.before / n_samples, after=sums.after / n_samples)


def _sum_frame_by_frame(before: Any, after: Any, mask: Any, nodata: float | None) -> _Sums:
    """Sum arrays in memory, with no temporary array larger than a frame."""
    per_frame = []
    for i in range(len(before)):
        frame = slice(i, i + 1)
        frame_mask = None if mask is None else mask[frame]
        per_frame.append(_sum_valid_samples(before[frame], after[frame], frame_mask, nodata))
    return _Sums(
        before=np.concatenate([sums.before for sums in per_frame]),
        after=np.concatenate([sums.after for sums in per_frame]),
        n_samples=np.concatenate([sums.n_samples for sums in per_frame]),
    )


def _sum_valid_samples(before: Any, after: Any, mask: Any, nodata: float | None) -> _Sums:
    """Return the sums for arrays of shape (frame, ..., channel). Those of dask stay lazy."""
    valid = np.isfinite(before)
    if nodata is not None:
        valid = valid & (before != nodata)
    if mask is not None:
        valid = valid & mask[..., np.newaxis]
    return _Sums(
        before=_sum_over_pixels(np.where(valid, before, 0)),
        after=_sum_over_pixels(np.where(valid, after, 0)),
        n_samples=_sum_over_pixels(valid),
    )


def _sum_over_pixels(frames: Any) -> Any:
    """Reduce (frame, ..., channel) to (frame, channel), in float64."""
    pixel_axes = tuple(range(1, frames.ndim - 1))
    return frames.sum(axis=pixel_axes, dtype=float)
