"""dask and zarr arrays: the verbs of `memory`, as graphs that call it chunk by chunk."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.base import compute

from ..._method.diagnostics import Fit, Review, on_blend
from ..._method.estimate import CountedImage, Estimator, Kind, Side, require_content, require_mask
from ..._method.histogram.counts import ChannelHistogram
from ..._method.stacks.average import add_frames, averages_of, sums_of
from ..._method.stacks.targets import Mean, Target, Windowed, fit_frame, review_of, without_blanks
from ..._method.transform import Transform
from ..._pixels.arrays import is_stored
from ..._pixels.image import Pixels
from ..._pixels.output import Output, may_lack_room
from ..._pixels.storage import Overlap, overlap
from ..._types import Array, Progress, Range
from .. import memory
from ..warn_once import WarnOnce
from .graph import TRANSFORMS, read_anew, reads
from .object_arrays import cells, each_cell, given, no_cells, over_frames, reduce_cells
from .passes import check_room_lazily, count_lazily, in_chunks, map_lazily
from .store import store, store_through_file


def tally(side: Side, kinds: list[Kind]) -> list[list[ChannelHistogram]]:
    if isinstance(side, CountedImage) or not side.lazy:
        return memory.tally(side, kinds)
    counts = compute(*(count_lazily(in_chunks(side, kind), kind) for kind in kinds))
    return list(map(_joined, counts))


def average(stack: Pixels, kind: Kind) -> list[ChannelHistogram]:
    counts = each_cell(partial(without_blanks, kind), count_lazily(in_chunks(stack, kind), kind))
    return _joined(_average(counts, stack.frame_axis).compute())


def estimate(source: Side, reference: Side, estimator: Estimator) -> Transform:
    def counted(side: Side) -> CountedImage:
        return CountedImage(side.dtype, {estimator.kind: tally(side, [estimator.kind])[0]})

    return memory.estimate(counted(source), counted(reference), estimator)


def apply(transform: Transform, pixels: Pixels, output: Output) -> Any:
    output = output.settled(pixels, transform.reference_dtype, transform.reference_range)
    source, review, warn = in_chunks(pixels, type(transform)), Review(*output[:2]), WarnOnce()
    warn(review.remarks([(0, Fit(transform))], complete=True))
    fits = _by_channel_chunk(lambda span: Fit(transform.of_channels(span)), source)
    return _mapped(pixels, source, fits, output, review._replace(strength=1), warn)


def match(pixels: Pixels, reference: Side, estimator: Estimator, output: Output) -> Any:
    source, warn = in_chunks(pixels, estimator.kind), WarnOnce()
    theirs, values = _reference_cells(source, reference, estimator)
    ours = count_lazily(source, estimator.kind, source.array.nbytes)
    output = output.settled(source, reference.dtype, values)
    known = (pixels.dtype, None), (reference.dtype, values[1] if values else None)
    warn({"blend": on_blend(output.strength, *known)})
    fits = each_cell(partial(_fit, estimator), ours, theirs)
    return _mapped(pixels, source, fits, output, Review(*output[:2]), warn)


def match_frames(
    stack: Pixels, target: Target, estimator: Estimator, output: Output, progress: Progress
) -> Any:
    source, axis, kind = in_chunks(stack, estimator.kind), stack.frame_axis, estimator.kind
    assert axis is not None
    held = max(source.array.chunks[axis]) * (target.window if isinstance(target, Windowed) else 1)
    share = 1 if isinstance(target, Mean) else min(held / stack.n_frames, 1)
    counts = count_lazily(source, kind, source.array.nbytes * share)
    # A mask for each frame is checked as a whole only if all frames are read anyway.
    reads_all = isinstance(target, Mean) or output.out is not None
    if source.mask is not None and (reads_all or source.mask.shape[axis] == 1):
        mask = source.mask if source.mask.shape[axis] == 1 else read_anew(source.mask)
        counts = each_cell(_unless_empty, counts, da.ma.filled(mask, False).any(keepdims=True))
    if isinstance(target, Windowed):
        digests = each_cell(partial(target.digest, kind), counts)
        fit = partial(_fit_windows, target, estimator)
        fits = over_frames(fit, digests, axis, target.needs, "wha-fit-")
    else:
        ours = each_cell(partial(without_blanks, kind), counts)
        if isinstance(target, Side):
            theirs, values = _reference_cells(source, target, estimator)
            theirs = each_cell(estimator.usable, theirs)
            output = output.settled(source, target.dtype, values)
        else:
            theirs = (
                _average(ours, axis) if isinstance(target, Mean) else _frame(ours, axis, target)
            )
        fits = each_cell(partial(fit_frame, estimator), ours, theirs)
    return _mapped(stack, source, fits, output, review_of(target, estimator, output), WarnOnce())


def _mapped(
    given_as: Pixels, source: Pixels, fits: Any, output: Output, review: Review, warn: WarnOnce
) -> Any:
    """Return the lazy result. Or finish the estimate and all checks, and only then fill `out`."""
    axis, out = source.frame_axis, output.out
    if out is None:
        reviewed = partial(_reviewed, review, warn, source.n_frames)
        return map_lazily(
            source, over_frames(reviewed, fits, axis, lambda i: [i], TRANSFORMS), output
        )
    checks = []
    if may_lack_room(output.dtype, source, blended=output.strength != 1):
        checks.append(check_room_lazily(source._replace(array=read_anew(source.array)), output))
    known, *_ = compute(fits, *checks)
    known = np.asarray(known) if fits.ndim else cells([np.ravel(known)[0]], [])
    by_frame = [known] if axis is None else np.moveaxis(known[..., np.newaxis], axis, 0)
    numbered = [(i, fit) for i, row in enumerate(by_frame) for fit in row.flat]
    warn(review.remarks(numbered, complete=True))
    transforms = [fit.transform for fit in known.flat]
    for transform in transforms:
        output.settled(source, transform.reference_dtype, transform.reference_range)
    result = map_lazily(source, given(cells(transforms, known.shape), fits.chunks), output)
    if result.size and _may_read_elsewhere(given_as, source, out):
        store_through_file(result, out)
    else:
        store(result, out)
    return out


def _may_read_elsewhere(given_as: Pixels, source: Pixels, out: Any) -> bool:
    """Tell whether the result for one pixel may depend on `out` at another."""
    if is_stored(given_as.array):
        return overlap(given_as.array, out) is Overlap.ANYWHERE
    return reads(source.array, out)


def _reviewed(
    review: Review, warn: WarnOnce, n_frames: int, frames: range, fits: dict[int, Fit]
) -> list[Transform]:
    warn(review.remarks(list(fits.items()), complete=len(frames) == n_frames))
    return [fits[frame].transform for frame in frames]


def _fit(
    estimator: Estimator, source: list[ChannelHistogram], reference: list[ChannelHistogram]
) -> Fit:
    return Fit(estimator.checked(source, reference))


def _fit_windows(
    target: Windowed, estimator: Estimator, frames: range, digests: dict[int, Any]
) -> list[Fit]:
    return [target.fit(estimator, frame, digests) for frame in frames]


def _unless_empty(counts: list[ChannelHistogram], any_chosen: bool) -> list[ChannelHistogram]:
    require_mask(any_chosen)
    return counts


def _frame(counts: Any, axis: int, frame: int) -> Any:
    chosen = counts[(*[slice(None)] * axis, slice(frame, frame + 1))]
    checked = chosen.rechunk(-1).map_blocks(
        partial(_with_content, frame), meta=no_cells(counts.ndim)
    )
    return checked.rechunk(chosen.chunks)


def _joined(block: Array) -> list[ChannelHistogram]:
    return [tally for cell in np.ravel(block) for tally in cell]


def _lined_up(per_channel_chunk: Any, source: Pixels) -> Any:
    axes = range(source.array.ndim)
    return per_channel_chunk.reshape([-1 if i == source.channel_axis else 1 for i in axes])


def _by_channel_chunk(part: Callable[[slice], Any], source: Pixels) -> Any:
    sizes = (None,) if source.channel_axis is None else source.array.chunks[source.channel_axis]
    edges = [0, *np.cumsum(sizes[:-1], dtype=int), None]
    parts = [part(slice(*span)) for span in pairwise(edges)]
    return _lined_up(given(cells(parts, [-1]), 1), source)


def _reference_cells(
    source: Pixels, reference: Side, estimator: Estimator
) -> tuple[Any, Range | None]:
    """Return the reference's tallies lined up with the source, and its range if known."""
    if isinstance(reference, Pixels) and reference.lazy:
        sizes = None if source.channel_axis is None else source.array.chunks[source.channel_axis]
        pixels = in_chunks(reference, estimator.kind, sizes)
        # It may share chunks with the source, as a crop or a frame of it does.
        return _lined_up(count_lazily(pixels, estimator.kind, pixels.array.nbytes), source), None
    tallies = [t.compact() for t in estimator.usable(memory.count(reference, estimator.kind))]
    return _by_channel_chunk(tallies.__getitem__, source), estimator.range_of(tallies)


def _average(counts: Any, axis: Any) -> Any:
    # These sums grow large, so few may wait for each other.
    sums = reduce_cells(add_frames, each_cell(sums_of, counts), (axis,), fan_in=2)
    return each_cell(averages_of, sums)


def _with_content(frame: int, block: Array) -> Array:
    require_content(_joined(block), frame)
    return block
