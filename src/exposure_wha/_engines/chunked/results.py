"""From lazy fits to the result: a dask array, or a filled `out`."""

from functools import partial
from typing import Any

import numpy as np
from dask.base import compute

from ..._method.diagnostics import Diagnostics, Fit, FitSummary
from ..._method.transform import Transform
from ..._pixels.arrays import is_stored
from ..._pixels.image import Pixels
from ..._pixels.output import Output, may_lack_room
from ..._pixels.storage import may_spoil
from ..._types import Array
from ..warn_once import WarnOnce
from .graph import TRANSFORM_LAYER_PREFIX, may_read, read_anew
from .object_arrays import from_known_items, map_frames, object_array
from .passes import check_room_lazily, map_lazily
from .store import store, store_through_file


def result_of_fits(
    original: Pixels,
    source: Pixels,
    fits: Any,
    output: Output,
    diagnostics: Diagnostics,
    warn: WarnOnce,
) -> Any:
    """Return the lazy result, or fill `out` and return that.

    `original` is the image as the caller gave it, and `source` the same in dask's chunks. `fits`
    is an object array that lines up with `source`.
    """
    if output.out is None:
        if source.channel_axis is not None and source.array.numblocks[source.channel_axis] > 1:
            diagnostics = diagnostics._replace(may_lack_channels=True)
        to_transforms = partial(_warn_and_take_transforms, diagnostics, warn, source.n_frames)
        transforms = map_frames(
            to_transforms, fits, source.frame_axis, _only_itself, TRANSFORM_LAYER_PREFIX
        )
        return map_lazily(source, transforms, output)

    # The estimate and all checks are finished first, so that no error leaves `out` half written.
    known_fits = _compute_with_checks(fits, source, output)
    warn(diagnostics.warnings(_summaries(known_fits, source.frame_axis), all_frames=True))
    known = [fit.transform for fit in known_fits.flat]
    for transform in known:
        # This raises if `out` cannot hold the reference's values.
        output.with_final_dtype(source, transform.reference_dtype, transform.reference_range)

    transforms = from_known_items(object_array(known, known_fits.shape), fits.chunks)
    result = map_lazily(source, transforms, output)
    if result.size and _may_read_elsewhere(original, source, output):
        store_through_file(result, output.out)
    else:
        store(result, output.out)
    return output.out


def _only_itself(frame: int) -> list[int]:
    return [frame]


def _warn_and_take_transforms(
    diagnostics: Diagnostics, warn: WarnOnce, n_frames: int, frames: range, fits: dict[int, Fit]
) -> list[Transform]:
    """Return the transforms of one chunk's frames, after any warnings about them."""
    summaries = [fit.summary(frame) for frame, fit in fits.items()]
    warn(diagnostics.warnings(summaries, all_frames=len(frames) == n_frames))
    return [fits[frame].transform for frame in frames]


def _compute_with_checks(fits: Any, source: Pixels, output: Output) -> Array:
    """Return the fits as a numpy array. Raise if `out` cannot hold the image's missing values."""
    checks = []
    if may_lack_room(output.dtype, source, blended=output.strength != 1):
        checks.append(check_room_lazily(source._replace(array=read_anew(source.array)), output))
    known_fits, *_ = compute(fits, *checks)
    if fits.ndim == 0:
        return object_array([np.ravel(known_fits)[0]], [])
    return np.asarray(known_fits)


def _summaries(fits: Array, frame_axis: int | None) -> list[FitSummary]:
    """Return the summaries frame by frame, and within a frame in the order of the channels."""
    if frame_axis is None:
        return [fit.summary() for fit in fits.flat]
    summaries = []
    for frame in range(fits.shape[frame_axis]):
        for fit in fits.take([frame], axis=frame_axis).flat:
            summaries.append(fit.summary(frame))
    return summaries


def _may_read_elsewhere(original: Pixels, source: Pixels, output: Output) -> bool:
    """Tell whether the result for one pixel may depend on `out` at another."""
    if not is_stored(original.array):
        return may_read(source.array, output.out)
    return may_spoil(original.array, output.out, reads_elsewhere=output.deband)
