"""Matches a stack in memory, or one that is read and written frame by frame."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from .._kernels import blocks
from .._method.counted_image import Kind, Side
from .._method.diagnostics import Fit, FitSummary
from .._method.estimate import Estimator
from .._method.histogram.count_pixels import counting_work
from .._method.histogram.image import ImageHistograms
from .._method.requirements import (
    lacks_only_some_channels,
    require_pixels_for_frame,
    require_reference_frame,
)
from .._method.stacks.average import average_frames
from .._method.stacks.frames import fit_frame, without_blanks
from .._method.stacks.paired import Paired
from .._method.stacks.targets import Mean, Target, Windowed, stack_diagnostics
from .._method.stacks.typical import typical_frame
from .._pixels.arrays import is_masked, is_stored
from .._pixels.dtypes import can_hold, type_range
from .._pixels.image import Pixels
from .._pixels.output import Output, require_room_for_image, safe_to_read, with_image_mask
from .._types import Progress
from . import pairs
from .counting import count
from .mapping import Writer, map_image
from .shortcuts.frames import frame_shortcut
from .shortcuts.pairs import pair_shortcut
from .warn_once import WarnOnce
from .writing import writing_to

Result = TypeVar("Result")

# Frames with less work than this are mostly Python, which threads only wait for.
_LEAST_WORK_FOR_A_THREAD = 1 << 17
# A frame with more is shared among the threads itself, so that only one takes memory at a time.
_MOST_WORK_FOR_A_THREAD = 1 << 21
# Frames that a thread takes between two reports of progress, if they are small. With more, more of
# their histograms wait in memory. With fewer, threads are started more often.
_MOST_FRAMES_PER_ROUND = 4
# Marking missing samples and putting them back multiplies a frame's work by about this.
_WORK_WITH_MISSING_SAMPLES = 3


def average(stack: Pixels, kinds: list[Kind]) -> dict[Kind, ImageHistograms]:
    """Return the histograms of a stack's typical frame, for each kind of transform."""

    def count_frame(frame: int) -> dict[Kind, ImageHistograms]:
        pixels = stack.frame(frame)
        return {kind: count(pixels, kind) for kind in kinds}

    return typical_frame(_read_frames(count_frame, stack))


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
        blended = output.strength != 1 or isinstance(target, Windowed)
        require_room_for_image(output.dtype, stack, blended=blended)

    destination = _Destination(stack, output)
    estimator = estimator.for_mapping_only(stack)
    # A caller who is told of a frame may look at `out`, or stop. No later frame may be there.
    is_watched = progress is not None and output.out is not None
    in_turn = is_watched or not destination.is_in_memory
    summaries: Iterator[FitSummary]
    if isinstance(target, Windowed):
        summaries = _match_to_windows(stack, target, estimator, destination)
    elif isinstance(target, Paired):
        summaries = _match_pairs(stack, target, estimator, destination, in_turn=in_turn)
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


class _Destination:
    """The result of a stack, which takes the mapped frames."""

    def __init__(self, stack: Pixels, output: Output) -> None:
        self._stack = stack
        self.output = output
        self.result = output.out
        if self.result is None:
            self.result = np.empty(stack.array.shape, output.dtype)
        #: Whether the stack is in memory too, so that any thread may map any frame.
        self.is_in_memory = not is_stored(stack.array) and not is_stored(self.result)

    def write(self, frame: int, pixels: Pixels, fit: Fit) -> FitSummary:
        """Map a frame into its place, and return what the warnings need of its fit."""
        self.map(frame, pixels, fit.transform)
        return fit.summary(frame)

    def map_unchecked(self, frame: int, pixels: Pixels, writer: Writer) -> None:
        """As `map`, for a frame in memory that has no missing samples, and whose results fit."""
        out = np.asarray(self.result)[self._stack.frame_index(frame)]
        writer.write(pixels.values(), self.output.strength, pixels.channels_last(out))

    def map(self, frame: int, pixels: Pixels, writer: Writer) -> None:
        output = self.output
        region = self._stack.frame_index(frame)
        if self.is_in_memory:
            map_image(writer, pixels, output._replace(out=np.asarray(self.result)[region]))
            return

        mapped = map_image(writer, pixels, output._replace(out=None))
        # Only its frames show that a stack on disk has masked samples.
        if is_masked(mapped) and output.out is None and not is_masked(self.result):
            self.result = np.ma.MaskedArray(self.result, False)
        with writing_to(self.result) as write_region:
            write_region(region, mapped)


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
    destination: _Destination,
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
    return frame_shortcut(stack, reference, estimator, output) or _map_frames(match_frame, stack)


def _match_pairs(
    stack: Pixels, target: Paired, estimator: Estimator, destination: _Destination, *, in_turn: bool
) -> Iterator[FitSummary]:
    """Write each frame's match to its own reference, and yield the summaries in order."""
    estimators = target.estimators(estimator)
    always_fits = all(can_hold(destination.output.dtype, type_range(x)) for x in target.dtypes)
    # For small frames, checking each again would take as long as a loop of single matches.
    is_checked = always_fits and destination.is_in_memory and not stack.may_have_missing_samples

    def match_frame(frame: int) -> FitSummary:
        pixels = stack.frame(frame)
        writer, summary = pairs.fit(
            frame, pixels, target.reference_of(frame), estimators[frame], destination.output
        )
        if is_checked:
            destination.map_unchecked(frame, pixels, writer)
        else:
            destination.map(frame, pixels, writer)
        return summary

    if in_turn or target.is_stored:
        return map(match_frame, range(stack.n_frames))
    output = destination.output._replace(out=np.asarray(destination.result))
    return pair_shortcut(stack, target, estimator, output) or _map_frames(match_frame, stack)


def _match_to_windows(
    stack: Pixels, target: Windowed, estimator: Estimator, destination: _Destination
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

    return _read_frames(count_frame, stack)


def _read_frames(work: Callable[[int], Result], stack: Pixels) -> Iterator[Result]:
    """As `_map_frames`, but a stack on disk is read in turn."""
    if is_stored(stack.array):
        return map(work, range(stack.n_frames))
    return _map_frames(work, stack)


def _map_frames(work: Callable[[int], Result], stack: Pixels) -> Iterator[Result]:
    """Yield the result of `work` for each frame in order. Threads take frames where it pays."""
    frames = range(stack.n_frames)
    frame_work = counting_work(stack.dtype, stack.array.size // stack.n_frames)
    if stack.may_have_missing_samples:
        frame_work *= _WORK_WITH_MISSING_SAMPLES
    if not _LEAST_WORK_FOR_A_THREAD <= frame_work <= _MOST_WORK_FOR_A_THREAD:
        return map(work, frames)
    frames_per_thread = min(_MOST_WORK_FOR_A_THREAD // frame_work, _MOST_FRAMES_PER_ROUND)
    return blocks.map_in_rounds(work, frames, frame_work, frames_per_thread)
