"""The steps of aligned matching, and where each falls back to plain WHA."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ... import estimate_mapping
from ..._api.mapping import AlignedMapping, IntensityMapping, transform_of
from ..._engines.warn_once import silenced
from ..._method.colour.lut3d import Correction
from ..._types import Array
from .._registration.thumbnail import overlap_mask
from .correction import fit_correction
from .motion import Motion, find_motion
from .pixel_pairs import PixelPairs, pair_pixels, refine_shift, sample_patches
from .resolution import CommonResolution
from .shots import MaskedImage, RegisteredShots, Shot, register

# Fewer pairs of pixels can neither fit a correction nor check it.
_LEAST_PAIRS = 500
# Each round brings WHA's curves closer at levels that only fine detail has, and maps the whole
# image once more.
_WHA_ROUNDS = 2

_NOT_REGISTERED = "the images could not be registered as one scene"
_TOO_FEW_PIXELS = "the images share too few pixels"
_NO_GAIN = "refining it did not help on pixels kept out of the fit"


class _Fit(NamedTuple):
    """WHA on the overlap, and its correction if one helps."""

    plain: IntensityMapping
    correction: Correction | None
    homography: Array

    @property
    def mapping(self) -> AlignedMapping:
        reason = _NO_GAIN if self.correction is None else None
        homography = self.homography / abs(self.homography[2, 2])
        return AlignedMapping(self.plain, self.correction, homography, reason)


def register_and_estimate(image: MaskedImage, reference: MaskedImage) -> AlignedMapping:
    """Return WHA on the overlap with its correction, or as much of that as succeeds."""

    def fall_back(reason: str) -> AlignedMapping:
        with silenced("mask"):  # These masks also hold nodata and transparency.
            plain = _plain_wha(image.pixels, reference.pixels, image.mask, reference.mask)
        return AlignedMapping(plain, None, None, reason)

    if not (image.pixels.size and reference.pixels.size):
        return fall_back("an image is empty")
    shots = register(image, reference)
    if shots is None:
        return fall_back(_NOT_REGISTERED)

    motion = find_motion(shots.overlay.first, shots.overlay.second, shots.overlay.shared)
    with silenced("mask"):  # The masks here are the overlap, and not the caller's.
        fit = _fit_directly(shots, motion)
    if fit is not None and not shots.at_one_scale:
        with silenced("mask", "flat"):
            fit = _refit_across_scales(shots, motion, fit)
    return fall_back(_TOO_FEW_PIXELS) if fit is None else fit.mapping


def _fit_directly(shots: RegisteredShots, motion: Motion) -> _Fit | None:
    """Fit to the pixels as they are. Return None if the shots share too few."""
    # Estimate WHA on the overlap.
    shared = shots.overlay.shared
    shared_in_reference = overlap_mask(
        shots.reference.thumbnail, shots.image.thumbnail, np.linalg.inv(shots.thumbnail_matrix)
    )
    image = shots.image.restricted_to(shared)
    reference = shots.reference.restricted_to(shared_in_reference)
    if image.is_empty() or reference.is_empty():
        return None
    plain = _plain_wha(image.pixels, reference.pixels, image.valid, reference.valid)

    # Pair pixels at full size.
    match_exposure = partial(plain.apply, channel_axis=0, dtype=float)
    still = shared & motion.still
    homography = refine_shift(image, reference, shots.homography, still, match_exposure)
    pairs = pair_pixels(image, reference, homography, shared, motion)
    return _corrected(plain, pairs, image, homography)


def _refit_across_scales(shots: RegisteredShots, motion: Motion, direct: _Fit) -> _Fit | None:
    """Fit again, to a reference that has the image's resolution. None is for too few pixels.

    That reference borrows its finest detail from the image, through the best mapping so far.
    """
    homography = direct.homography
    common = CommonResolution.of(
        shots.image, shots.reference, homography, shots.centre, motion.flow
    )
    if common is None:
        return None
    plain = common.rough_wha()
    if common.leaves_only_aliasing(direct.plain, rival=plain):
        return direct._replace(correction=None)

    image = common.image
    for _ in range(_WHA_ROUNDS):
        target = common.reference_with_detail_of(plain)
        plain = _plain_wha(image.pixels, target, image.valid, image.valid)

    # The direct fit is dull, but still the better where the channels mix or noise is amplified.
    best = min(plain, direct.mapping, key=common.error_of)
    reference = image._replace(pixels=common.reference_with_detail_of(best))
    already_followed = motion._replace(flow=np.zeros_like(motion.flow))
    pairs = pair_pixels(image, reference, np.eye(3), shots.overlay.shared, already_followed)
    refit = _corrected(plain, pairs, image, homography)
    if refit is not None and refit.correction is None:
        # Even so these curves are refined, and no fallback to plain WHA.
        return refit._replace(correction=Correction.zero(transform_of(plain).curves))
    return refit


def _corrected(
    plain: IntensityMapping, pairs: PixelPairs, image: Shot, homography: Array
) -> _Fit | None:
    """Return `plain` with its correction if that helps, or None if the pairs are too few."""
    if pairs.mismatch.size < _LEAST_PAIRS:
        return None
    return _Fit(plain, fit_correction(plain, pairs, sample_patches(image)), homography)


def _plain_wha(
    image: Array, reference: Array, mask: Array | None, reference_mask: Array | None
) -> IntensityMapping:
    return estimate_mapping(
        image, reference, channel_axis=-1, mask=mask, reference_mask=reference_mask
    )
