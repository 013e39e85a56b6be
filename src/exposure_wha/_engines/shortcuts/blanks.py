"""Finds the channels that have fewer than two levels, as a rule from two of their samples."""

from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np

from ..._kernels.changing import select
from ..._pixels.dtypes import cast
from ..._pixels.image import Pixels
from ..._types import Array, Range
from ..mapping import Writer


def would_flatten(image: Pixels, flat_channels: Sequence[int]) -> bool:
    """Tell whether the image has several levels where its reference has one, which is warned of."""
    return len(blank_channels(image, flat_channels)) < len(flat_channels)


def blank_channels(image: Pixels, channels: Sequence[int]) -> list[int]:
    """Return those of the channels that have fewer than two levels to estimate from."""
    samples = image.values()
    if not samples.size:
        return list(channels)
    mask = image.estimate_mask()
    corner = (0,) * (samples.ndim - 1)
    centre = tuple([length // 2 for length in samples.shape[:-1]])
    at_corner = samples[corner].tolist()
    at_centre = samples[centre].tolist()

    blank = []
    for channel in channels:
        first, second = at_corner[channel], at_centre[channel]
        are_chosen = mask is None or (mask[corner][channel] and mask[centre][channel])
        if first != second and are_chosen and isfinite(first - second):
            continue
        if mask is None and _is_packed_in_words(samples):
            if not _varying_bits(samples)[channel]:
                blank.append(channel)
            continue
        chosen = select(samples[..., channel], None if mask is None else mask[..., channel])
        if not _has_several_levels(chosen):
            blank.append(channel)
    return blank


def _is_packed_in_words(samples: Array) -> bool:
    is_word = samples.shape[-1] * samples.itemsize in (4, 8)
    return is_word and samples.dtype.kind in "iu" and samples.flags.c_contiguous


def _varying_bits(samples: Array) -> Array:
    """Return the bits that vary in each channel. For RGBA this is far quicker than one channel."""
    words = samples.reshape(-1).view(f"u{samples.shape[-1] * samples.itemsize}")
    varying = np.bitwise_or.reduce(words, keepdims=True) ^ np.bitwise_and.reduce(words)
    return varying.view(samples.dtype)


def _has_several_levels(samples: Array) -> bool:
    if not samples.size:
        return False
    first = samples.item(0)
    # If none differs, this is the first again.
    other = samples.item((samples != first).argmax())
    if isfinite(first) and isfinite(other):
        return bool(first != other)
    finite = samples[np.isfinite(samples)]
    return bool(finite.size and finite.min() < finite.max())


class KeepingBlanks(NamedTuple):
    """Writes as a shortcut for an image does, but leaves blank channels as a stack does."""

    shortcut: Writer
    channels: list[int]

    @property
    def reference_dtype(self) -> np.dtype:
        return self.shortcut.reference_dtype

    @property
    def reference_range(self) -> Range:
        return self.shortcut.reference_range

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        # Copied first, since `out` may be `pixels` itself.
        kept = [pixels[..., channel].copy() for channel in self.channels]
        self.shortcut.write(pixels, strength, out)
        for channel, samples in zip(self.channels, kept, strict=True):
            out[..., channel] = cast(samples, out.dtype)
