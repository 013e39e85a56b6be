"""The public functions of aligned matching, which check their arguments and warn."""

import warnings
from typing import Any

import numpy as np

from ..._api.checks import checked_reference
from ..._api.mapping import AlignedMapping, transform_of
from ..._engines.choice import engine_for
from ..._pixels.arrays import is_lazy
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..._pixels.results import result_for_caller
from .._views import is_grey_or_rgb_plane
from .estimate import register_and_estimate
from .shots import MaskedImage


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
        shift, rotation, scale and perspective, and overlap in part. Shots of different
        scales are compared at one resolution, so a smaller copy does not dull the image.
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
    image_pixels = Pixels.checked(image, "image", channel_axis, mask, nodata=nodata)
    reference_pixels = _checked_shots(image_pixels, reference, channel_axis, reference_mask, nodata)
    mapping = register_and_estimate(_load(image_pixels), _load(reference_pixels))
    if warn:
        _warn_of_fallback(mapping)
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
        went in. A valid sample that would land on it moves to the next value of the image's dtype.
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
    image_pixels = Pixels.checked(image, "image", channel_axis, mask, nodata=nodata)
    whole_image = image_pixels._replace(mask=None)
    # A bad `strength`, `dtype` or `out` is refused before the slow estimate.
    output = Output.checked(whole_image, strength, dtype, out, whole_image.lazy)
    reference_pixels = _checked_shots(image_pixels, reference, channel_axis, reference_mask, nodata)

    mapping = register_and_estimate(_load(image_pixels), _load(reference_pixels))
    _warn_of_fallback(mapping)
    result = engine_for(whole_image).apply(transform_of(mapping), whole_image, output)
    return result_for_caller(image, result, out, whole_image, output, reference_pixels)


def _checked_shots(
    image: Pixels, reference: Any, channel_axis: Any, reference_mask: Any, nodata: Any
) -> Pixels:
    """Return the reference, once it and the image are known to be pictures that can be aligned."""
    reference_pixels = checked_reference(image, reference, channel_axis, reference_mask, nodata)
    if not isinstance(reference_pixels, Pixels):
        raise TypeError("reference is a Histogram, which cannot be aligned; pass the image")
    if not is_grey_or_rgb_plane(image):
        raise ValueError(
            f"image has shape {image.array.shape} with channel_axis={channel_axis}; pass "
            "one two-dimensional grey or RGB image, without alpha"
        )
    return reference_pixels


def _load(pixels: Pixels) -> MaskedImage:
    """Return an image and its mask in memory, with the channels last."""
    if is_lazy(pixels.array):
        pixels = pixels._replace(array=np.asanyarray(pixels.array))
    if is_lazy(pixels.mask):
        pixels = pixels._replace(mask=np.asanyarray(pixels.mask))
    return MaskedImage(pixels.values(), pixels.estimate_mask())


def _warn_of_fallback(mapping: AlignedMapping) -> None:
    if mapping.fallback:
        warnings.warn(f"using plain WHA: {mapping.fallback}", FallbackWarning, stacklevel=3)
