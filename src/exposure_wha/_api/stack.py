"""Matches every frame of a time-lapse or z-stack."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._engines.choice import engine_for
from .._method.counted_image import Side
from .._method.estimate import Estimator
from .._method.requirements import require_mask
from .._method.stacks.targets import Mean, Rolling, Target
from .._method.stacks.trend import Trend
from .._pixels.image import Pixels
from .._pixels.output import Output, returned
from .checks import checked_kind, checked_max_gain, checked_reference, explains_multichannel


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

    To measure intensities afterwards, use ``"trend"``: it removes slow fading and keeps
    what happens within a few frames. Every other reference also removes real changes,
    which suits display and segmentation.

    Parameters
    ----------
    stack : array_like
        Frames of any number of dimensions. An array on disk with ``shape``, ``dtype``
        and slicing, such as an HDF5 data set, is read one frame at a time.
    reference : int, array_like, Histogram, "mean", "rolling" or "trend", optional
        What to match to: a frame by its index, an image with a frame's number of
        dimensions, a histogram, the average of all frames, or the average of the
        `window` around each frame. Averages are taken quantile by quantile.
        ``"trend"`` maps from the smooth course of the quantiles at each frame's time to
        that at the start.
    axis : int, optional
        The axis of the frames.
    channel_axis : int, optional
        The axis of the channels in `stack`, or None for a single channel.
    window : int, optional
        An odd number of frames. For ``"rolling"`` the default is 5. For ``"trend"`` it is
        31, and events that fill up to a quarter of it are kept.
    mask : array_like of bool, optional
        True for the pixels to estimate from: one mask for each frame or one for all,
        with or without the channel axis. If the shape fits both, it is one for each.
    reference_mask : array_like of bool, optional
        The same for a reference image.
    strength : float, optional
        0 gives the stack and 1 the full match; linear between.
    luminance_only : bool, optional
        For RGB: match the brightness and keep the hues.
    dtype : dtype, optional
        The result's dtype. The default is the stack's.
    out : array, optional
        Where to put the result, frame by frame in order. It may be `stack` itself, or
        an array on disk.
    progress : callable, optional
        Called as ``progress(done, total)`` after each step: one a frame, or two for
        ``"mean"``. An exception from it stops the run. A lazy result never calls it;
        use dask's own progress bars.
    nodata : number, optional
        Samples of this value, in any frame or reference, stay out of the estimate and come
        back as they went in. An integer result that would land on it moves one step away.
    max_gain : float, optional
        The steepest that a curve may be, in result units per image unit. It tames banding
        and noise. The curve is the nearest to WHA's, and keeps the mean.

    Returns
    -------
    array
        The matched stack. It is a lazy dask array if any input is a dask or zarr array,
        and a ``DataArray`` if the stack is one.

    Warns
    -----
    UserWarning
        If some frames have a gain far above the others', as planes of noise alone do, or
        if a trend's result exceeds its dtype.

    Notes
    -----
    A channel of a frame is blank if it has fewer than two distinct values to estimate
    from. It is left as it is, and stays out of every average.

    Examples
    --------
    >>> import numpy as np
    >>> fading = np.array([[20, 80], [10, 40], [0, 0], [6, 24]], dtype=np.uint8)
    >>> match_stack(fading).tolist()
    [[20, 80], [20, 80], [0, 0], [20, 80]]
    >>> match_stack(fading, "mean").tolist()
    [[12, 48], [12, 48], [0, 0], [12, 48]]
    """
    frames = Pixels.checked(stack, "stack", channel_axis, mask, nodata=nodata, frames=(axis,))
    kind = checked_kind(frames, "stack", luminance_only)
    target = _checked_reference(frames, reference, reference_mask, window, nodata)
    output = Output.checked(frames, strength, dtype, out, piecewise=True)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress is {progress!r}; pass a function of (done, total)")
    estimator = Estimator.between(
        frames, target if isinstance(target, Side) else frames, kind, checked_max_gain(max_gain)
    )
    if output.dtype is None:
        if estimator.reference_dtype.kind == "f" and frames.dtype.kind != "f":
            raise ValueError(
                f"reference is {estimator.reference_dtype} and stack {frames.dtype}, so the result "
                "would be rounded to integers; pass the dtype that you want"
            )
        output = output._replace(dtype=frames.dtype)
    if isinstance(frames.mask, np.ndarray):
        require_mask(bool(np.ma.filled(frames.mask, False).any()))
    engine = engine_for(frames, target)
    result = engine.match_frames(frames, target, estimator, output, progress or (lambda *_: None))
    return returned(stack, result, out)


def _checked_reference(
    stack: Pixels, reference: Any, mask: Any, window: Any, nodata: Any
) -> Target:
    name = reference if isinstance(reference, str) else None
    if window is not None and name not in ("rolling", "trend"):
        raise ValueError(
            f"window is {window!r}, which needs reference='rolling' or 'trend'; pass both"
        )
    is_index = hasattr(reference, "__index__") and getattr(reference, "ndim", 0) == 0
    if name is None and not is_index:
        # A blank stands in for the frame, so that checking the reference reads none.
        blank = stack._replace(array=np.broadcast_to(0, stack.array.shape), mask=None).frame(0)
        return checked_reference(blank, reference, None, mask, nodata, "a frame of stack")
    if mask is not None:
        raise ValueError("reference_mask is for a reference image; for frames, pass mask")
    if name == "mean":
        return Mean()
    if name == "rolling":
        return Rolling(_window(5 if window is None else window, 1), stack.n_frames)
    if name == "trend":
        return Trend(_window(31 if window is None else window, 5), stack.n_frames)
    if name is not None or isinstance(reference, bool):
        raise ValueError(
            f"reference is {reference!r}; pass a frame index, an image, a Histogram, 'mean', "
            "'rolling' or 'trend'"
        )
    if not -stack.n_frames <= reference < stack.n_frames:
        raise ValueError(
            f"reference is frame {reference}, but stack has {stack.n_frames} frames; pass an "
            f"index from 0 to {stack.n_frames - 1}"
        )
    return operator.index(reference) % stack.n_frames


def _window(window: Any, least: int) -> int:
    if not hasattr(window, "__index__"):
        raise TypeError(f"window is {window!r}; pass an odd number of frames")
    if window < least or window % 2 == 0:
        raise ValueError(f"window is {window}; pass an odd number of frames, at least {least}")
    return operator.index(window)
