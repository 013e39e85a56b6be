"""Arrays in memory, and stacks that are read and written frame by frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._method.diagnostics import Fit, Review
from .._method.estimate import CountedImage, Estimator, Kind, Side, require_content, require_pixels
from .._method.histogram.counts import ChannelHistogram
from .._method.stacks.average import average_frames
from .._method.stacks.targets import Mean, Target, Windowed, fit_frame, review_of, without_blanks
from .._method.transform import Transform
from .._pixels.arrays import is_masked, is_stored
from .._pixels.dtypes import cast
from .._pixels.image import Pixels
from .._pixels.output import (
    Output,
    allocate,
    avoid_nodata,
    finish,
    require_room_for_image,
    safe_to_read,
)
from .._types import Progress
from .counting import count_pair
from .shortcuts import shortcut
from .warn_once import WarnOnce
from .writing import writing_to


def count(side: Side, kind: Kind) -> list[ChannelHistogram]:
    if isinstance(side, CountedImage):
        return side.of_kind(kind)
    return kind.count(side.values(), side.chosen())


def tally(side: Side, kinds: list[Kind]) -> list[list[ChannelHistogram]]:
    return [count(side, kind) for kind in kinds]


def average(stack: Pixels, kind: Kind) -> list[ChannelHistogram]:
    return average_frames(_count_frame(stack.frame(i), kind) for i in range(stack.n_frames))


def estimate(
    source: Side, reference: Side, estimator: Estimator, allow_empty: bool = False
) -> Transform:
    ours, theirs = count_pair(
        lambda side: count(side, estimator.kind),
        # Compact before the source is counted, for a lower peak.
        lambda side: [tally.compact() for tally in count(side, estimator.kind)],
        source,
        reference,
    )
    if not (allow_empty or estimator.has_mask):
        require_pixels(ours[: estimator.kind.n_curves], "image", None)
    return estimator.checked(ours, theirs, isinstance(source, Pixels))


def apply(transform: Transform, pixels: Pixels, output: Output) -> Any:
    result = write(transform, pixels, output)
    if output.strength != 1:
        WarnOnce()(
            Review(output.strength, result.dtype).remarks([(0, Fit(transform))], complete=True)
        )
    return result


def write(transform: Transform, pixels: Pixels, output: Output) -> Any:
    """Map the valid samples, and give the others back as they came."""
    values = transform.reference_range
    strength, dtype, out = output.settled(pixels, transform.reference_dtype, values)
    require_room_for_image(dtype, pixels, blended=strength != 1)
    target = allocate(pixels.array.shape, dtype, out)
    source = pixels if out is None else safe_to_read(pixels, target)
    samples, results, hidden = source.values(), source.channels_last(target), source.hidden()
    if hidden is not None:
        hidden = source.channels_last(hidden)
        kept = samples[hidden]
        partly = hidden.any(axis=-1) & ~hidden.all(axis=-1) if transform.whole_pixels else None
        rows = None if partly is None else samples[partly]
    transform.write(samples, strength, results)
    if hidden is not None and rows is not None:
        transform.channel_by_channel().write(rows, strength, mapped := np.empty(rows.shape, dtype))
        results[partly] = mapped
    avoid_nodata(results, source.nodata, values)
    if hidden is not None:
        results[hidden] = cast(kept, dtype)
    return finish(pixels.array, target, out)


def match(pixels: Pixels, reference: Side, estimator: Estimator, output: Output) -> Any:
    if direct := shortcut(pixels, reference, estimator, output):
        return write(direct, pixels, output)
    return apply(estimate(pixels, reference, estimator, allow_empty=True), pixels, output)


def match_frames(
    stack: Pixels, target: Target, estimator: Estimator, output: Output, progress: Progress
) -> Any:
    total, array = stack.n_frames * (2 if isinstance(target, Mean) else 1), stack.array
    steps = iter(range(1, total + 1))
    result = np.empty(array.shape, output.dtype) if output.out is None else output.out
    stack = safe_to_read(stack, result)

    def all_frames() -> Iterator[list[ChannelHistogram]]:
        for frame in range(stack.n_frames):
            yield _count_frame(stack.frame(frame), estimator.kind)
            progress(next(steps), total)

    fixed = []
    if isinstance(target, Mean):
        fixed = average_frames(all_frames())
    elif isinstance(target, int):
        require_content(fixed := _count_frame(stack.frame(target), estimator.kind), target)
    elif isinstance(target, Side):
        fixed = estimator.usable(count(target, estimator.kind))
    output = output.settled(stack, estimator.reference_dtype, estimator.range_of(fixed))
    if not is_stored(array):
        # Checked for all frames now, so that a late one cannot leave `out` half written.
        blended = output.strength != 1 or isinstance(target, Windowed)
        require_room_for_image(output.dtype, stack, blended=blended)

    notes: list[tuple[int, Fit]] = []
    for frame, (pixels, fit) in enumerate(_fits(stack, target, fixed, estimator)):
        notes.append((frame, fit.brief(notes[-1][1] if notes else None)))
        index = stack.at(frame)
        if not is_stored(array) and not is_stored(result):
            write(fit.transform, pixels, output._replace(out=np.asarray(result)[index]))
        else:
            mapped = write(fit.transform, pixels, output._replace(out=None))
            if is_masked(mapped) and output.out is None and not is_masked(result):
                result = np.ma.MaskedArray(result, False)
            with writing_to(result) as write_region:
                write_region(index, mapped)
        progress(next(steps), total)
    WarnOnce()(review_of(target, estimator, output).remarks(notes, complete=True))
    return finish(array, result, output.out)


def _fits(
    stack: Pixels, target: Target, fixed: list[ChannelHistogram], estimator: Estimator
) -> Iterator[tuple[Pixels, Fit]]:
    """Yield each frame with its fit. No earlier frame is read again: it may be overwritten."""
    kind, digests = estimator.kind, dict[int, list[ChannelHistogram]]()
    for frame in range(stack.n_frames):
        pixels = stack.frame(frame)
        if isinstance(target, Windowed):
            digests = {i: digests.get(i, []) for i in target.needs(frame)}
            for i in (i for i, digest in digests.items() if not digest):
                digests[i] = target.digest(
                    kind, count(pixels if i == frame else stack.frame(i), kind)
                )
            yield pixels, target.fit(estimator, frame, digests)
        else:
            is_reference = isinstance(target, int) and target == frame
            yield (
                pixels,
                fit_frame(estimator, fixed if is_reference else _count_frame(pixels, kind), fixed),
            )


def _count_frame(frame: Pixels, kind: Kind) -> list[ChannelHistogram]:
    return without_blanks(kind, count(frame, kind))
