"""The lazy fits of a stack to a target that links its frames: a trend, or deflicker."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..._kernels.blocks import single_threaded
from ..._method.counted_image import Kind
from ..._method.estimate import Estimator
from ..._method.stacks.steady.grid import PatchGrid
from ..._method.stacks.steady.linking import Linking, Step
from ..._method.stacks.steady.sketch import Sketch, sketch_frame
from ..._method.stacks.targets import Chained, block_from, blocks_of
from ..._method.stacks.trend.chain import Chain
from ..._method.stacks.trend.target import Trend
from ..._pixels.image import Pixels
from ..._types import Array
from .object_arrays import map_frames, object_array, object_meta, scan_frames
from .passes import array_and_mask, without_arrays


def fit_chained(source: Pixels, counts: Any, target: Chained, estimator: Estimator) -> Any:
    """Return an object array with each frame's fit, given one with its histograms."""
    frame_axis = source.frame_axis
    assert frame_axis is not None
    sketches = _sketch_lazily(source, counts, estimator.kind)
    linking = target.linking
    link = partial(_link_chunk, linking)
    steps = map_frames(link, sketches, frame_axis, linking.frames_needed, "wha-link-")

    # The blocks are those of a stack in memory, so that the chunks do not change the result.
    block_sizes = tuple(len(block) for block in blocks_of(target))
    known = steps.rechunk({frame_axis: block_sizes}, method="tasks")
    if isinstance(target, Trend):
        known = scan_frames(Chain.advance, Chain(linking, target.window), known, frame_axis)
    fit = partial(target.fit, estimator)
    fits = map_frames(fit, known, frame_axis, partial(_needed_by_block, target), "wha-fit-")
    return fits.rechunk(counts.chunks, method="tasks")


def _sketch_lazily(source: Pixels, counts: Any, kind: Kind) -> Any:
    """Gather each frame's patches from all of its chunks, and sketch it."""
    grid = PatchGrid.of(source)
    sampled = grid.take(source)
    kept_axes = (source.frame_axis, source.channel_axis)
    whole_frames = {axis: -1 for axis in range(source.array.ndim) if axis not in kept_axes}
    return da.map_blocks(
        partial(_sketch_block, without_arrays(source), kind, grid.step),
        counts,
        *(array.rechunk(whole_frames, method="tasks") for array in array_and_mask(sampled)),
        chunks=counts.chunks,
        meta=object_meta(counts.ndim),
        token="wha-sketch",
    )


def _sketch_block(
    template: Pixels, kind: Kind, step: int, counts: Array, block: Array, mask: Any = None
) -> Array:
    sampled = template._replace(array=np.asanyarray(block), mask=mask)
    with single_threaded():
        by_frame = [
            sketch_frame(kind, step, histograms, sampled.frame(frame))
            for frame, histograms in enumerate(counts.flat)
        ]
    return object_array(by_frame, counts.shape)


def _link_chunk(
    linking: Linking, frames: range, sketches: dict[int, list[Sketch]]
) -> list[list[Step]]:
    return [linking.link(frame, sketches) for frame in frames]


def _needed_by_block(target: Chained, frame: int) -> list[int]:
    """Return for the first frame of a block what all of its frames need."""
    if frame % target.block_size:
        return []
    return list(target.frames_needed(block_from(target, frame)))
