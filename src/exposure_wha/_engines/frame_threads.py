"""Works on each frame of a stack, in threads where that pays."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from .._kernels import blocks
from .._method.histogram.count_pixels import counting_work
from .._pixels.arrays import is_stored
from .._pixels.image import Pixels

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


def read_frames(
    work: Callable[[int], Result], stack: Pixels, least_work: int = _LEAST_WORK_FOR_A_THREAD
) -> Iterator[Result]:
    """As `map_frames`, but a stack on disk is read in turn."""
    if is_stored(stack.array):
        return map(work, range(stack.n_frames))
    return map_frames(work, stack, least_work=least_work)


def map_frames(
    work: Callable[[int], Result],
    stack: Pixels,
    frames: range | None = None,
    least_work: int = _LEAST_WORK_FOR_A_THREAD,
) -> Iterator[Result]:
    """Yield the result of `work` for all frames or these, in order. Threads help where it pays."""
    if frames is None:
        frames = range(stack.n_frames)
    frame_work = counting_work(stack.dtype, stack.array.size // stack.n_frames)
    if stack.may_have_missing_samples:
        frame_work *= _WORK_WITH_MISSING_SAMPLES
    if not least_work <= frame_work <= _MOST_WORK_FOR_A_THREAD:
        return map(work, frames)
    frames_per_thread = min(_MOST_WORK_FOR_A_THREAD // frame_work, _MOST_FRAMES_PER_ROUND)
    return blocks.map_in_rounds(work, frames, frame_work, frames_per_thread)
