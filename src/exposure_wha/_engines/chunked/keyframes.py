"""The fits of a lazy stack's frames, each of which depends only on the keyframes around it."""

from functools import partial
from itertools import groupby
from typing import Any

import dask.array as da

from ..._method.counted_image import Side
from ..._method.estimate import Estimator
from ..._method.stacks.keyframes import (
    Keyframes,
    estimator_for,
    fit_between,
    fit_key,
    keys_around,
    require_levels,
)
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from .object_arrays import (
    checked_together,
    computed_now,
    computed_once,
    frame_numbers,
    map_items,
    take_frames,
)
from .passes import count_lazily
from .references import prepare_look


def fit_keyframes(source: Pixels, target: Keyframes, estimator: Estimator, output: Output) -> Any:
    """Return an object array of fits that lines up with the source, which is in chunks."""
    frame_axis = source.frame_axis
    assert frame_axis is not None
    keys = {}
    for frame, look in target.looks.items():
        key = _fit_key(source, frame, look, estimator_for(look, estimator), output)
        # Writing to `out` may replace a keyframe or a look.
        keys[frame] = computed_once(key) if output.out is None else computed_now(key)

    numbers = frame_numbers(source.array, frame_axis)
    runs = []
    for around, run in groupby(range(source.n_frames), partial(keys_around, list(keys))):
        frames = list(run)
        run_numbers = take_frames(numbers, frame_axis, frames[0], frames[-1] + 1)
        runs.append(map_items(fit_between, run_numbers, *(keys[key] for key in around)))
    fits = da.concatenate(runs, frame_axis)
    return fits.rechunk({frame_axis: source.array.chunks[frame_axis]}, method="tasks")


def _fit_key(
    source: Pixels, frame: int, look: Side | None, estimator: Estimator, output: Output
) -> Any:
    """Return an object array with a `KeyFit` for each chunk of channels."""
    counts = count_lazily(_only_frame(source, frame), estimator.kind)
    fit = partial(fit_key, estimator, frame)
    if look is None:
        return map_items(fit, counts)
    wanted, value_range = prepare_look(source, look, estimator)
    # This raises if the result cannot hold the look's values.
    output.with_final_dtype(source, look.dtype, value_range)
    return checked_together(require_levels, map_items(fit, counts, wanted))


def _only_frame(source: Pixels, frame: int) -> Pixels:
    """Return a stack of one of the source's frames."""
    frame_axis = source.frame_axis
    assert frame_axis is not None
    mask = source.mask
    if mask is not None and mask.shape[frame_axis] > 1:
        mask = take_frames(mask, frame_axis, frame, frame + 1)
    return source._replace(array=take_frames(source.array, frame_axis, frame, frame + 1), mask=mask)
