"""Matches small frames of 8- or 16-bit integers to their own references, with little Python."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._kernels import fused
from ..._method.curves.wha import LEVELS_PER_BLOCK
from ..._method.diagnostics import FitSummary, Gain, Scale, gains_of_frames
from ..._method.estimate import Estimator
from ..._method.histogram.counts import ChannelHistogram
from ..._method.histogram.image import ImageHistograms
from ..._method.stacks.paired import Paired
from ..._pixels.dtypes import can_hold, type_range
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..._types import Array, Range
from ..mapping import map_image
from .choice import is_plain
from .codes import may_be_faint, suits_code_kernels
from .frames import END_FRACTIONS, MEASURED_FRACTIONS, in_batches

# A frame or a reference with more samples is better shared among the threads itself.
_MOST_SAMPLES = 1 << 19


class _Pairs(NamedTuple):
    """Writes consecutive frames, and notes what the warnings need to know of them."""

    reference_dtype: np.dtype
    reference_range: Range
    # For each frame, the samples of its reference, channels last.
    references: list[Array]
    # Of shape (frames, channels, 2): the least and the greatest level of each frame.
    extremes: Array
    # Of shape (frames, channels): the levels in the reference's channels up to and with each.
    ends: Array
    # By frame, for those whose reference may be faint.
    gains: dict[int, list[Gain]]

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        for frame, reference in enumerate(self.references):
            packed = fused.codes.count_levels(reference, None)
            self.ends[frame] = packed.ends
            only = slice(frame, frame + 1)
            needs_gains = may_be_faint(packed)
            fractions = MEASURED_FRACTIONS if needs_gains else END_FRACTIONS
            quantiles = np.empty((1, pixels.shape[-1], fractions.size))
            fused.codes.match_frames(
                pixels[only],
                None,
                packed,
                strength,
                LEVELS_PER_BLOCK,
                fractions,
                quantiles,
                out[only],
            )
            self.extremes[only] = quantiles[..., : END_FRACTIONS.size]
            if needs_gains:
                for_gains = quantiles[..., END_FRACTIONS.size :]
                (self.gains[frame],) = gains_of_frames(for_gains, ImageHistograms(_unpack(packed)))

    def flattened(self) -> list[list[bool]]:
        has_several_levels = self.extremes[..., 0] < self.extremes[..., 1]
        is_flat = np.diff(self.ends, prepend=0) == 1
        return (has_several_levels & is_flat).tolist()


def pair_shortcut(
    stack: Pixels, target: Paired, estimator: Estimator, output: Output
) -> Iterator[FitSummary] | None:
    """As `frame_shortcut`, for references in memory of one dtype, where no sample is missing."""
    dtype, *other_dtypes = target.dtypes
    estimator = estimator._replace(reference_dtype=dtype)
    if other_dtypes or not (is_plain(estimator, output) and suits_code_kernels(estimator, output)):
        return None
    if stack.may_have_missing_samples or not can_hold(output.dtype, type_range(dtype)):
        return None
    frames = stack.frames_first()
    samples = frames.values()
    if samples.ndim <= 2 or not _suits_kernels(samples[0]):
        return None
    references = _plain_samples(target)
    if references is None or not all(map(_suits_kernels, references)):
        return None

    out = np.moveaxis(output.out, stack.frame_axis or 0, 0)
    scale = Scale(stack.dtype, greatest=None)

    def match_batch(span: slice) -> list[FitSummary]:
        batch = frames._replace(array=frames.array[span])
        shape = (batch.n_frames, batch.n_channels)
        extremes = np.empty((*shape, END_FRACTIONS.size))
        ends = np.empty(shape, np.int64)
        writer = _Pairs(dtype, type_range(dtype), references[span], extremes, ends, gains={})
        map_image(writer, batch, output._replace(out=out[span]))
        return [
            FitSummary(
                span.start + i, False, scale, scale, writer.gains.get(i, ()), flattened=flattened
            )
            for i, flattened in enumerate(writer.flattened())
        ]

    return in_batches(match_batch, len(samples), samples[0].size)


def _unpack(packed: "fused.codes.PackedHistograms") -> list[ChannelHistogram]:
    return [
        ChannelHistogram(packed.levels[start:end], packed.cumulative_counts[start:end])
        for start, end in pairwise([0, *packed.ends.tolist()])
    ]


def _plain_samples(target: Paired) -> list[Array] | None:
    """Return the samples of each reference, or None unless all of them are to be counted."""
    images = []
    for side in target.sides:
        if not isinstance(side, Pixels) or side.mask is not None or side.may_have_missing_samples:
            return None
        images.append(side)
    if isinstance(target.references, Pixels):
        return list(target.references.frames_first().values())
    return [image.values() for image in images]


def _suits_kernels(samples: Array) -> bool:
    return samples.size <= _MOST_SAMPLES and fused.codes.takes(samples)
