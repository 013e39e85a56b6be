"""Maps the frames of a stack in memory or on disk by the mappings of its keyframes."""

from collections.abc import Iterator

from .._method.diagnostics import FitSummary
from .._method.estimate import Estimator
from .._method.stacks.keyframes import (
    KeyFit,
    Keyframes,
    estimator_for,
    fit_between,
    fit_key,
    keys_around,
    require_levels,
)
from .._pixels.image import Pixels
from .._pixels.output import Output
from .counting import count, count_reference
from .destination import Destination
from .frame_threads import map_frames


def match_keyframes(
    stack: Pixels,
    target: Keyframes,
    estimator: Estimator,
    destination: Destination,
    *,
    in_turn: bool,
) -> Iterator[FitSummary]:
    """Write each frame, and yield the summaries in order."""
    # All keys are fitted before the first write, which may replace a keyframe or a look.
    keys = _fit_keys(stack, target, estimator, destination.output)
    keyframes = list(keys)

    def map_frame(frame: int) -> FitSummary:
        fit = fit_between(frame, *(keys[key] for key in keys_around(keyframes, frame)))
        return destination.write(frame, stack.frame(frame), fit)

    if in_turn:
        return map(map_frame, range(stack.n_frames))
    return map_frames(map_frame, stack)


def _fit_keys(
    stack: Pixels, target: Keyframes, estimator: Estimator, output: Output
) -> dict[int, KeyFit]:
    keys = {}
    for frame, look in target.looks.items():
        histograms = count(stack.frame(frame), estimator.kind)
        wanted = None if look is None else count_reference(look, estimator.kind)
        keys[frame] = fit_key(estimator_for(look, estimator), frame, histograms, wanted)
        require_levels([keys[frame]])
        # This raises if the result cannot hold the look's values.
        transform = keys[frame].fit.transform
        output.with_final_dtype(stack, transform.reference_dtype, transform.reference_range)
    return keys
