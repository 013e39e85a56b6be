"""From lazy fits to the result: a dask array, or a filled `out`."""

from functools import partial
from typing import Any

import numpy as np
from dask.base import compute

from ..._method.diagnostics import Diagnostics, Fit, FitSummary
from ..._method.transform import Transform
from ..._pixels.arrays import is_stored
from ..._pixels.dtypes import is_narrow
from ..._pixels.image import Pixels
from ..._pixels.output import Output, may_lack_room
from ..._pixels.storage import may_spoil
from ..._types import Array
from ..warn_once import WarnOnce
from .graph import TRANSFORM_LAYER_PREFIX, may_read, read_anew
from .object_arrays import (
    from_known_items,
    map_frames,
    map_items,
    object_array,
    only_itself,
    take_frames,
)
from .passes import check_room_lazily, map_lazily, without_arrays
from .store import store, store_through_file

# Curves of up to so many levels in all, at about 16 bytes each, wait in memory until `out` is
# written. More would take more memory. With fewer, smaller stacks are read and fitted twice.
_MOST_KEPT_LEVELS = 1 << 21


def result_of_fits(
    original: Pixels,
    source: Pixels,
    fits: Any,
    output: Output,
    diagnostics: Diagnostics,
    warn: WarnOnce,
    *,
    has_few_levels: bool = False,
) -> Any:
    """Return the lazy result, or fill `out` and return that.

    `original` is the image as the caller gave it, and `source` the same in dask's chunks. `fits`
    is an object array that lines up with `source`. `has_few_levels` promises that its curves are
    small enough to keep.
    """
    if output.out is None:
        if source.channel_axis is not None and source.array.numblocks[source.channel_axis] > 1:
            diagnostics = diagnostics._replace(may_lack_channels=True)
        to_transforms = partial(_warn_and_take_transforms, diagnostics, warn, source.n_frames)
        transforms = map_frames(
            to_transforms, fits, source.frame_axis, only_itself, TRANSFORM_LAYER_PREFIX
        )
        return map_lazily(source, transforms, output)

    # The estimate and all checks are finished first, so that no error leaves `out` half written.
    frame_axis = source.frame_axis
    check = partial(_checked_summary, without_arrays(source), output._replace(out=None))
    is_refitted = not has_few_levels and _are_too_large_to_keep(fits, source)
    fits_read_out = is_refitted and may_read(fits, output.out)
    if fits_read_out and is_narrow(source.dtype):
        # Refitting would need a copy of the stack, which is far larger than such curves.
        is_refitted = fits_read_out = False
    if is_refitted:
        summaries = _compute_with_checks(map_items(check, fits), source, output)
        transforms = map_frames(
            _take_transforms, fits, frame_axis, only_itself, TRANSFORM_LAYER_PREFIX
        )
    else:
        known_fits = _compute_with_checks(fits, source, output)
        summaries = object_array([check(fit) for fit in known_fits.flat], known_fits.shape)
        known = object_array([fit.transform for fit in known_fits.flat], known_fits.shape)
        transforms = from_known_items(known, fits.chunks)
    warn(diagnostics.warnings(_by_frame(summaries, frame_axis), all_frames=True))

    result = map_lazily(source, transforms, output)
    if result.size and (fits_read_out or _may_read_elsewhere(original, source, output)):
        store_through_file(result, output.out)
    else:
        store(result, output.out)
    return output.out


def _are_too_large_to_keep(fits: Any, source: Pixels) -> bool:
    """Tell whether the curves of all frames have too many levels, going by the middle frame's."""
    frame_axis = source.frame_axis
    if frame_axis is None or fits.numblocks[frame_axis] == 1:
        return False
    if source.array.size <= _MOST_KEPT_LEVELS:
        return False
    middle = source.n_frames // 2
    its_fits = take_frames(fits, frame_axis, middle, middle + 1).compute()
    n_levels = sum(curve.levels.size for fit in its_fits.flat for curve in fit.transform.curves)
    return bool(n_levels * source.n_frames > _MOST_KEPT_LEVELS)


def _checked_summary(source: Pixels, output: Output, fit: Fit) -> FitSummary:
    """Return the summary, or raise if `out` cannot hold the reference's values."""
    output.with_final_dtype(source, fit.transform.reference_dtype, fit.transform.reference_range)
    return fit.summary()


def _take_transforms(frames: range, fits: dict[int, Fit]) -> list[Transform]:
    return [fits[frame].transform for frame in frames]


def _warn_and_take_transforms(
    diagnostics: Diagnostics, warn: WarnOnce, n_frames: int, frames: range, fits: dict[int, Fit]
) -> list[Transform]:
    """Return the transforms of one chunk's frames, after any warnings about them."""
    summaries = [fit.summary(frame) for frame, fit in fits.items()]
    warn(diagnostics.warnings(summaries, all_frames=len(frames) == n_frames))
    return _take_transforms(frames, fits)


def _compute_with_checks(items: Any, source: Pixels, output: Output) -> Array:
    """Compute an object array. Raise if `out` cannot hold the image's missing values."""
    checks = []
    if may_lack_room(output.dtype, source, blended=output.strength != 1):
        checks.append(check_room_lazily(source._replace(array=read_anew(source.array)), output))
    known, *_ = compute(items, *checks)
    if items.ndim == 0:
        return object_array([np.ravel(known)[0]], [])
    return np.asarray(known)


def _by_frame(summaries: Array, frame_axis: int | None) -> list[FitSummary]:
    """Return the summaries with their frames' numbers, in the order of frames and then channels."""
    if frame_axis is None:
        return list(summaries.flat)
    numbered = []
    for frame in range(summaries.shape[frame_axis]):
        for summary in summaries.take([frame], axis=frame_axis).flat:
            numbered.append(summary._replace(frame=frame))
    return numbered


def _may_read_elsewhere(original: Pixels, source: Pixels, output: Output) -> bool:
    """Tell whether the result for one pixel may depend on `out` at another."""
    if not is_stored(original.array):
        return may_read(source.array, output.out)
    return may_spoil(original.array, output.out, reads_elsewhere=output.deband)
