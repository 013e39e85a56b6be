"""Matches every frame of a time-lapse or z-stack."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _output
from ._average import average_frames, without_blanks
from ._estimate import Estimator, Side, dtype_of, is_lazy_side, tallies_of
from ._frames import Mean, Rolling, Stack, StackReference, checked_stack_reference, require_content
from ._histogram import Histogram, count_pixels, value_range
from ._inputs import Pixels, as_strength, is_stored, labelled_like, unlabelled
from ._tally import Tally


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
) -> Any:
    """Match the exposure of every frame of a stack, to correct bleaching or flicker.

    Real changes in intensity are removed along with the unwanted ones. Use the result
    for display and segmentation, not for measurement.

    Parameters
    ----------
    stack : array_like
        Frames of any number of dimensions. An array on disk with ``shape``, ``dtype``
        and slicing, such as an HDF5 data set, is read one frame at a time.
    reference : int, array_like, Histogram, "mean" or "rolling", optional
        What to match to: a frame by its index, an image with a frame's number of
        dimensions, a histogram, the average of all frames, or the average of the
        `window` around each frame. Averages are taken quantile by quantile.
    axis : int, optional
        The axis of the frames.
    channel_axis : int, optional
        The axis of the channels in `stack`, or None for a single channel.
    window : int, optional
        For ``"rolling"``: an odd number of frames, 5 by default. It is cut short at the
        ends of the stack.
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

    Returns
    -------
    array
        The matched stack. It is a lazy dask array if any input is a dask or zarr array,
        and a ``DataArray`` if the stack is one.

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
    frames = Stack.checked(stack, axis, channel_axis, mask)
    target = checked_stack_reference(frames, reference, reference_mask, window, luminance_only)
    strength = as_strength(strength)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress is {progress!r}; pass a function of (done, total)")
    array = frames.pixels.array
    requested = _output.requested_dtype(dtype, out, array.shape, piecewise=True)
    dtype = array.dtype if requested is None else requested

    if isinstance(target, Side):
        estimator = Estimator.between(frames.pixels, target, luminance_only)
        if requested is None and dtype_of(target).kind == "f" and dtype.kind != "f":
            raise ValueError(
                f"reference is {dtype_of(target)} and stack {dtype}, so the result would be "
                "rounded to integers; pass the dtype that you want"
            )
    else:
        estimator = Estimator(array.dtype, array.dtype, luminance_only)

    if frames.pixels.lazy or (isinstance(target, Side) and is_lazy_side(target)):
        from ._chunked_stack import match_stack_lazily

        result = match_stack_lazily(frames, target, estimator, strength, dtype, out)
    else:
        result = _match_frames(frames, target, estimator, strength, dtype, out, progress)
    return result if out is not None else labelled_like(stack, result)


def average_histogram(stack: Any, axis: Any, channel_axis: Any, mask: Any) -> Histogram:
    frames = Stack.checked(stack, axis, channel_axis, mask)
    dtype = frames.pixels.array.dtype
    kinds = (False, True) if frames.pixels.n_channels == 3 else (False,)
    if frames.pixels.lazy:
        from ._chunked_stack import average_now

        return Histogram(dtype, *(average_now(frames, kind) for kind in kinds))
    estimators = (Estimator(dtype, dtype, kind) for kind in kinds)
    return Histogram(
        dtype, *(_References(frames, Mean(), e, lambda: None).fixed for e in estimators)
    )


class _References:
    """Gives each frame's tallies and reference, and counts no frame twice."""

    def __init__(
        self, stack: Stack, target: StackReference, estimator: Estimator, step: Callable[[], None]
    ) -> None:
        self._stack, self._target, self._estimator = stack, target, estimator
        self._counted: dict[int, list[Tally]] = {}
        self.fixed: list[Tally] = []
        if isinstance(target, Mean):
            for frame in range(stack.n_frames):
                self._count(frame)
                step()
            self.fixed = average_frames(list(self._counted.values()))
        elif isinstance(target, int):
            self.fixed = self._count(target)
            require_content(self.fixed, target)
        elif isinstance(target, Side):
            self.fixed = tallies_of(target, estimator.luminance_only)
            estimator.require_reference(self.fixed)

    def _count(self, frame: int, pixels: Pixels | None = None) -> list[Tally]:
        if frame not in self._counted:
            pixels = self._stack.frame(frame) if pixels is None else pixels
            tallies = without_blanks(count_pixels(pixels, self._estimator.luminance_only))
            self._counted[frame] = [tally.compact() for tally in tallies]
        return self._counted[frame]

    def sides(self, frame: int, pixels: Pixels) -> tuple[list[Tally], list[Tally]]:
        """Return both sides of a frame's match. Frames must come in order."""
        own = self._count(frame, pixels)
        if not isinstance(self._target, Rolling):
            return self._counted.pop(frame), self.fixed
        window = self._target.around(frame, self._stack.n_frames)
        self._counted.pop(window.start - 1, None)
        return own, average_frames([self._count(neighbour) for neighbour in window])


def _match_frames(
    stack: Stack,
    target: StackReference,
    estimator: Estimator,
    strength: float,
    dtype: np.dtype,
    out: Any,
    progress: Callable[[int, int], object] | None,
) -> Any:
    total = stack.n_frames * (2 if isinstance(target, Mean) else 1)
    steps = iter(range(1, total + 1))

    def step() -> None:
        if progress is not None:
            progress(next(steps), total)

    array, _, mask = stack.pixels
    if mask is not None and not mask.any():
        raise ValueError("mask leaves no pixel of stack; True marks the pixels to estimate from")
    references = _References(stack, target, estimator, step)
    if strength:
        _output.require_room(dtype, value_range(references.fixed))
    result = np.empty(array.shape, dtype) if out is None else unlabelled(out)
    if not is_stored(array):
        # Checked for all frames now, so that a late one cannot leave `out` half written.
        blended = strength != 1 or isinstance(target, Rolling)
        _output.require_room_for_image(dtype, stack.pixels, blended=blended)
        if not is_stored(result):
            stack = Stack(_output.safe_to_read(stack.pixels, np.asarray(result)), stack.axis)

    for frame in range(stack.n_frames):
        pixels, index = stack.frame(frame), stack.at(frame)
        mapping = estimator(*references.sides(frame, pixels))
        if is_stored(result):
            result[index] = mapping._apply(pixels, strength, dtype, None)
        else:
            mapping._apply(pixels, strength, dtype, np.asarray(result)[index])
        step()
    return _output.finish(array, result, out)
