"""Matches a stack in memory, or one that is read and written frame by frame."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._method.counted_image import Kind, Side
from .._method.diagnostics import FitSummary
from .._method.estimate import Estimator
from .._method.histogram.image import ImageHistograms
from .._method.requirements import (
    lacks_only_some_channels,
    require_pixels_for_frame,
    require_reference_frame,
)
from .._method.stacks.average import average_frames
from .._method.stacks.frames import fit_frame, without_blanks
from .._method.stacks.keyframes import Keyframes
from .._method.stacks.paired import Paired
from .._method.stacks.targets import Chained, Mean, Rolling, Target, stack_diagnostics
from .._method.stacks.typical import typical_frame
from .._pixels.arrays import is_stored
from .._pixels.image import Pixels
from .._pixels.output import Output, require_room_for_image, safe_to_read, with_image_mask
from .._types import Progress
from . import pairs
from .chained import match_chained
from .counting import count
from .destination import Destination
from .frame_threads import map_frames, read_frames
from .keyframes import match_keyframes
from .shortcuts.frames import frame_shortcut
from .warn_once import WarnOnce


def average(stack: Pixels, kinds: list[Kind]) -> dict[Kind, ImageHistograms]:
    """Return the histograms of a stack's typical frame, for each kind of transform."""

    def count_frame(frame: int) -> dict[Kind, ImageHistograms]:
        pixels = stack.frame(frame)
        return {kind: count(pixels, kind) for kind in kinds}

    return typical_frame(read_frames(count_frame, stack))


def match_frames(
    stack: Pixels, target: Target, estimator: Estimator, output: Output, progress: Progress | None
) -> Any:
    """Match each frame. The stack and `out` may be on disk, and may be the same array."""
    array = stack.array
    n_passes = 2 if isinstance(target, Mean) else 1
    report_frame = _frame_reporter(progress, n_passes * stack.n_frames)
    if output.out is not None:
        stack = safe_to_read(stack, output.out)
        if isinstance(target, Paired):
            target = pairs.safe_from(target, output.out)
            pairs.check_references(stack, target, estimator, output)

    reference = _common_reference(stack, target, estimator, report_frame)
    reference_range = estimator.reference_range(reference)
    output = output.with_final_dtype(stack, estimator.reference_dtype, reference_range)
    if not is_stored(array):
        # Checked for all frames now, so that a late one cannot leave `out` half written.
        blended = output.strength != 1 or isinstance(target, Rolling | Chained)
        require_room_for_image(output.dtype, stack, blended=blended)

    destination = Destination(stack, output)
    estimator = estimator.for_mapping_only(stack)
    # A caller who is told of a frame may look at `out`, or stop. No later frame may be there.
    is_watched = progress is not None and output.out is not None
    in_turn = is_watched or not destination.is_in_memory
    summaries: Iterator[FitSummary]
    if isinstance(target, Chained):
        summaries = match_chained(stack, target, estimator, destination, in_turn=in_turn)
    elif isinstance(target, Rolling):
        summaries = _match_to_windows(stack, target, estimator, destination)
    elif isinstance(target, Paired):
        summaries = pairs.match_pairs(stack, target, estimator, destination, in_turn=in_turn)
    elif isinstance(target, Keyframes):
        summaries = match_keyframes(stack, target, estimator, destination, in_turn=in_turn)
    else:
        summaries = _match_to_reference(
            stack, target, reference, estimator, destination, in_turn=in_turn
        )

    fit_summaries = []
    for summary in summaries:
        fit_summaries.append(summary)
        report_frame()
    diagnostics = stack_diagnostics(target, estimator, output)
    WarnOnce()(diagnostics.warnings(fit_summaries, all_frames=True))
    return with_image_mask(array, destination.result, output.out)


def _frame_reporter(progress: Progress | None, total: int) -> Callable[[], None]:
    """Return a function that reports one more of `total` frames as done."""
    n_done = 0

    def report_frame() -> None:
        nonlocal n_done
        n_done += 1
        if progress is not None:
            progress(n_done, total)

    return report_frame


def _common_reference(
    stack: Pixels, target: Target, estimator: Estimator, report_frame: Callable[[], None]
) -> ImageHistograms:
    """Return the histograms that all frames are matched to, if they share a reference."""
    kind = estimator.kind

    def counted_frames() -> Iterator[ImageHistograms]:
        for histograms in _count_frames(stack, kind):
            yield histograms
            report_frame()

    if isinstance(target, Mean):
        return average_frames(counted_frames())
    if isinstance(target, int):
        reference = _count_frame(stack.frame(target), kind)
        require_reference_frame(reference.for_curves, target)
        return reference
    if isinstance(target, Side):
        reference = count(target, kind)
        if not lacks_only_some_channels(target, reference):
            return estimator.checked_reference(reference)
        for frame in _count_frames(stack, kind):
            require_pixels_for_frame(frame, reference, "reference", mask_name=None)
        return reference
    return ImageHistograms([])


def _match_to_reference(
    stack: Pixels,
    target: Target,
    reference: ImageHistograms,
    estimator: Estimator,
    destination: Destination,
    *,
    in_turn: bool,
) -> Iterator[FitSummary]:
    """Write each frame's match to the common reference, and yield the summaries in order."""

    def match_frame(frame: int) -> FitSummary:
        pixels = stack.frame(frame)
        is_the_reference = isinstance(target, int) and target == frame
        histograms = reference if is_the_reference else _count_frame(pixels, estimator.kind)
        return destination.write(frame, pixels, fit_frame(estimator, histograms, reference))

    if in_turn:
        return map(match_frame, range(stack.n_frames))
    output = destination.output._replace(out=np.asarray(destination.result))
    return frame_shortcut(stack, reference, estimator, output) or map_frames(match_frame, stack)


def _match_to_windows(
    stack: Pixels, target: Rolling, estimator: Estimator, destination: Destination
) -> Iterator[FitSummary]:
    """Write each frame and yield its summary. No earlier one is read again: it may be replaced."""
    kind = estimator.kind
    reduced_frames: dict[int, ImageHistograms] = {}
    for frame in range(stack.n_frames):
        pixels = stack.frame(frame)
        needed = target.frames_needed(frame)
        reduced_frames = {
            index: reduced_frames[index] for index in needed if index in reduced_frames
        }
        for index in needed:
            if index not in reduced_frames:
                neighbour = pixels if index == frame else stack.frame(index)
                reduced_frames[index] = target.reduce_frame(kind, count(neighbour, kind))
                del neighbour  # A frame from disk would stay in memory while the next is read.
        yield destination.write(frame, pixels, target.fit(estimator, frame, reduced_frames))


def _count_frame(frame: Pixels, kind: Kind) -> ImageHistograms:
    return without_blanks(kind, count(frame, kind))


def _count_frames(stack: Pixels, kind: Kind) -> Iterator[ImageHistograms]:
    def count_frame(frame: int) -> ImageHistograms:
        return _count_frame(stack.frame(frame), kind)

    return read_frames(count_frame, stack)
