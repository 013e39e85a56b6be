"""Makes the thumbnails of two shots, and registers them at one scale."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..._kernels.blocks import map_each
from ..._types import Array
from .._registration.geometry import local_scales
from .._registration.homography import (
    detail_correlation,
    find_homography,
    refine_homography,
    try_overlay,
)
from .._registration.thumbnail import Overlay, Thumbnail, make_thumbnail

# In pixels. Each gives one pair for the fit, so more cost time and fewer miss rare colours.
_THUMBNAIL_AREA = 300_000
# Holes in a thumbnail that are narrower than this window are filled. A larger one invents detail.
_HOLE_WINDOW = (5, 5)
# Lengths that differ by up to this factor are at one scale. Lower would take an error of
# registration for a zoom, and higher would let a slightly reduced copy dull the image.
_MOST_SCALE_RATIO = 1.03

# From this ratio of the thumbnails' areas, registration may be tried again. Closer ones need none.
_UNEQUAL_AREA_RATIO = 2
# The larger thumbnail then gets these multiples of the smaller's area: one that suits a copy of
# the whole picture, and one for a copy of a part. Each more slows down unrelated pairs.
_RETRY_AREA_RATIOS = (1, 4)
# Above this, a further try finds nothing better. A slightly wrong scale can reach 0.9.
_CONCLUSIVE_CORRELATION = 0.92
# Unrelated pictures reach an `_evidence` of 27, and copies of 1,200 pixels have 34 or more.
_LEAST_EVIDENCE = 30.0


class MaskedImage(NamedTuple):
    """An image as (rows, columns, channels), and its samples to estimate from, or None for all."""

    pixels: Array
    mask: Array | None


class Shot(NamedTuple):
    """An image of (rows, columns, channels), its pixels to estimate from, and its thumbnail."""

    pixels: Array
    # (rows, columns), or None for all.
    valid: Array | None
    thumbnail: Thumbnail

    def is_empty(self) -> bool:
        return self.valid is not None and not self.valid.any()

    def within_area(self, area: float) -> "Shot":
        """Return the shot with a thumbnail of about this many pixels at most."""
        if area >= self.thumbnail.grey.size:
            return self
        return self._replace(thumbnail=_thumbnail(self.pixels, self.valid, area))

    def restricted_to(self, region: Array) -> "Shot":
        """Return the shot with its valid pixels limited to a region of a reduced copy."""
        if region.all():
            return self
        rows = _nearest_indices(self.pixels.shape[0], region.shape[0])
        columns = _nearest_indices(self.pixels.shape[1], region.shape[1])
        valid = region.take(columns, axis=1).take(rows, axis=0)
        if self.valid is not None:
            valid &= self.valid
        return self._replace(valid=valid)


class RegisteredShots(NamedTuple):
    """Two shots of one scene, and how the image lies on the reference."""

    image: Shot
    reference: Shot
    # From the image's thumbnail to the reference's.
    thumbnail_matrix: Array
    overlay: Overlay

    @property
    def homography(self) -> Array:
        """The transform from the image's pixel coordinates to the reference's."""
        enlargement = np.linalg.inv(self.reference.thumbnail.reduction)
        return enlargement @ self.thumbnail_matrix @ self.image.thumbnail.reduction

    @property
    def centre(self) -> Array:
        """The middle of the overlap, as (x, y) in the image."""
        moments = cv2.moments(self.overlay.shared.view(np.uint8))
        in_thumbnail = np.array([moments["m10"], moments["m01"], moments["m00"]]) / moments["m00"]
        return np.linalg.solve(self.image.thumbnail.reduction, in_thumbnail)[:2]

    @property
    def scales(self) -> Array:
        """The width and height of one of the image's pixels, in pixels of the reference."""
        return local_scales(self.homography, self.centre)

    @property
    def at_one_scale(self) -> bool:
        return _is_near_one(self.scales)


def register(image: MaskedImage, reference: MaskedImage) -> RegisteredShots | None:
    """Return the registered shots, or None unless they show one scene."""
    image_shot, reference_shot = _make_shots([image, reference])
    smaller, larger = sorted(shot.thumbnail.grey.size for shot in (image_shot, reference_shot))
    if larger < _UNEQUAL_AREA_RATIO * smaller:
        return _find_overlay(image_shot, reference_shot)

    # A much smaller copy lacks the larger one's detail, so try that one reduced as well. A tiny
    # thumbnail also fits somewhere by chance, so the first fit is not taken on trust.
    areas = [larger, *(n * smaller for n in _RETRY_AREA_RATIOS if n * smaller < larger)]
    best = None
    best_evidence = _LEAST_EVIDENCE
    for area in areas:
        found = _find_overlay(image_shot.within_area(area), reference_shot.within_area(area))
        if found is None:
            continue
        correlation = detail_correlation(
            found.image.thumbnail, found.reference.thumbnail, found.thumbnail_matrix
        )
        evidence = _evidence(correlation, int(found.overlay.shared.sum()))
        if evidence > best_evidence:
            best = found
            best_evidence = evidence
            if found.at_one_scale or correlation > _CONCLUSIVE_CORRELATION:
                break
    return best


def _evidence(correlation: float, n_pixels: int) -> float:
    """Return how unlikely a correlation is by chance: Fisher's z, times the root of the count."""
    return float(np.arctanh(min(correlation, 0.999)) * np.sqrt(n_pixels))


def _find_overlay(image: Shot, reference: Shot) -> RegisteredShots | None:
    """Register the thumbnails, and bring them to one scale if the shots are not."""
    found = _overlaid(image, reference, find_homography(image.thumbnail, reference.thumbnail))
    if found is None or found.at_one_scale:
        return found
    return _with_thumbnails_at_one_scale(found) or found


def _with_thumbnails_at_one_scale(shots: RegisteredShots) -> RegisteredShots | None:
    """Reduce the finer thumbnail and register again, or its detail would pass for a change."""
    image = shots.image
    reference = shots.reference
    reductions = reference.thumbnail.reduction[0, 0] / image.thumbnail.reduction[0, 0]
    scale = np.sqrt(shots.scales.prod()) * reductions
    if _is_near_one(scale):
        return shots
    if scale < 1:
        image = image.within_area(image.thumbnail.grey.size * scale**2)
    else:
        reference = reference.within_area(reference.thumbnail.grey.size / scale**2)
    enlargement = np.linalg.inv(image.thumbnail.reduction)
    guess = reference.thumbnail.reduction @ shots.homography @ enlargement
    matrix = refine_homography(image.thumbnail, reference.thumbnail, guess)
    return _overlaid(image, reference, matrix)


def _overlaid(image: Shot, reference: Shot, matrix: Array | None) -> RegisteredShots | None:
    if matrix is None:
        return None
    overlay = try_overlay(image.thumbnail, reference.thumbnail, matrix)
    if overlay is None:
        return None
    return RegisteredShots(image, reference, matrix, overlay)


def _is_near_one(scales: Array) -> bool:
    return bool(np.all((scales < _MOST_SCALE_RATIO) & (scales > 1 / _MOST_SCALE_RATIO)))


def _make_shots(images: Sequence[MaskedImage]) -> list[Shot]:
    """Return the images with their thumbnails, made in a thread each if they are large."""

    def make_shot(image: MaskedImage) -> Shot:
        valid = _wholly_valid_pixels(image.mask)
        return Shot(image.pixels, valid, _thumbnail(image.pixels, valid, _THUMBNAIL_AREA))

    return map_each(make_shot, images, min(image.pixels.size for image in images))


def _thumbnail(pixels: Array, valid: Array | None, area: float) -> Thumbnail:
    return _fill_small_holes(make_thumbnail(pixels, valid, area))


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


def _nearest_indices(full_length: int, small_length: int) -> Array:
    """Return, for each pixel along an axis, the thumbnail's pixel that its centre lies in."""
    doubled_centres = np.arange(1, 2 * full_length, 2)
    return doubled_centres * small_length // (2 * full_length)
