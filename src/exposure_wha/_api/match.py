"""Matches one image to a reference, at once or by a mapping, with scikit-image's conventions."""

from typing import Any

import numpy as np

from .._engines.choice import engine_for
from .._method.estimate import Estimator
from .._pixels.image import Pixels
from .._pixels.output import Output
from .._pixels.results import result_for_caller
from .checks import (
    checked_kind,
    checked_max_gain,
    checked_reference,
    checked_side,
    explains_multichannel,
    without_rounded_nodata,
)
from .mapping import IntensityMapping


@explains_multichannel
def match_exposure_wha(
    image: Any,
    reference: Any,
    *,
    channel_axis: int | str | None = None,
    mask: Any = None,
    reference_mask: Any = None,
    strength: float = 1.0,
    luminance_only: bool = False,
    dtype: Any = None,
    out: Any = None,
    nodata: float | None = None,
    max_gain: float | None = None,
    cross_channel: bool = False,
    deband: bool = False,
) -> Any:
    """Match an image's exposure to a reference by weighted histogram averaging.

    Each level of each channel becomes the mean of the reference levels that hold the
    same ranks [1]_. This is a drop-in replacement for
    ``skimage.exposure.match_histograms``.

    Parameters
    ----------
    image : array_like
        Booleans, integers or floats, in any number of dimensions. NaN, infinities and
        masked entries stay out of the estimate and come back as they went in.
    reference : array_like or Histogram
        The exposure to match. It has the image's number of dimensions and channels, and
        any size and dtype.
    channel_axis : int, optional
        The axis of the channels in both arrays, or None for a single channel.
    mask, reference_mask : array_like of bool, optional
        True for the pixels to estimate from. Each has the shape of its array, with or
        without the channel axis. The whole image is mapped all the same.
    strength : float, optional
        0 gives the image and 1 the full match; linear between.
    luminance_only : bool, optional
        For RGB: match the brightness and keep the image's hues.
    dtype : dtype, optional
        The result's dtype. It is an error if it cannot hold the reference's values.
    out : ndarray or tensor, optional
        Where to put the result. It may be `image` itself.
    nodata : number, optional
        Samples of this value, in either array, stay out of the estimate and come back as they
        went in. A valid sample that would land on it moves to the next value of the image's dtype.
    max_gain : float, optional
        The steepest that a curve may be, in result units per image unit. It tames noise,
        but keeps the mean, and so can lift the blacks. With `luminance_only` it bounds colours too.
    cross_channel : bool, optional
        For RGB: let each result depend on all three channels. That removes false colour near
        clipped highlights and in lifted shadows. Not with `luminance_only` or `max_gain`.
    deband : bool, optional
        Move each sample by under half a level towards its neighbours first, so that a steep
        curve makes a ramp and not stripes. They are those along the last two spatial axes.

    Returns
    -------
    array
        The matched image, on the reference's scale. It is a lazy dask array if any
        input is a dask or zarr array, and a ``DataArray`` if the image is one. A torch
        tensor, a JAX array or an array of the array API comes back as its own kind, on its device.

    Raises
    ------
    ValueError
        If dimensions, channels or mask shapes disagree, or if the reference or a mask
        leaves no pixel.
    TypeError
        If an array is not of booleans, integers or floats.

    Warns
    -----
    UserWarning
        If the reference has only one value in a channel in which the image has several. The
        result is flat there.

    See Also
    --------
    estimate_mapping : Keep the mapping, to apply it to other images.

    Notes
    -----
    The default dtype is scikit-image's. float16, bfloat16 and float32 give float32, and
    wider floats float64. An integer image keeps its dtype when `channel_axis` is given and
    gives float64 when it is not. Where scikit-image raises or wraps around, because
    the reference is a float or out of the image's range, the result has the reference's
    dtype. Integers are rounded to the nearest, ties to even.

    An alpha channel is mapped like any other, so pass ``image[..., :3]``.

    References
    ----------
    .. [1] Y. Xu, Z. Li, W. Chen and C. Wen, "Novel Intensity Mapping Functions:
       Weighted Histogram Averaging", ICIEA 2022, pp. 1157-1161. arXiv:2111.07283.

    Examples
    --------
    Three clipped pixels take the mean of the three brightest of the reference:

    >>> import numpy as np
    >>> image = np.array([40, 255, 255, 255], dtype=np.uint8)
    >>> reference = np.array([10, 70, 80, 150], dtype=np.uint8)
    >>> match_exposure_wha(image, reference)
    array([ 10., 100., 100., 100.])
    >>> match_exposure_wha(image, reference, strength=0.5, dtype=np.uint8)
    array([ 25, 178, 178, 178], dtype=uint8)
    """
    source = Pixels.checked(image, "image", channel_axis, mask, nodata=nodata)
    kind = checked_kind(source, "image", luminance_only, cross_channel, max_gain)
    reference_side = checked_reference(source, reference, channel_axis, reference_mask, nodata)

    returns_objects = _keeps_object_dtype(image, channel_axis, dtype, out)
    if returns_objects:
        dtype = np.float64
    is_lazy = source.lazy or reference_side.lazy
    output = Output.checked(source, strength, dtype, out, is_lazy)
    if deband:
        output = output._replace(deband=True)
    estimator = Estimator.between(source, reference_side, kind, checked_max_gain(max_gain))

    engine = engine_for(source, reference_side)
    result = engine.match(source, reference_side, estimator, output)
    if returns_objects:
        result = result.astype(object)
    return result_for_caller(image, result, out, source, output, reference_side)


def _keeps_object_dtype(image: Any, channel_axis: int | str | None, dtype: Any, out: Any) -> bool:
    """Tell whether the result is an array of objects, as scikit-image's is with a channel axis."""
    if channel_axis is None or dtype is not None or out is not None:
        return False
    return isinstance(getattr(image, "dtype", None), np.dtypes.ObjectDType)


@explains_multichannel
def estimate_mapping(
    image: Any,
    reference: Any,
    *,
    channel_axis: int | str | None = None,
    mask: Any = None,
    reference_mask: Any = None,
    luminance_only: bool = False,
    nodata: float | None = None,
    max_gain: float | None = None,
    cross_channel: bool = False,
) -> IntensityMapping:
    """Estimate the mapping that `match_exposure_wha` applies.

    Estimate it where two images overlap, then apply it to all of one, or to others
    taken at the same exposure. Dask and zarr arrays are read now, chunk by chunk.

    Parameters
    ----------
    image, reference : array_like or Histogram
        The exposure to map from and the one to map to.
    channel_axis : int, optional
        The axis of the channels in both arrays, or None for a single channel.
    mask, reference_mask : array_like of bool, optional
        True for the pixels to estimate from. Each has the shape of its array, with or
        without the channel axis.
    luminance_only : bool, optional
        For RGB: match the brightness and keep the image's hues.
    nodata : number, optional
        Samples of this value, in either array, stay out of the estimate. Pass it to
        `IntensityMapping.apply` as well.
    max_gain : float, optional
        The steepest that a curve may be, in result units per image unit. It tames noise,
        but keeps the mean, and so can lift the blacks. With `luminance_only` it bounds colours too.
    cross_channel : bool, optional
        For RGB: let each result depend on all three channels. That removes false colour near
        clipped highlights and in lifted shadows. Not with `luminance_only` or `max_gain`.

    Returns
    -------
    IntensityMapping

    Raises
    ------
    ValueError
        As `match_exposure_wha`, and also if the image has no valid pixel.

    Warns
    -----
    UserWarning
        If the reference has only one value in a channel in which the image has several. The
        result is flat there.

    Examples
    --------
    >>> import numpy as np
    >>> left = np.array([[5, 10, 20], [15, 30, 40]])
    >>> right = np.array([[20, 40, 90], [60, 80, 70]])
    >>> mapping = estimate_mapping(left[:, 1:], right[:, :2])
    >>> mapping.apply(left, dtype=int)
    array([[10, 20, 40],
           [30, 60, 80]])
    """
    source = checked_side(image, "image", channel_axis, mask, "mask", nodata)
    kind = checked_kind(source, "image", luminance_only, cross_channel, max_gain)
    reference_side = checked_reference(source, reference, channel_axis, reference_mask, nodata)
    source = without_rounded_nodata(source, reference_side)
    estimator = Estimator.between(source, reference_side, kind, checked_max_gain(max_gain))
    transform = engine_for(source, reference_side).estimate(source, reference_side, estimator)
    return IntensityMapping(transform)
