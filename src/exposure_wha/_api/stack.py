"""Matches every frame of a time-lapse or z-stack."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._engines.choice import engine_for
from .._method.counted_image import Side
from .._method.estimate import Estimator
from .._method.requirements import require_mask
from .._method.stacks.deflicker.target import Deflicker
from .._method.stacks.keyframes import Keyframes
from .._method.stacks.paired import Paired
from .._method.stacks.targets import Mean, Rolling, Target
from .._method.stacks.trend.target import Trend
from .._pixels.image import Pixels
from .._pixels.output import Output
from .._pixels.results import result_for_caller
from .checks import checked_kind, checked_max_gain, explains_multichannel
from .keyframes import checked_keyframes, require_room_for_kept_frames
from .stack_references import checked_references, with_common_scale

# The default window of "rolling", in frames. A shorter one leaves more flicker, and a longer one
# flattens more of a slow change.
_DEFAULT_ROLLING_WINDOW = 5

# The default window of "trend", in frames. A shorter one takes brief events for fading, and a
# longer one follows quick fading less closely.
_DEFAULT_TREND_WINDOW = 31

# The shortest window of "trend", in frames. It keeps events that fill a quarter of the window, and
# in a shorter one that is less than a frame.
_LEAST_TREND_WINDOW = 5

# The default window of "deflicker", in frames. A shorter one leaves longer runs of bad frames and
# averages less, and a longer one takes more of what the light really does for flicker.
_DEFAULT_DEFLICKER_WINDOW = 15

# The shortest window of "deflicker", in frames: a bad one and its two neighbours.
_LEAST_DEFLICKER_WINDOW = 3


@explains_multichannel
def match_stack(
    stack: Any,
    reference: Any = 0,
    *,
    axis: int | str = 0,
    channel_axis: int | str | None = None,
    window: int | None = None,
    mask: Any = None,
    reference_mask: Any = None,
    strength: float = 1.0,
    luminance_only: bool = False,
    dtype: Any = None,
    out: Any = None,
    progress: Callable[[int, int], object] | None = None,
    nodata: float | None = None,
    max_gain: float | None = None,
) -> Any:
    """Match the exposure of every frame of a stack, to correct bleaching or flicker.

    ``"trend"`` removes slow fading and keeps what happens within a few frames, so use it to
    measure intensities. ``"deflicker"`` removes quick changes and keeps slow ones and cuts.
    Both go by the pixels that show the same thing from frame to frame. Matching to a frame, an
    image or an average also removes real changes, which suits display and segmentation.

    Parameters
    ----------
    stack : array_like
        Frames of any number of dimensions. An array on disk with ``shape``, ``dtype``
        and slicing, such as an HDF5 data set, is read one frame at a time.
    reference : int, array_like, Histogram, dict or str, optional
        ``"trend"``, ``"deflicker"``, or what to match to: a frame by its index, an image with
        a frame's number of dimensions, a histogram, the ``"mean"`` of all frames, or the
        ``"rolling"`` mean of the `window` around each frame. Means are taken quantile by
        quantile. An array with the stack's dimensions, or a list of images and
        histograms, holds one reference for each frame, or one for all. A dict holds
        keyframes: for each of some frame numbers a look, which is an image, a histogram, or
        None to keep that frame as it is. A frame between two keys gets the linear blend of
        their mappings, and one beyond the ends the nearest key's.
    axis : int, optional
        The axis of the frames.
    channel_axis : int, optional
        The axis of the channels in `stack`, or None for a single channel.
    window : int, optional
        An odd number of frames. For ``"rolling"`` the default is 5. For ``"trend"`` it is
        31, and events that fill up to a quarter of it are kept. For ``"deflicker"`` it is
        15, and changes that last less than half of it are removed.
    mask : array_like of bool, optional
        True for the pixels to estimate from: one mask for each frame or one for all,
        with or without the channel axis. If the shape fits both, it is one for each.
    reference_mask : array_like of bool, optional
        The same for a reference image, or for several. For keyframes it is one for all
        looks, or a dict by frame number.
    strength : float, optional
        0 gives the stack and 1 the full match; linear between.
    luminance_only : bool, optional
        For RGB: match the brightness and keep the hues.
    dtype : dtype, optional
        The result's dtype. The default is the stack's. Floats are not rounded, but only
        ``"trend"`` and ``"deflicker"`` take them beyond the range of an integer reference's dtype.
    out : array, optional
        Where to put the result. It may be `stack` itself, or an array on disk. With
        `progress`, or on disk, it is written one frame at a time, in order.
    progress : callable, optional
        Called as ``progress(done, total)`` after each step: one a frame, or two for
        ``"mean"``. An exception from it stops the run. A lazy result never calls it;
        use dask's own progress bars.
    nodata : number, optional
        Samples of this value, in any frame or reference, stay out of the estimate and come
        back as they went in. A valid sample that would land on it moves to the next value of the
        stack's dtype.
    max_gain : float, optional
        The steepest that a curve may be, in result units per image unit. It tames noise,
        but keeps the mean, and so can lift the blacks. With `luminance_only` it bounds colours too.

    Returns
    -------
    array
        The matched stack. It is a lazy dask array if any input is a dask or zarr array,
        and a ``DataArray`` or a tensor if the stack is one.

    Warns
    -----
    UserWarning
        If some frames have a gain far above the others', as planes of noise alone do, if
        a reference has only one value or far less signal than the frames, if neighbouring
        keys give different scales, if too few pixels are steady for a trend or for deflicker,
        or if a trend's result exceeds its dtype.

    Notes
    -----
    A channel of a frame is blank if it has fewer than two distinct values to estimate
    from. It is left as it is, and stays out of every average. With keyframes, only those
    are looked at, and one that has a look must not be wholly blank.

    Examples
    --------
    >>> import numpy as np
    >>> fading = np.array([[20, 80], [10, 40], [0, 0], [6, 24]], dtype=np.uint8)
    >>> match_stack(fading).tolist()
    [[20, 80], [20, 80], [0, 0], [20, 80]]
    >>> match_stack(fading, "mean").tolist()
    [[12, 48], [12, 48], [0, 0], [12, 48]]

    Each image of a batch can have its own reference:

    >>> match_stack(fading[:2], np.uint8([[1, 2], [100, 200]])).tolist()
    [[1, 2], [100, 200]]

    Keyframes keep the first frame, brighten the last, and go gradually from one to the other:

    >>> still = np.uint8([[20, 80], [20, 80], [20, 80]])
    >>> match_stack(still, {0: None, -1: np.uint8([40, 160])}).tolist()
    [[20, 80], [30, 120], [40, 160]]
    """
    frames = Pixels.checked(stack, "stack", channel_axis, mask, nodata=nodata, frames=(axis,))
    kind = checked_kind(frames, "stack", luminance_only)
    target = _checked_target(frames, reference, reference_mask, window, nodata)
    output = Output.checked(frames, strength, dtype, out, piecewise=True)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress is {progress!r}; pass a function of (done, total)")

    # Without one image or histogram for all, the stack's own frames stand for the reference.
    reference_side = target if isinstance(target, Side) else frames
    estimator = Estimator.between(frames, reference_side, kind, checked_max_gain(max_gain))
    references = _references_in(target, frames)
    if output.dtype is None:
        for side in references:
            _refuse_rounding_to_integers(frames.dtype, side.dtype)
        output = output._replace(dtype=frames.dtype)
    if isinstance(target, Keyframes) and target.keeps_a_frame:
        require_room_for_kept_frames(frames.dtype, output.dtype)
    if isinstance(frames.mask, np.ndarray):
        leaves_a_pixel = bool(np.ma.filled(frames.mask, False).any())
        require_mask(leaves_a_pixel)

    on_scale_of = with_common_scale(references) if len(references) > 1 else references[0]

    engine = engine_for(frames, target)
    result = engine.match_frames(frames, target, estimator, output, progress)
    return result_for_caller(stack, result, out, frames, output, on_scale_of)


def _references_in(target: Target, stack: Pixels) -> list[Side]:
    """Return the images and histograms whose values the result takes. The stack may be one."""
    if isinstance(target, Keyframes):
        return [stack if look is None else look for look in target.looks.values()]
    if isinstance(target, Paired):
        return target.sides
    return [target if isinstance(target, Side) else stack]


def _refuse_rounding_to_integers(stack_dtype: np.dtype, reference_dtype: np.dtype) -> None:
    if reference_dtype.kind == "f" and stack_dtype.kind != "f":
        raise ValueError(
            f"reference is {reference_dtype} and stack {stack_dtype}, so the result "
            "would be rounded to integers; pass the dtype that you want"
        )


def _checked_target(
    stack: Pixels, reference: Any, reference_mask: Any, window: Any, nodata: Any
) -> Target:
    """Return what the frames are matched to, from any of the forms that `reference` takes."""
    is_name = isinstance(reference, str)
    is_index = hasattr(reference, "__index__") and getattr(reference, "ndim", 0) == 0
    takes_window = is_name and reference in ("rolling", "trend", "deflicker")
    if window is not None and not takes_window:
        raise ValueError(
            f"window is {window!r}, which needs reference='rolling', 'trend' or 'deflicker'; "
            "pass both"
        )
    is_dataset = hasattr(reference, "dims")  # xarray's is a mapping, and has an error of its own.
    if isinstance(reference, Mapping) and not is_dataset:
        return checked_keyframes(stack, reference, reference_mask, nodata)
    if not is_name and not is_index:
        return checked_references(stack, reference, reference_mask, nodata)

    if reference_mask is not None:
        raise ValueError("reference_mask is for a reference image; for frames, pass mask")
    if is_name:
        return _checked_named_target(reference, window, stack.n_frames)
    return _checked_frame_index(reference, stack.n_frames)


def _checked_named_target(name: str, window: Any, n_frames: int) -> Target:
    if name == "mean":
        return Mean()
    if name == "rolling":
        window = _checked_window(window, default=_DEFAULT_ROLLING_WINDOW, least=1)
        return Rolling(window, n_frames)
    if name == "trend":
        window = _checked_window(window, default=_DEFAULT_TREND_WINDOW, least=_LEAST_TREND_WINDOW)
        return Trend(window, n_frames)
    if name == "deflicker":
        window = _checked_window(
            window, default=_DEFAULT_DEFLICKER_WINDOW, least=_LEAST_DEFLICKER_WINDOW
        )
        return Deflicker(window, n_frames)
    raise _unknown_reference_error(name)


def _checked_frame_index(index: Any, n_frames: int) -> int:
    """Return the index counted from the first frame. A negative one counts from the last."""
    if isinstance(index, bool):
        raise _unknown_reference_error(index)
    if not -n_frames <= index < n_frames:
        raise ValueError(
            f"reference is frame {index}, but stack has {n_frames} frames; pass an "
            f"index from 0 to {n_frames - 1}"
        )
    return operator.index(index) % n_frames


def _unknown_reference_error(reference: Any) -> ValueError:
    return ValueError(
        f"reference is {reference!r}; pass a frame index, an image, a Histogram, a dict of "
        "keyframes, 'deflicker', 'mean', 'rolling' or 'trend'"
    )


def _checked_window(window: Any, *, default: int, least: int) -> int:
    if window is None:
        return default
    if not hasattr(window, "__index__"):
        raise TypeError(f"window is {window!r}; pass an odd number of frames")
    if window < least or window % 2 == 0:
        raise ValueError(f"window is {window}; pass an odd number of frames, at least {least}")
    return operator.index(window)
