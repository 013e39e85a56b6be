"""Makes a match of two small patches, such as grey cards, hold for a whole picture.

A grey card's few levels are mostly noise, which must not set the slope for all others. So
beyond the patch the curve is made a gain, as a change of exposure is. Both patches get two
anchors: black, and a highlight that keeps the ratio of their brightest levels. Black, the
patch and the highlight each fill a third of both sides, so WHA pairs them up.
"""

from typing import NamedTuple

import numpy as np

from .._pixels.depth import full_scale
from .._types import Array

# The thirds of an anchored patch, along its first axis.
_BLACK = 0
_PATCH = 1
_HIGHLIGHT = 2
_N_THIRDS = 3


class MaskedPixels(NamedTuple):
    """Pixels with their channels last, and a mask of those that count. None counts them all."""

    pixels: Array
    mask: Array | None


def anchor_patches(
    image: MaskedPixels, reference: MaskedPixels
) -> tuple[MaskedPixels, MaskedPixels]:
    """Return the image's patch and the reference's, each between black and a highlight.

    Both must have one dtype. The pixels and masks that come back have the shape
    (3, pixels in the patch, channels), and are ready for `estimate_mapping`.
    """
    image_patch = _counted_pixels(image)
    reference_patch = _counted_pixels(reference)
    image_peak = _brightest_levels(image_patch)
    reference_peak = _brightest_levels(reference_patch)

    higher_peak = np.maximum(image_peak, reference_peak)
    image_highlight = _highlight(image_peak, higher_peak, image_patch.dtype)
    reference_highlight = _highlight(reference_peak, higher_peak, image_patch.dtype)

    # An end that the image's patch reaches needs no anchor.
    is_used = np.ones((_N_THIRDS, image_peak.size), bool)
    is_used[_BLACK] = image_patch.min(axis=0) > 0
    is_used[_HIGHLIGHT] = image_highlight > image_peak

    anchored_image = _between_anchors(image_patch, image_highlight, is_used)
    anchored_reference = _between_anchors(reference_patch, reference_highlight, is_used)
    return anchored_image, anchored_reference


def _counted_pixels(patch: MaskedPixels) -> Array:
    """Return the pixels under the mask, as (pixels, channels)."""
    if patch.mask is None:
        n_channels = patch.pixels.shape[-1]
        return patch.pixels.reshape(-1, n_channels)
    return patch.pixels[patch.mask]


def _brightest_levels(patch: Array) -> Array:
    """Return each channel's greatest finite level as float64, and never less than 0."""
    return patch.max(axis=0, where=np.isfinite(patch), initial=0).astype(float)


def _highlight(peak: Array, higher_peak: Array, dtype: np.dtype) -> Array:
    """Return each channel's peak, scaled by the gain that takes the higher peak to white."""
    _, white = full_scale(dtype)
    # A channel that is black in both patches has no such gain, and stays black.
    divisor = np.where(higher_peak > 0, higher_peak, 1)
    highlight = peak * white / divisor
    return highlight if dtype.kind == "f" else highlight.round()


def _between_anchors(patch: Array, highlight: Array, is_used: Array) -> MaskedPixels:
    """Return black, the patch and the highlight, masked by `is_used` of shape (3, channels)."""
    thirds = np.zeros((_N_THIRDS, *patch.shape), patch.dtype)
    thirds[_PATCH] = patch
    thirds[_HIGHLIGHT] = highlight
    mask = np.broadcast_to(is_used[:, np.newaxis], thirds.shape)
    return MaskedPixels(thirds, mask)
