"""The functions of the `memory` engine for dask and zarr arrays, as graphs that go chunk by chunk.

Histograms and fits that are not computed yet travel in the arrays of `object_arrays`.
"""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import compute

from ..._method.counted_image import CountedImage, Kind, Side
from ..._method.diagnostics import Diagnostics, Fit, Scale, blend_warning
from ..._method.estimate import Estimator
from ..._method.histogram.image import ImageHistograms
from ..._method.requirements import require_mask, require_pixels_for_frame, require_reference_frame
from ..._method.stacks.average import FrameSums, add_frames
from ..._method.stacks.deflicker.target import Deflicker
from ..._method.stacks.frames import fit_frame, without_blanks
from ..._method.stacks.keyframes import Keyframes
from ..._method.stacks.paired import Paired, fit_pair
from ..._method.stacks.targets import Chained, Mean, Rolling, Target, stack_diagnostics
from ..._method.stacks.typical import TypicalSums
from ..._method.transform import Transform
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..._types import Array, Progress
from .. import memory
from ..warn_once import WarnOnce
from .chained import fit_chained
from .graph import read_anew
from .keyframes import fit_keyframes
from .object_arrays import (
    checked_together,
    computed_now,
    computed_once,
    frame_numbers,
    map_frames,
    map_items,
    merge_items,
    take_frames,
)
from .passes import count_lazily, for_first_reading, in_chunks
from .references import by_frame_if_stored, for_each_channel_chunk, pair_lazily, prepare_reference
from .results import result_of_fits


def count_for_kinds(side: Side, kinds: list[Kind]) -> dict[Kind, ImageHistograms]:
    """Count now, for all kinds in one computation."""
    if isinstance(side, CountedImage) or not side.lazy:
        return memory.count_for_kinds(side, kinds)
    counted = compute(*(count_lazily(in_chunks(side, kind), kind) for kind in kinds))
    return {kind: _join_channels(items) for kind, items in zip(kinds, counted, strict=True)}


def average(stack: Pixels, kinds: list[Kind]) -> dict[Kind, ImageHistograms]:
    """Compute the histograms of a stack's typical frame now, for all kinds in one computation."""
    averages = []
    for kind in kinds:
        counts = count_lazily(in_chunks(stack, kind), kind)
        sums = map_items(partial(TypicalSums.of_one_frame, kind), counts)
        averages.append(map_items(TypicalSums.average, _add_lazily(sums, stack.frame_axis)))
    computed = compute(*averages)
    return {kind: _join_channels(items) for kind, items in zip(kinds, computed, strict=True)}


def estimate(source: Side, reference: Side, estimator: Estimator) -> Transform:
    """Count both sides now, and return the transform between them."""
    kinds = [estimator.kind]
    counted_source = CountedImage(source.dtype, count_for_kinds(source, kinds))
    counted_reference = CountedImage(reference.dtype, count_for_kinds(reference, kinds))
    return memory.estimate(counted_source, counted_reference, estimator)


def apply(transform: Transform, pixels: Pixels, output: Output) -> Any:
    """Map an image lazily, and warn now if the strength blends two scales."""
    output = output.with_final_dtype(pixels, transform.reference_dtype, transform.reference_range)
    source = in_chunks(pixels, type(transform))
    warn = WarnOnce()
    diagnostics = Diagnostics(output.strength, output.dtype)
    warn(diagnostics.warnings([Fit(transform).summary()], all_frames=True))

    fits = for_each_channel_chunk(lambda channels: Fit(transform.of_channels(channels)), source)
    # The blend has been judged on all channels, so no single chunk of them may warn of it.
    without_blend = diagnostics._replace(strength=1)
    return result_of_fits(pixels, source, fits, output, without_blend, warn)


def match(pixels: Pixels, reference: Side, estimator: Estimator, output: Output) -> Any:
    """Estimate and apply in one graph. Only a reference in memory is counted now."""
    source = in_chunks(pixels, estimator.kind)
    lazy_reference = prepare_reference(source, reference, estimator)
    counts = count_lazily(source, estimator.kind, held_bytes=source.array.nbytes)
    output = output.with_final_dtype(source, reference.dtype, lazy_reference.value_range)

    # What the dtypes already tell is said now, and not when the result is computed.
    greatest = None
    if lazy_reference.value_range is not None:
        _, greatest = lazy_reference.value_range
    blend = blend_warning(
        output.strength, Scale(pixels.dtype, None), Scale(reference.dtype, greatest)
    )
    warn = WarnOnce.for_later()
    warn({"blend": blend})

    fits = map_items(partial(memory.fit_image, estimator), counts, lazy_reference.histograms)
    diagnostics = Diagnostics(output.strength, output.dtype)
    return result_of_fits(pixels, source, fits, output, diagnostics, warn)


def match_frames(
    stack: Pixels, target: Target, estimator: Estimator, output: Output, progress: Progress | None
) -> Any:
    """Match each frame in one graph. `progress` is not called: dask has its own ways to show it."""
    kind = estimator.kind
    if isinstance(target, Paired):
        source, own_references = pair_lazily(stack, target, kind)
        fit_own = partial(_fit_to_own_reference, target.estimators(estimator))
        numbers = frame_numbers(source.array, _frame_axis(source))
        fits = map_items(fit_own, _count_frames(source, kind, output), own_references, numbers)
    elif isinstance(target, Keyframes):
        source = in_chunks(by_frame_if_stored(stack), kind)
        fits = fit_keyframes(source, target, estimator, output)
    elif isinstance(target, Chained):
        # Deflicker's channels find their cuts together, so they share a chunk.
        channel_chunks = -1 if isinstance(target, Deflicker) else None
        source = in_chunks(by_frame_if_stored(stack), kind, channel_chunks)
        # A whole block, and the frames around it, are sketched before one of them is mapped.
        first_reading = for_first_reading(source, _held_bytes(source, 3 * target.block_size))
        counts = _with_checked_mask(count_lazily(first_reading, kind), source, output)
        fits = fit_chained(first_reading, counts, target, estimator)
    elif isinstance(target, Rolling):
        source = in_chunks(stack, kind)
        counts = _count_stack(source, kind, output, target.window)
        reduced_frames = map_items(partial(target.reduce_frame, kind), counts)
        fit_chunk = partial(_fit_to_windows, target, estimator)
        frame_axis = _frame_axis(source)
        fits = map_frames(fit_chunk, reduced_frames, frame_axis, target.frames_needed, "wha-fit-")
    else:
        source = in_chunks(stack, kind)
        fits = _fit_to_common_reference(source, target, estimator, output)

    diagnostics = stack_diagnostics(target, estimator, output)
    warn = WarnOnce.for_later()
    has_few_levels = isinstance(target, Chained)
    return result_of_fits(
        stack, source, fits, output, diagnostics, warn, has_few_levels=has_few_levels
    )


def _fit_to_common_reference(
    source: Pixels, target: Side | Mean | int, estimator: Estimator, output: Output
) -> Any:
    """Return an object array with the fit of each frame to the reference of all."""
    frames = _count_frames(source, estimator.kind, output)
    fit = fit_frame
    if isinstance(target, Mean):
        reference = _average_lazily(source, estimator.kind)
    elif isinstance(target, int):
        its_counts = take_frames(frames, _frame_axis(source), target, target + 1)
        reference = checked_together(partial(_check_reference_frame, target), its_counts)
    else:
        reference, value_range = prepare_reference(source, target, estimator)
        # This raises if the result cannot hold the reference's values.
        output.with_final_dtype(source, target.dtype, value_range)
        if target.lazy:
            reference = map_items(estimator.checked_reference, reference)
        fit = _check_and_fit_frame
    # With `out`, the fits may be computed more than once, and the reference should not be.
    reference = computed_once(reference) if output.out is None else computed_now(reference)
    return map_items(partial(fit, estimator), frames, reference)


def _frame_axis(stack: Pixels) -> int:
    assert stack.frame_axis is not None
    return stack.frame_axis


def _count_frames(source: Pixels, kind: Kind, output: Output) -> Any:
    return map_items(partial(without_blanks, kind), _count_stack(source, kind, output))


def _count_stack(source: Pixels, kind: Kind, output: Output, window: int = 1) -> Any:
    """Return each frame's histograms. A chunk is mapped once so many chunks have been counted."""
    counts = count_lazily(source, kind, _held_bytes(source, window))
    return _with_checked_mask(counts, source, output)


def _held_bytes(source: Pixels, n_chunks: int) -> float:
    """Return about the size of so many chunks of frames."""
    n_waiting = max(source.array.chunks[_frame_axis(source)]) * n_chunks
    return float(source.array.nbytes * min(n_waiting / source.n_frames, 1))


def _with_checked_mask(counts: Any, source: Pixels, output: Output) -> Any:
    if source.mask is None:
        return counts
    if source.mask.shape[_frame_axis(source)] == 1:
        return _with_mask_check(counts, source.mask)
    # A mask for each frame is checked as a whole only if all frames are read anyway.
    if output.out is None:
        return counts
    return _with_mask_check(counts, read_anew(source.mask))


def _average_lazily(source: Pixels, kind: Kind) -> Any:
    """Return the histograms of the frames' average.

    It reads and counts the frames for itself. Whatever it shared with their fits would wait in
    memory until the last frame is added.
    """
    frame_axis = _frame_axis(source)
    read = partial(read_anew, from_one_root=True)
    if source.array.numblocks[frame_axis] > 1:
        mask = None if source.mask is None else read(source.mask, "mean")
        source = source._replace(array=read(source.array, "mean"), mask=mask)
    counts = count_lazily(source, kind)
    sums = map_items(FrameSums.of_one_frame, map_items(partial(without_blanks, kind), counts))
    average = map_items(FrameSums.average, _add_lazily(sums, frame_axis))
    if source.mask is None:
        return average
    return _with_mask_check(average, read(source.mask, "mask-check"))


def _with_mask_check(counts: Any, mask: Any) -> Any:
    """Return the same counts, whose computing raises if the mask is False everywhere."""
    marks_any_pixel = da.ma.filled(mask, False).any(keepdims=True)
    return map_items(_check_mask, counts, marks_any_pixel)


def _check_mask(counts: ImageHistograms, marks_any_pixel: bool) -> ImageHistograms:
    require_mask(marks_any_pixel)
    return counts


def _check_and_fit_frame(
    estimator: Estimator, frame: ImageHistograms, reference: ImageHistograms
) -> Fit:
    require_pixels_for_frame(frame, reference, "reference", mask_name=None)
    return fit_frame(estimator, frame, reference)


def _fit_to_own_reference(
    estimators: list[Estimator], histograms: ImageHistograms, reference: ImageHistograms, frame: int
) -> Fit:
    return fit_pair(estimators[frame], frame, histograms, reference)


def _fit_to_windows(
    target: Rolling,
    estimator: Estimator,
    frames: range,
    reduced_frames: dict[int, ImageHistograms],
) -> list[Fit]:
    return [target.fit(estimator, frame, reduced_frames) for frame in frames]


def _add_lazily(sums: Any, frame_axis: Any) -> Any:
    # These sums grow large, so few may wait for each other.
    return merge_items(add_frames, sums, (frame_axis,), fan_in=2)


def _check_reference_frame(frame: int, channel_chunks: list[ImageHistograms]) -> None:
    channels = [channel for chunk in channel_chunks for channel in chunk.for_curves]
    require_reference_frame(channels, frame)


def _join_channels(items: Array) -> ImageHistograms:
    """Return the histograms of all chunks of channels as those of one image."""
    first, *others = np.ravel(items)
    channels = list(first.for_curves)
    for other in others:
        channels += other.for_curves
    # Only whole pixels have further histograms, and those are in one chunk.
    return ImageHistograms(channels, first.extremes, first.joint)
