"""The engine for arrays in memory, and for stacks that are read and written frame by frame."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._method.counted_image import Kind, Side
from .._method.diagnostics import Diagnostics, Fit
from .._method.estimate import Estimator
from .._method.histogram.image import ImageHistograms
from .._method.requirements import require_pixels, require_reference_frame
from .._method.stacks.average import average_frames
from .._method.stacks.frames import fit_frame, without_blanks
from .._method.stacks.targets import Mean, Target, Windowed, stack_diagnostics
from .._method.transform import Transform
from .._pixels.arrays import is_masked, is_stored
from .._pixels.image import Pixels
from .._pixels.output import Output, require_room_for_image, safe_to_read, with_image_mask
from .._types import Progress
from .counting import count, count_pair
from .mapping import map_image
from .shortcuts import find_shortcut
from .warn_once import WarnOnce
from .writing import writing_to


def count_for_kinds(side: Side, kinds: list[Kind]) -> dict[Kind, ImageHistograms]:
    """Return what each of these kinds of transform needs to know of one side."""
    return {kind: count(side, kind) for kind in kinds}


def average(stack: Pixels, kind: Kind) -> ImageHistograms:
    """Return the histograms of a stack's average frame."""
    return average_frames(_count_frame(stack.frame(i), kind) for i in range(stack.n_frames))


def estimate(
    source: Side, reference: Side, estimator: Estimator, allow_empty: bool = False
) -> Transform:
    """Count both sides, and return the transform between them.

    With `allow_empty`, a source without valid pixels is an error only if it has a mask.
    """
    source_counts, reference_counts = count_pair(source, reference, estimator.kind)
    # With a mask, `check_and_fit` raises an error that names it.
    if not (allow_empty or estimator.has_mask):
        require_pixels(source_counts, "image", mask_name=None)
    # Counts that were made just now belong to no one else, so the curves may take their memory.
    reuse = isinstance(source, Pixels)
    return estimator.check_and_fit(source_counts, reference_counts, reuse)


def apply(transform: Transform, pixels: Pixels, output: Output) -> Any:
    """Return the mapped image, and warn if its strength blends two scales."""
    result = map_image(transform, pixels, output)
    if output.strength != 1:
        diagnostics = Diagnostics(output.strength, result.dtype)
        WarnOnce()(diagnostics.warnings([Fit(transform).summary()], all_frames=True))
    return result


def match(pixels: Pixels, reference: Side, estimator: Estimator, output: Output) -> Any:
    """Estimate and apply, without keeping the transform."""
    shortcut = find_shortcut(pixels, reference, estimator, output)
    if shortcut is not None:
        return map_image(shortcut, pixels, output)
    transform = estimate(pixels, reference, estimator.for_mapping_only(pixels), allow_empty=True)
    return apply(transform, pixels, output)


def match_frames(
    stack: Pixels, target: Target, estimator: Estimator, output: Output, progress: Progress
) -> Any:
    """Match each frame in turn. The stack and `out` may be on disk, and may be the same array."""
    array = stack.array
    n_passes = 2 if isinstance(target, Mean) else 1
    report_frame = _frame_reporter(progress, n_passes * stack.n_frames)
    result = output.out
    if result is None:
        result = np.empty(array.shape, output.dtype)
    stack = safe_to_read(stack, result)

    reference = _common_reference(stack, target, estimator, report_frame)
    reference_range = estimator.reference_range(reference)
    output = output.with_final_dtype(stack, estimator.reference_dtype, reference_range)
    if not is_stored(array):
        # Checked for all frames now, so that a late one cannot leave `out` half written.
        blended = output.strength != 1 or isinstance(target, Windowed)
        require_room_for_image(output.dtype, stack, blended=blended)

    if isinstance(target, Windowed):
        fitted_frames = _fit_to_windows(stack, target, estimator)
    else:
        fitted_frames = _fit_to_reference(stack, target, reference, estimator)
    fit_summaries = []
    for frame, (pixels, fit) in enumerate(fitted_frames):
        fit_summaries.append(fit.summary(frame))
        region = stack.frame_index(frame)
        if not is_stored(array) and not is_stored(result):
            map_image(fit.transform, pixels, output._replace(out=np.asarray(result)[region]))
        else:
            mapped = map_image(fit.transform, pixels, output._replace(out=None))
            # Only its frames show that a stack on disk has masked samples.
            if is_masked(mapped) and output.out is None and not is_masked(result):
                result = np.ma.MaskedArray(result, False)
            with writing_to(result) as write_region:
                write_region(region, mapped)
        report_frame()

    diagnostics = stack_diagnostics(target, estimator, output)
    WarnOnce()(diagnostics.warnings(fit_summaries, all_frames=True))
    return with_image_mask(array, result, output.out)


def _frame_reporter(progress: Progress, total: int) -> Callable[[], None]:
    """Return a function that reports one more of `total` frames as done."""
    n_done = 0

    def report_frame() -> None:
        nonlocal n_done
        n_done += 1
        progress(n_done, total)

    return report_frame


def _common_reference(
    stack: Pixels, target: Target, estimator: Estimator, report_frame: Callable[[], None]
) -> ImageHistograms:
    """Return the histograms that all frames are matched to. A windowed target has none."""
    kind = estimator.kind

    def counted_frames() -> Iterator[ImageHistograms]:
        for frame in range(stack.n_frames):
            yield _count_frame(stack.frame(frame), kind)
            report_frame()

    if isinstance(target, Mean):
        return average_frames(counted_frames())
    if isinstance(target, int):
        reference = _count_frame(stack.frame(target), kind)
        require_reference_frame(reference.for_curves, target)
        return reference
    if isinstance(target, Side):
        return estimator.checked_reference(count(target, kind))
    return ImageHistograms([])


def _fit_to_reference(
    stack: Pixels, target: Target, reference: ImageHistograms, estimator: Estimator
) -> Iterator[tuple[Pixels, Fit]]:
    """Yield each frame with its fit to the common reference."""
    for frame in range(stack.n_frames):
        pixels = stack.frame(frame)
        if isinstance(target, int) and target == frame:
            yield pixels, fit_frame(estimator, reference, reference)
        else:
            yield pixels, fit_frame(estimator, _count_frame(pixels, estimator.kind), reference)


def _fit_to_windows(
    stack: Pixels, target: Windowed, estimator: Estimator
) -> Iterator[tuple[Pixels, Fit]]:
    """Yield each frame with its fit. No earlier frame is read again: it may be overwritten."""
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
        yield pixels, target.fit(estimator, frame, reduced_frames)


def _count_frame(frame: Pixels, kind: Kind) -> ImageHistograms:
    return without_blanks(kind, count(frame, kind))
