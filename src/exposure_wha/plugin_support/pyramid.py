"""Carries the correction of one pyramid level of a stack to its other pyramid levels."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np

from exposure_wha import Histogram, IntensityMapping, estimate_mapping
from exposure_wha._engines.warn_once import silenced
from exposure_wha._method.colour.luminance import Luminance

# The cache of mappings is emptied once their curves hold more intensity levels than this. The
# mapping of a float frame may have one for each pixel, so a higher limit costs memory. With a lower
# limit, frames are read again more often.
_MAX_CACHED_LEVELS = 1 << 23

# Is called with the number of frames done, and the number in all.
_Progress = Callable[[int, int], None]
# One frame's mapping for each group of channels. None stands for a group that did not change.
_GroupMappings = list[IntensityMapping | None]


class FrameMappings:
    """Each frame's mapping, recovered from one pyramid level `before` and `after` its correction.

    A correction's curve is monotonic, so matching a frame to its corrected self gives that curve
    back, whatever the reference was. All arrays are numpy's or dask's, with their frames on `axis`
    and their channels last. The options are those of the correction. `has_no_white` is for one
    whose results may exceed all that its reference holds, as a trend's do.
    """

    def __init__(
        self,
        before: Any,
        after: Any,
        *,
        axis: int,
        luminance_only: bool = False,
        nodata: float | None = None,
        max_gain: float | None = None,
        has_no_white: bool = False,
    ) -> None:
        self._before = np.moveaxis(before, axis, 0)
        self._after = np.moveaxis(after, axis, 0)
        self._axis = axis
        self._luminance_only = luminance_only
        self._nodata = nodata
        self._has_no_white = has_no_white
        # A curve comes back with its bound, but the bound on colours has to be set again.
        self._max_gain = max_gain if luminance_only else None
        # The channels that share a mapping.
        if luminance_only:
            self._channel_groups = [slice(0, 3)]
        else:
            n_channels = before.shape[-1]
            self._channel_groups = [slice(c, c + 1) for c in range(n_channels)]
        # By frame. Without it, every pan of a coarse pyramid level would read the fine frame again.
        self._cache: dict[int, _GroupMappings] = {}

    def apply(self, pyramid_level: Any, progress: _Progress | None = None) -> Any:
        """Return another pyramid level corrected, in its own shape and the dtype of `after`.

        A dask array gives a dask array, and reads nothing yet. For a numpy array,
        ``progress(done, total)`` is called before each frame, and may raise to stop the work.
        """
        frames = np.moveaxis(pyramid_level, self._axis, 0)
        if isinstance(frames, da.Array):
            corrected = self._correct_lazily(frames)
        else:
            corrected = self._correct(frames, start=0, n_frames=len(frames), progress=progress)
        return np.moveaxis(corrected, 0, self._axis)

    def _correct_lazily(self, frames: Any) -> Any:
        """Return corrected `frames` as a dask array, each of whose chunks has all channels."""
        n_frames = len(frames)

        def correct_chunk(chunk: Any, block_info: Any) -> Any:
            input_info = block_info[0]
            start, _stop = input_info["array-location"][0]
            return self._correct(chunk, start=start, n_frames=n_frames, progress=None)

        with_all_channels = frames.rechunk({-1: -1})
        return with_all_channels.map_blocks(
            correct_chunk,
            name=f"corrected-{uuid4().hex}",
            meta=np.empty((0,) * frames.ndim, self._after.dtype),
        )

    def _correct(self, frames: Any, start: int, n_frames: int, progress: _Progress | None) -> Any:
        """Return corrected `frames`, which begin at `start` among a pyramid level's `n_frames`."""
        corrected = frames.astype(self._after.dtype)
        for i, frame in enumerate(frames):
            if progress is not None:
                progress(i, len(frames))
            # Where this frame stands for several of `before`, it takes the middle one's mapping.
            frame_centre = start + i + 0.5
            index_in_before = int(frame_centre * len(self._before) / n_frames)
            mappings = self._mappings_for(index_in_before)
            for channels, mapping in zip(self._channel_groups, mappings, strict=True):
                if mapping is None:
                    continue
                corrected[i, ..., channels] = mapping.apply(
                    frame[..., channels],
                    channel_axis=-1,
                    nodata=self._nodata,
                    dtype=corrected.dtype,
                )
        return corrected

    def _mappings_for(self, frame_index: int) -> _GroupMappings:
        """Return the mappings of one frame of `before`, from the cache if they are there."""
        mappings = self._cache.get(frame_index)
        if mappings is not None:
            return mappings

        # This may run within a dask task, which must not wait for other workers.
        before, after = dask.compute(
            self._before[frame_index], self._after[frame_index], scheduler="synchronous"
        )
        mappings = [
            self._recover_mapping(before[..., channels], after[..., channels])
            for channels in self._channel_groups
        ]
        if self._count_cached_levels() > _MAX_CACHED_LEVELS:
            self._cache.clear()
        self._cache[frame_index] = mappings
        return mappings

    def _count_cached_levels(self) -> int:
        n_levels = 0
        # A copy, since other threads may add to the cache meanwhile.
        for mappings in list(self._cache.values()):
            for mapping in mappings:
                if mapping is not None:
                    n_levels += mapping.levels[0].size
        return n_levels

    def _recover_mapping(self, before: Any, after: Any) -> IntensityMapping | None:
        """Return the mapping that made `after` from `before`, or None if they are equal."""
        if np.array_equal(before, after, equal_nan=True):  # Blank, or the reference itself.
            return None
        with silenced("flat"):  # The correction itself has warned of a flat reference.
            mapping = estimate_mapping(
                Histogram.from_image(before, channel_axis=-1, nodata=self._nodata),
                Histogram.from_image(after, channel_axis=-1, nodata=self._nodata),
                luminance_only=self._luminance_only,
                max_gain=self._max_gain,
            )
        return _without_white(mapping) if self._has_no_white else mapping


def _without_white(mapping: IntensityMapping) -> IntensityMapping:
    """Return a mapping whose colours are not held below the brightest of its reference."""
    transform = mapping._transform  # noqa: SLF001
    if not isinstance(transform, Luminance):
        return mapping
    black, _ = transform.gamut
    return IntensityMapping(replace(transform, gamut=(black, inf)))
