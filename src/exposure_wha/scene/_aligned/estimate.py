"""The steps of aligned matching, and where each falls back to plain WHA."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from ... import estimate_mapping
from ..._api.mapping import AlignedMapping, IntensityMapping
from ..._kernels.blocks import map_each
from ..._types import Array
from .._registration.homography import find_homography, try_overlay
from .._registration.thumbnail import Thumbnail, make_thumbnail, overlap_mask
from .correction import fit_correction
from .motion import find_motion
from .pixel_pairs import Shot, pair_pixels, refine_shift, sample_patches

# In pixels. Each gives one pair for the fit, so more cost time and fewer miss rare colours.
_THUMBNAIL_AREA = 300_000
# Holes in a thumbnail that are narrower than this window are filled. A larger one invents detail.
_HOLE_WINDOW = (5, 5)
# Fewer pairs of pixels can neither fit a correction nor check it.
_LEAST_PAIRS = 500

_NOT_REGISTERED = "the images could not be registered as one scene"
_TOO_FEW_PIXELS = "the images share too few pixels"


class MaskedImage(NamedTuple):
    """An image as (rows, columns, channels), and its samples to estimate from, or None for all."""

    pixels: Array
    mask: Array | None


def register_and_estimate(image: MaskedImage, reference: MaskedImage) -> AlignedMapping:
    """Return WHA on the overlap with its correction, or as much of that as succeeds."""

    def fall_back(reason: str) -> AlignedMapping:
        plain = _plain_wha(image.pixels, reference.pixels, image.mask, reference.mask)
        return AlignedMapping(plain, None, None, reason)

    if not (image.pixels.size and reference.pixels.size):
        return fall_back("an image is empty")

    # Register the thumbnails.
    image_shot, reference_shot = _make_shots([image, reference])
    small_image = image_shot.thumbnail
    small_reference = reference_shot.thumbnail
    matrix = find_homography(small_image, small_reference)
    if matrix is None:
        return fall_back(_NOT_REGISTERED)
    overlay = try_overlay(small_image, small_reference, matrix)
    if overlay is None:
        return fall_back(_NOT_REGISTERED)

    # Estimate WHA on the overlap.
    shared_in_reference = overlap_mask(small_reference, small_image, np.linalg.inv(matrix))
    image_shot = _restrict(image_shot, overlay.shared)
    reference_shot = _restrict(reference_shot, shared_in_reference)
    if image_shot.is_empty() or reference_shot.is_empty():
        return fall_back(_TOO_FEW_PIXELS)
    plain = _plain_wha(image.pixels, reference.pixels, image_shot.valid, reference_shot.valid)

    # Pair pixels at full size.
    motion = find_motion(overlay.first, overlay.second, overlay.shared)
    homography = np.linalg.inv(small_reference.reduction) @ matrix @ small_image.reduction
    match_exposure = partial(plain.apply, channel_axis=0, dtype=float)
    still = overlay.shared & motion.still
    homography = refine_shift(image_shot, reference_shot, homography, still, match_exposure)
    pairs = pair_pixels(image_shot, reference_shot, homography, overlay.shared, motion)
    if pairs.mismatch.size < _LEAST_PAIRS:
        return fall_back(_TOO_FEW_PIXELS)

    correction = fit_correction(plain, pairs, sample_patches(image_shot))
    reason = None
    if correction is None:
        reason = "refining it did not help on pixels kept out of the fit"
    return AlignedMapping(plain, correction, homography / abs(homography[2, 2]), reason)


def _plain_wha(
    image: Array, reference: Array, mask: Array | None, reference_mask: Array | None
) -> IntensityMapping:
    return estimate_mapping(
        image, reference, channel_axis=-1, mask=mask, reference_mask=reference_mask
    )


def _make_shots(images: Sequence[MaskedImage]) -> list[Shot]:
    """Return the images with their thumbnails, made in a thread each if they are large."""

    def make_shot(image: MaskedImage) -> Shot:
        valid = _wholly_valid_pixels(image.mask)
        thumbnail = make_thumbnail(image.pixels, valid, _THUMBNAIL_AREA)
        return Shot(image.pixels, valid, _fill_small_holes(thumbnail))

    return map_each(make_shot, images, min(image.pixels.size for image in images))


def _wholly_valid_pixels(mask: Array | None) -> Array | None:
    """Return (rows, columns): where a mask of samples holds all of a pixel's channels."""
    if mask is None:
        return None
    is_broadcast_over_channels = mask.strides[-1] == 0
    if is_broadcast_over_channels:
        return mask[..., 0]
    return np.logical_and.reduce(np.moveaxis(mask, -1, 0))


def _fill_small_holes(thumbnail: Thumbnail) -> Thumbnail:
    """Give small holes the mean around them, or scattered gaps would leave nothing to register."""
    if thumbnail.valid.all():
        return thumbnail
    valid = thumbnail.valid.astype(np.uint8)
    closed = cv2.morphologyEx(valid, cv2.MORPH_CLOSE, np.ones(_HOLE_WINDOW)) > 0
    total_around = cv2.boxFilter(thumbnail.grey * valid, cv2.CV_32F, _HOLE_WINDOW)
    valid_around = cv2.boxFilter(valid, cv2.CV_32F, _HOLE_WINDOW)
    mean_around = np.rint(total_around / np.maximum(valid_around, 1e-6)).astype(np.uint8)
    grey = np.where(thumbnail.valid, thumbnail.grey, mean_around)
    return thumbnail._replace(grey=grey, valid=closed)


def _restrict(shot: Shot, region: Array) -> Shot:
    """Return the shot with its valid pixels limited to a region of its thumbnail."""
    if region.all():
        return shot
    rows = _nearest_indices(shot.pixels.shape[0], region.shape[0])
    columns = _nearest_indices(shot.pixels.shape[1], region.shape[1])
    valid = region.take(columns, axis=1).take(rows, axis=0)
    if shot.valid is not None:
        valid &= shot.valid
    return shot._replace(valid=valid)


def _nearest_indices(full_length: int, small_length: int) -> Array:
    """Return, for each pixel along an axis, the thumbnail's pixel that its centre lies in."""
    doubled_centres = np.arange(1, 2 * full_length, 2)
    return doubled_centres * small_length // (2 * full_length)
