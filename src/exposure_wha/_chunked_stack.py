"""`match_stack` on dask and zarr arrays."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap

from . import _chunked
from ._average import QuantileSum, add, average_frames, without_blanks
from ._estimate import Estimator, Side
from ._frames import Mean, Rolling, Stack, StackReference, require_content
from ._output import require_room
from ._tally import Tally
from ._types import Array


def match_stack_lazily(
    stack: Stack,
    target: StackReference,
    estimator: Estimator,
    strength: float,
    dtype: np.dtype,
    out: Any,
) -> Any:
    axis = stack.axis
    source = _chunked.chunked(stack.pixels, estimator.luminance_only)
    held = max(source.array.chunks[axis]) * (
        2 * target.reach + 1 if isinstance(target, Rolling) else 1
    )
    share = 1 if isinstance(target, Mean) else min(held / stack.n_frames, 1)
    counts = _chunked.count_lazily(
        source, estimator.luminance_only, axis, source.array.nbytes * share
    )
    ours = _chunked.each_cell(without_blanks, counts)

    if isinstance(target, Side):
        theirs, values = _chunked.reference_cells(source, target, estimator)
        theirs = _chunked.each_cell(partial(_required, estimator), theirs)
        if values and strength:
            require_room(dtype, values)
    elif isinstance(target, Mean):
        theirs = _average(ours, axis)
    elif isinstance(target, Rolling):
        theirs = _rolling_averages(ours, axis, target)
    else:
        theirs = _frame_with_content(ours, stack, target)
    mappings = _chunked.each_cell(estimator.__call__, ours, theirs)
    return _chunked.map_lazily(source, mappings, strength, dtype, out, axis)


def average_now(stack: Stack, luminance_only: bool) -> list[Tally]:
    source = _chunked.chunked(stack.pixels, luminance_only)
    counts = _chunked.count_lazily(source, luminance_only, stack.axis)
    cells = _average(_chunked.each_cell(without_blanks, counts), stack.axis).compute()
    return [tally for cell in cells.flat for tally in cell]


def _average(counts: Any, axis: int) -> Any:
    # These sums grow large, so few may wait for each other.
    sums = _chunked.reduce_cells(_add_sums, _chunked.each_cell(_sums_of, counts), (axis,), fan_in=2)
    return _chunked.each_cell(_averages_of, sums)


def _required(estimator: Estimator, reference: list[Tally]) -> list[Tally]:
    estimator.require_reference(reference)
    return reference


def _sums_of(frame: list[Tally]) -> list[QuantileSum]:
    return [QuantileSum.of(tally) for tally in frame]


def _add_sums(frames: list[list[QuantileSum]]) -> list[QuantileSum]:
    return [add(channel) for channel in zip(*frames, strict=True)]


def _averages_of(sums: list[QuantileSum]) -> list[Tally]:
    return [channel.average() for channel in sums]


def _frame_with_content(counts: Any, stack: Stack, frame: int) -> Any:
    chosen = counts[(*[slice(None)] * stack.axis, slice(frame, frame + 1))]
    checked = chosen.rechunk(-1).map_blocks(partial(_checked, frame), meta=counts._meta)
    return checked.rechunk(chosen.chunks)


def _checked(frame: int, block: Array) -> Array:
    require_content([tally for cell in block.flat for tally in cell], frame)
    return block


def _rolling_averages(counts: Any, axis: int, rolling: Rolling) -> Any:
    reach = min(rolling.reach, counts.shape[axis] - 1)
    coarse = counts.rechunk({axis: ensure_minimum_chunksize(reach, counts.chunks[axis])})
    averages = da.map_blocks(
        partial(_rolling_block, axis, Rolling(reach), coarse.chunks[axis]),
        overlap(coarse, {axis: reach}, "none"),
        chunks=coarse.chunks,
        meta=counts._meta,
    )
    return averages.rechunk(counts.chunks)


def _rolling_block(
    axis: int, rolling: Rolling, sizes: tuple[int, ...], block: Array, block_id: Any = None
) -> Array:
    frames = list(block.flat)
    first, size = rolling.reach if block_id[axis] else 0, sizes[block_id[axis]]
    windows = [rolling.around(frame, len(frames)) for frame in range(first, first + size)]
    averages = [average_frames([frames[i] for i in window]) for window in windows]
    return _chunked.cells(averages, [size if i == axis else 1 for i in range(block.ndim)])
