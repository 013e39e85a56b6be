"""Matches many frames of 8- or 16-bit integers in each call of a kernel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels import blocks, fused
from ..._method.curves.wha import LEVELS_PER_BLOCK
from ..._method.diagnostics import SPREAD_FRACTIONS, FitSummary, Scale, gains_of_frames
from ..._method.estimate import Estimator
from ..._method.histogram.image import ImageHistograms
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..._types import Array, Range
from ..mapping import map_image
from .choice import is_plain
from .codes import pack, suits_code_kernels

# Samples for one call of the kernel, or else one frame. With more, threads share the work less
# evenly, and marks for nodata take more memory. With fewer, Python weighs more.
_BATCH_SAMPLES = 1 << 19
# Batches that a thread takes between two reports of progress. With more, those come later. With
# fewer, threads are started more often.
_BATCHES_PER_ROUND = 16
# However small the frames, a batch has no more, since each has its quantiles measured.
_MOST_FRAMES_PER_BATCH = 256

#: The fractions of a channel's pixels at which its least and its greatest level lie.
END_FRACTIONS = np.array([0, np.nextafter(1, 0)])
#: Those, and then the fractions that a frame's gains are measured at.
MEASURED_FRACTIONS = np.concatenate([END_FRACTIONS, SPREAD_FRACTIONS])


class _Batch(NamedTuple):
    """Writes consecutive frames, which lie on the first axis, and measures their quantiles."""

    reference_dtype: np.dtype
    reference_range: Range
    # The name is quoted, as `fused` exists only when compiled.
    reference: "fused.codes.PackedHistograms"
    mask: Array | None
    # Of shape (frames, channels, fractions).
    quantiles: Array

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        fused.codes.match_frames(
            pixels,
            self.mask,
            self.reference,
            strength,
            LEVELS_PER_BLOCK,
            MEASURED_FRACTIONS,
            self.quantiles,
            out,
        )


def frame_shortcut(
    stack: Pixels, reference: ImageHistograms, estimator: Estimator, output: Output
) -> Iterator[FitSummary] | None:
    """Return an iterator that writes the frames to `output.out`, and yields their summaries.

    Returns None to go the general way. The stack and `out` are in memory.
    """
    if not (is_plain(estimator, output) and suits_code_kernels(estimator, output)):
        return None
    frames = stack.frames_first()
    samples = frames.values()
    has_rows = samples.ndim > 2
    if not (has_rows and fused.codes.takes(samples[0])):
        return None
    # Each thread would mark the missing samples of a whole large frame.
    if stack.may_have_missing_samples and samples[0].size > _BATCH_SAMPLES:
        return None
    packed = pack(reference)
    if packed is None:
        return None

    out = np.moveaxis(output.out, stack.frame_axis or 0, 0)
    reference_range = estimator.reference_range(reference)

    is_flat = np.array([channel.is_flat for channel in reference.for_curves])
    # No warning about a blend can be due, so the dtypes tell enough of the scales.
    scales = Scale(estimator.image_dtype, None), Scale(estimator.reference_dtype, None)

    def match_batch(span: slice) -> list[FitSummary]:
        batch = frames._replace(array=frames.array[span])
        quantiles = np.empty((batch.n_frames, batch.n_channels, MEASURED_FRACTIONS.size))
        mask = batch.estimate_mask()
        writer = _Batch(estimator.reference_dtype, reference_range, packed, mask, quantiles)
        map_image(writer, batch, output._replace(out=out[span]))
        gains = gains_of_frames(quantiles[..., END_FRACTIONS.size :], reference)
        least, greatest = quantiles[..., 0], quantiles[..., 1]
        flattened = ((least < greatest) & is_flat).tolist()
        return [
            FitSummary(span.start + i, False, *scales, gains[i], flattened=flattened[i])
            for i in range(batch.n_frames)
        ]

    return in_batches(match_batch, len(samples), samples[0].size)


def in_batches(
    match_batch: Callable[[slice], list[FitSummary]], n_frames: int, frame_size: int
) -> Iterator[FitSummary]:
    """Match all frames on all cores, and yield their summaries in order."""
    batch_size = min(max(_BATCH_SAMPLES // frame_size, 1), _MOST_FRAMES_PER_BATCH)
    batches = [slice(start, start + batch_size) for start in range(0, n_frames, batch_size)]
    batch_work = min(batch_size, n_frames) * frame_size
    for summaries in blocks.map_in_rounds(match_batch, batches, batch_work, _BATCHES_PER_ROUND):
        yield from summaries
