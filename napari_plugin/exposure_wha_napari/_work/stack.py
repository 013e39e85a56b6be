"""The work of Match stack: corrects the frames of a layer, and takes their means for the plot."""

import warnings
from numbers import Integral
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from exposure_wha import Histogram, match_stack
from exposure_wha.plugin_support.frame_means import FrameMeans, frame_means
from exposure_wha.plugin_support.pyramid import FrameMappings

from .._job_token import JobToken
from .._layers.axes import checked_axis
from .._layers.estimate_area import EstimateArea
from .._layers.regions import region_from_layer
from .._layers.snapshot import ImageSnapshot, require_same_channels
from .counting import MaskedImage, count_histogram

# The plot of a large lazy layer shows this many frames. Each must be read, and with too few the
# plot would miss the course of the fading.
_LAZY_PLOT_FRAMES = 24
# A multiscale layer is estimated on its finest pyramid level of at most this many samples a frame.
# More take longer to read. With fewer, the histograms are those of coarser frames.
_MAX_FRAME_SAMPLES = 1 << 24


class StackOptions(NamedTuple):
    """The options of `match_stack_layer`. Their names are also keys of a result's record."""

    axis: int = 0
    channel_axis: int | None = None
    window: int | None = None
    region: Any = None
    reference_region: Any = None
    all_slices: bool = True
    strength: float = 1.0
    luminance_only: bool = False
    nodata: float | None = None
    max_gain: float | None = None
    dtype: str | None = None


class CorrectedStack(NamedTuple):
    """The corrected data of each pyramid level, and what the plot shows of it."""

    pyramid: list[Any]
    # The indices of the frames that have a row in `means`.
    plotted_frames: Any
    means: FrameMeans


class Stack(NamedTuple):
    """A stack and its reference, checked but not yet corrected."""

    image: EstimateArea
    # A frame's index, one of the names that `match_stack` knows, or another layer.
    reference: int | str | EstimateArea
    options: StackOptions

    @classmethod
    def from_layer(cls, layer: Any, reference: Any, options: StackOptions) -> "Stack":
        """Read a layer, its reference and their regions, and raise if they do not fit."""
        snapshot = ImageSnapshot.from_layer(layer, options.channel_axis)
        axis = checked_axis(layer, options.axis, "axis")
        if axis is None or axis == snapshot.channel_axis:
            raise ValueError("Frames and channels cannot lie on one axis. Change either.")
        if not isinstance(reference, Integral | str):
            reference = _read_reference_layer(reference, layer, snapshot, options)
        region = region_from_layer(options.region, options.all_slices)
        return cls(EstimateArea(snapshot, region), reference, options._replace(axis=axis))

    @property
    def _frame_axis(self) -> int:
        """The axis of the frames, once the channels have been moved last."""
        channel_axis = self.image.snapshot.channel_axis
        if channel_axis is not None and channel_axis < self.options.axis:
            return self.options.axis - 1
        return self.options.axis

    def correct(self, token: JobToken) -> CorrectedStack:
        """Match the frames of one pyramid level, and carry their mappings to the others."""
        snapshot = self.image.snapshot
        estimated_index = self._choose_pyramid_level()
        estimated = snapshot.at_pyramid_level(estimated_index)
        # A small lazy layer is read just once, for the estimate, the plot and the result.
        loaded = estimated.load_if_small(token)

        before = loaded.channels_last()
        mask = self._make_mask(loaded, token)
        after = self._match_frames(before, mask, token)

        result = snapshot.restore_layout(after, loaded.data)
        was_read_into_memory = loaded.data is not estimated.data
        if was_read_into_memory:  # A lazy layer still gives a lazy result.
            result = da.from_array(result, estimated.data.chunks, name=False)

        mappings = FrameMappings(
            before,
            after,
            axis=self._frame_axis,
            luminance_only=self.options.luminance_only,
            nodata=self.options.nodata,
            max_gain=self.options.max_gain,
            has_no_white=self.reference in ("trend", "deflicker"),
        )
        pyramid = []
        for index, data in enumerate(snapshot.pyramid):
            if index == estimated_index:
                pyramid.append(result)
            else:
                pyramid.append(self._correct_other_pyramid_level(data, mappings, token))

        plotted_frames = self._choose_plotted_frames(before)
        means = frame_means(
            self._take_frames(before, plotted_frames, token),
            self._take_frames(after, plotted_frames, token),
            mask=None if mask is None else self._take_frames(mask, plotted_frames, token),
            nodata=self.options.nodata,
        )
        return CorrectedStack(pyramid, plotted_frames, means)

    def _choose_pyramid_level(self) -> int:
        """Return the index of the pyramid level to estimate on.

        Of those that have all frames, it is the finest that is small enough, or else the coarsest.
        """
        pyramid = self.image.snapshot.pyramid
        axis = self.options.axis
        n_frames = pyramid[0].shape[axis]
        with_all_frames = [i for i, data in enumerate(pyramid) if data.shape[axis] == n_frames]
        for index in with_all_frames:
            if pyramid[index].size <= n_frames * _MAX_FRAME_SAMPLES:
                return index
        return with_all_frames[-1]

    def _make_mask(self, snapshot: ImageSnapshot, token: JobToken) -> Any:
        """Return the mask on one pyramid level, or None. Warn if the region misses some frames."""
        mask = self.image._replace(snapshot=snapshot).make_mask(token)
        if self.image.region is None:
            return mask
        pixel_axes = tuple(axis for axis in range(mask.ndim) if axis != self._frame_axis)
        is_covered = np.asarray(token.track_chunks(mask).any(axis=pixel_axes))
        if not is_covered.all():
            warnings.warn(
                f"The region misses {(~is_covered).sum()} of {is_covered.size} frames. Draw it on "
                "each frame, or on just one with 'all slices' ticked.",
                stacklevel=1,
            )
        return mask

    def _match_frames(self, frames: Any, mask: Any, token: JobToken) -> Any:
        """Return the corrected frames. Like `frames`, they have their channels last."""
        options = self.options
        return match_stack(
            frames,
            self._library_reference(frames, mask, token),
            axis=self._frame_axis,
            channel_axis=-1,
            window=options.window,
            mask=mask,
            strength=options.strength,
            luminance_only=options.luminance_only,
            nodata=options.nodata,
            max_gain=options.max_gain,
            dtype=self._result_dtype(frames.dtype),
            progress=token.report_progress,
        )

    def _library_reference(self, frames: Any, mask: Any, token: JobToken) -> Any:
        """Return the reference as `match_stack` takes it: an index, a name or a histogram."""
        reference = self.reference
        nodata = self.options.nodata
        if isinstance(reference, EstimateArea):
            masked = MaskedImage(reference.snapshot, reference.make_mask(token))
            return count_histogram(masked, nodata, token)
        if reference == "mean" and isinstance(frames, da.Array):
            # Counted now, or showing any one frame of the result would read them all.
            return Histogram.from_stack(
                token.track_chunks(frames),
                axis=self._frame_axis,
                channel_axis=-1,
                mask=mask,
                nodata=nodata,
            )
        return reference

    def _result_dtype(self, stack_dtype: np.dtype) -> Any:
        """Return the dtype that was asked for, or one that also holds a reference layer's values.

        None leaves the choice to the library.
        """
        if self.options.dtype is not None or not isinstance(self.reference, EstimateArea):
            return self.options.dtype
        reference_dtype = self.reference.snapshot.data.dtype
        if reference_dtype.kind == "f":
            reference_dtype = np.float32
        return np.result_type(stack_dtype, reference_dtype)

    def _correct_other_pyramid_level(
        self, data: Any, mappings: FrameMappings, token: JobToken
    ) -> Any:
        """Return a pyramid level that was not estimated on, corrected and in its own shape."""
        snapshot = self.image.snapshot
        corrected = mappings.apply(snapshot.channels_last(data), token.report_progress)
        return snapshot.restore_layout(corrected, data)

    def _choose_plotted_frames(self, frames: Any) -> Any:
        """Return the indices of all frames in memory, or of a few evenly spaced lazy ones."""
        n_frames = frames.shape[self._frame_axis]
        if not isinstance(frames, da.Array):
            return np.arange(n_frames)
        return np.unique(np.linspace(0, n_frames - 1, _LAZY_PLOT_FRAMES).astype(int))

    def _take_frames(self, array: Any, plotted_frames: Any, token: JobToken) -> Any:
        """Return the plotted frames of a stack or a mask, with the frames on the first axis."""
        frames_first = np.moveaxis(array, self._frame_axis, 0)
        if not isinstance(frames_first, da.Array):
            return frames_first  # All are plotted, and indexing would copy them.
        return token.track_chunks(frames_first[plotted_frames])


def _read_reference_layer(
    reference_layer: Any, stack_layer: Any, stack: ImageSnapshot, options: StackOptions
) -> EstimateArea:
    """Return the part of another layer that the frames are matched to."""
    if reference_layer is stack_layer and options.region is options.reference_region:
        raise ValueError("Choose another image layer as the reference.")
    reference = ImageSnapshot.from_reference(reference_layer, stack_layer, options.channel_axis)
    require_same_channels(stack, reference)
    region = region_from_layer(options.reference_region, options.all_slices)
    return EstimateArea.for_reference(reference.for_estimate(), region)
