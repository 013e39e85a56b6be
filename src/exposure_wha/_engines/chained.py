"""Matches a stack in memory or on disk to a target that links its frames: a trend, or deflicker.

Each frame is read twice. The first reading runs ahead, and keeps only a little of recent frames.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._method.counted_image import Kind
from .._method.diagnostics import Fit, FitSummary
from .._method.estimate import Estimator
from .._method.stacks.frames import without_blanks
from .._method.stacks.steady.grid import PatchGrid
from .._method.stacks.steady.linking import Linking, Step
from .._method.stacks.steady.sketch import Sketch, sketch_frame
from .._method.stacks.targets import Chained, blocks_of
from .._method.stacks.trend.chain import Chain, Followed, late_start_error
from .._method.stacks.trend.target import Trend
from .._pixels.image import Pixels
from .._pixels.storage import Overlap, overlap
from .counting import count
from .destination import Destination
from .frame_threads import map_frames, read_frames

# These frames take more Python than others, so threads only wait for each other below this much
# work. With a higher limit, larger frames would leave cores idle.
_LEAST_WORK_FOR_A_THREAD = 3 << 17


def match_chained(
    stack: Pixels, target: Chained, estimator: Estimator, destination: Destination, *, in_turn: bool
) -> Iterator[FitSummary]:
    """Write each frame and yield its summary. No earlier one is read again: it may be replaced."""
    if isinstance(target, Trend) and overlap(stack.array, destination.result) is not Overlap.NONE:
        _refuse_late_start(stack, estimator.kind, target.window)
    steps = _link_frames(stack, estimator.kind, target.linking)
    upcoming = enumerate(_follow_levels(target, steps) if isinstance(target, Trend) else steps)
    known: dict[int, Any] = {}
    fits: dict[int, Fit] = {}

    def write_frame(frame: int) -> FitSummary:
        return destination.write(frame, stack.frame(frame), fits[frame])

    for block in blocks_of(target):
        needed = target.frames_needed(block)
        while needed[-1] not in known:
            frame, channels = next(upcoming)
            known[frame] = channels
        known = {frame: known[frame] for frame in needed}
        fits = dict(zip(block, target.fit(estimator, block, known), strict=True))
        if in_turn:
            yield from map(write_frame, block)
        else:
            yield from map_frames(write_frame, stack, block, _LEAST_WORK_FOR_A_THREAD)


def _refuse_late_start(stack: Pixels, kind: Kind, window: int) -> None:
    """Raise now what the chain would raise only after some frames have been replaced."""
    has_started = np.array(False)
    for frame in range(stack.n_frames):
        channels = without_blanks(kind, count(stack.frame(frame), kind)).for_curves
        has_levels = np.array([channel.total > 0 for channel in channels], bool)
        if frame >= window and (has_levels & ~has_started).any():
            raise late_start_error(window)
        has_started = has_started | has_levels
        if has_started.all():
            return


def _link_frames(stack: Pixels, kind: Kind, linking: Linking) -> Iterator[list[Step]]:
    grid = PatchGrid.of(stack)

    def sketch(frame: int) -> list[Sketch]:
        pixels = stack.frame(frame)
        return sketch_frame(kind, grid.step, count(pixels, kind), grid.take(pixels))

    sketches: dict[int, list[Sketch]] = {}
    for frame, own_sketch in enumerate(read_frames(sketch, stack, _LEAST_WORK_FOR_A_THREAD)):
        sketches[frame] = own_sketch
        yield linking.link(frame, sketches)
        sketches = {earlier: sketches[earlier] for earlier in linking.still_needed(frame + 1)}


def _follow_levels(target: Trend, steps: Iterator[list[Step]]) -> Iterator[list[Followed]]:
    chain = Chain(target.linking, target.window)
    for block in blocks_of(target):
        chain, followed = chain.advance(block, {frame: next(steps) for frame in block})
        yield from followed
