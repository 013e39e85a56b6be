"""Aligned matching: register two shots, then refine WHA on the pixels that they share."""

import warnings
from functools import partial
from typing import Any

import cv2
import numpy as np

from ... import estimate_mapping
from ..._api.checks import checked_reference
from ..._api.mapping import AlignedMapping
from ..._kernels.blocks import for_each
from ..._pixels.arrays import is_lazy
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..._types import Array
from .._registration.features import Sketch, sketch
from .._registration.homography import overlap, register, side_by_side
from .correction import refine
from .motion import find_motion
from .pixel_pairs import Shot, nudged, paired, patches

_SKETCH_AREA = 300_000
_HOLE = (5, 5)
_LEAST_PAIRS = 500


class FallbackWarning(UserWarning):
    """Aligned matching gave plain WHA. The message says why."""


def estimate_aligned_mapping(
    image: Any,
    reference: Any,
    *,
    channel_axis: int | str | None = None,
    mask: Any = None,
    reference_mask: Any = None,
    nodata: float | None = None,
    warn: bool = True,
) -> AlignedMapping:
    """Estimate a mapping between two shots of one scene, more accurate than WHA's.

    The shots are registered, WHA is estimated on their overlap, and a smooth correction
    across the channels is fitted to corresponding pixels. If they cannot be registered,
    or the correction does not help on pixels kept out of its fit, the mapping is plain
    WHA and its ``fallback`` says why.

    Parameters
    ----------
    image, reference : array_like
        Two-dimensional grey or RGB images of any size and dtype. They may differ by
        shift, rotation, scale and perspective, and overlap in part.
    channel_axis : int, optional
        The axis of the channels in both arrays, or None for grey.
    mask, reference_mask : array_like of bool, optional
        True for the pixels to estimate from.
    nodata : number, optional
        Pixels with a sample of this value, in either image, stay out of the estimate. Pass it
        to the mapping's ``apply`` as well.
    warn : bool, optional
        Whether falling back also gives a `FallbackWarning`.

    Returns
    -------
    AlignedMapping
        It applies, saves and exports as any mapping does.

    Examples
    --------
    >>> from exposure_wha.simulate import exposure_pair
    >>> dark, bright = exposure_pair()
    >>> mapping = estimate_aligned_mapping(bright[:, 40:], dark, channel_axis=-1)
    >>> mapping.fallback is None, round(mapping.homography[0, 2])
    (True, 40)
    """
    source = Pixels.checked(image, "image", channel_axis, mask, nodata=nodata)
    target = checked_reference(source, reference, channel_axis, reference_mask, nodata)
    if not isinstance(target, Pixels):
        raise TypeError("reference is a Histogram, which cannot be aligned; pass the image")
    if source.array.ndim - (channel_axis is not None) != 2 or source.n_channels not in (1, 3):
        raise ValueError(
            f"image has shape {source.array.shape} with channel_axis={channel_axis}; pass one "
            "two-dimensional grey or RGB image, without alpha"
        )
    ours, theirs = _loaded(source), _loaded(target)
    mapping = _estimate(ours.values(), ours.chosen(), theirs.values(), theirs.chosen())
    if mapping.fallback and warn:
        warnings.warn(f"using plain WHA: {mapping.fallback}", FallbackWarning, stacklevel=2)
    return mapping


def match_exposure_aligned(
    image: Any,
    reference: Any,
    *,
    channel_axis: int | str | None = None,
    mask: Any = None,
    reference_mask: Any = None,
    nodata: float | None = None,
    strength: float = 1.0,
    dtype: Any = None,
    out: Any = None,
) -> Any:
    """Match an image's exposure to another shot of the same scene.

    This applies the mapping of `estimate_aligned_mapping`. No pixel moves, and nothing
    of the reference's content is copied.

    Parameters
    ----------
    image, reference : array_like
        Two-dimensional grey or RGB images of any size and dtype.
    channel_axis : int, optional
        The axis of the channels in both arrays, or None for grey.
    mask, reference_mask : array_like of bool, optional
        True for the pixels to estimate from.
    nodata : number, optional
        Samples of this value, in either image, stay out of the estimate and come back as they
        went in. An integer result that would land on it moves one step away.
    strength : float, optional
        0 gives the image and 1 the full match; linear between.
    dtype : dtype, optional
        The result's dtype. The default is that of `~exposure_wha.match_exposure_wha`.
    out : ndarray, optional
        Where to put the result.

    Returns
    -------
    array
        The matched image.

    Warns
    -----
    FallbackWarning
        If the result is plain WHA.

    Examples
    --------
    >>> from exposure_wha.simulate import exposure_pair
    >>> dark, bright = exposure_pair()
    >>> match_exposure_aligned(bright, dark[20:], channel_axis=-1).shape == bright.shape
    True
    """
    source = Pixels.checked(image, "image", channel_axis)
    Output.checked(source, strength, dtype, out, source.lazy)
    mapping = estimate_aligned_mapping(
        image,
        reference,
        channel_axis=channel_axis,
        mask=mask,
        reference_mask=reference_mask,
        nodata=nodata,
        warn=False,
    )
    if mapping.fallback:
        warnings.warn(f"using plain WHA: {mapping.fallback}", FallbackWarning, stacklevel=2)
    return mapping.apply(
        image, channel_axis=channel_axis, nodata=nodata, strength=strength, dtype=dtype, out=out
    )


def _loaded(pixels: Pixels) -> Pixels:
    array, mask = (np.asanyarray(x) if is_lazy(x) else x for x in (pixels.array, pixels.mask))
    return pixels._replace(array=array, mask=mask)


def _whole_pixels(chosen: Array | None) -> Array | None:
    if chosen is None:
        return None
    return (
        chosen[..., 0]
        if chosen.strides[-1] == 0
        else np.logical_and.reduce(np.moveaxis(chosen, -1, 0))
    )


def _estimate(
    image: Array, mask: Array | None, reference: Array, reference_mask: Array | None
) -> AlignedMapping:
    def plain(reason: str) -> AlignedMapping:
        masks: dict[str, Any] = {"mask": mask, "reference_mask": reference_mask}
        return AlignedMapping(
            estimate_mapping(image, reference, channel_axis=-1, **masks), None, None, reason
        )

    if not (image.size and reference.size):
        return plain("an image is empty")
    ours, theirs = _shots((image, mask), (reference, reference_mask))
    a, b = ours.sketch, theirs.sketch
    matrix = register(a, b)
    if matrix is None or not (views := side_by_side(a, b, matrix)):
        return plain("the images could not be registered as one scene")
    shared = views[2]
    ours = ours._replace(valid=_enlarged(shared, ours))
    theirs = theirs._replace(valid=_enlarged(overlap(b, a, np.linalg.inv(matrix)), theirs))
    if not all(shot.valid is None or shot.valid.any() for shot in (ours, theirs)):
        return plain("the images share too few pixels")
    base = estimate_mapping(
        image, reference, channel_axis=-1, mask=ours.valid, reference_mask=theirs.valid
    )

    motion = find_motion(*views)
    homography = np.linalg.inv(b.reduction) @ matrix @ a.reduction
    match = partial(base.apply, channel_axis=0, dtype=float)
    homography = nudged(ours, theirs, homography, shared & motion.still, match)
    pairs = paired(ours, theirs, homography, shared, motion)
    if pairs.mismatch.size < _LEAST_PAIRS:
        return plain("the images share too few pixels")
    correction = refine(base, pairs, patches(ours))
    reason = None if correction else "refining it did not help on pixels kept out of the fit"
    return AlignedMapping(base, correction, homography / abs(homography[2, 2]), reason)


def _shots(*sides: tuple[Array, Array | None]) -> list[Shot]:
    """Sketch images with their masks, a thread each if they are large."""
    shots = {}

    def add(index: int) -> None:
        pixels, valid = sides[index][0], _whole_pixels(sides[index][1])
        shots[index] = Shot(pixels, valid, _mended(sketch(pixels, valid, _SKETCH_AREA)))

    for_each(add, range(len(sides)), min(pixels.size for pixels, _ in sides))
    return [shots[index] for index in range(len(sides))]


def _mended(view: Sketch) -> Sketch:
    """Fill a sketch's small holes, or scattered missing pixels would leave nothing to register."""
    if view.valid.all():
        return view
    valid = view.valid.astype(np.uint8)
    closed = cv2.morphologyEx(valid, cv2.MORPH_CLOSE, np.ones(_HOLE)) > 0
    total, count = (cv2.boxFilter(x, cv2.CV_32F, _HOLE) for x in (view.grey * valid, valid))
    around = np.rint(total / np.maximum(count, 1e-6)).astype(np.uint8)
    return view._replace(grey=np.where(view.valid, view.grey, around), valid=closed)


def _enlarged(region: Array, shot: Shot) -> Array | None:
    """Return the shot's valid pixels within a region of its sketch, or None for all."""
    if region.all():
        return shot.valid
    sides = zip(shot.pixels.shape[:2], region.shape, strict=True)
    rows, columns = (np.arange(1, 2 * n, 2) * m // (2 * n) for n, m in sides)
    large = region.take(columns, axis=1).take(rows, axis=0)
    return large if shot.valid is None else large & shot.valid
