"""Decides which warnings are due, and words them.

The topics are a blend of two scales, a reference of one value or of too little signal, a mask of
too narrow a range, frames whose gain stretches mere noise, and frames that are clipped.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from math import isfinite
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import type_range
from ..narrow_mask import NARROW_MASK_WARNING
from .faint_reference import Faintness
from .fits import FitSummary
from .scale import Scale

# A frame's gain is steep from so many times the median frame's. Lower would warn of ordinary
# bleaching, and higher would miss a frame that was taken with the shutter closed.
_TIMES_MEDIAN_GAIN = 5
# Most frames may be noise, and then so is the median one. So a gain is also steep from so many
# times a low gain, which is more than bleaching leaves usable.
_TIMES_LOW_GAIN = 30
# One frame in so many has a gain at or below the low one. The very lowest could be a flash.
_LOW_GAIN_ONE_IN = 10

# A warning names so many runs of frames, which is about a line of text.
_MAX_NAMED_RUNS = 12


def blend_warning(strength: float, image: Scale, reference: Scale) -> str | None:
    """Return the warning for a strength that blends values on two scales, if it does."""
    if strength in (0, 1):
        return None
    if not image.is_far_from(reference):
        return None
    return (
        f"strength is {strength:g}, so the result blends two scales: the image is {image} "
        f"and the reference {reference}; bring them to one scale first, for example with "
        "rescale_reference"
    )


def flat_warning(flattened: Sequence[bool]) -> str | None:
    """Return the warning for an image of which these channels are flattened, if any is."""
    if not any(flattened):
        return None
    return _flat_message("reference", _name_channels(flattened))


def _flat_message(subject: str, channels: str) -> str:
    return (
        f"{subject} has only one value to estimate from{channels}, so the result is flat"
        f"{' there' if channels else ''}; check that it is not blank, and what a mask or nodata "
        "leaves of it"
    )


def _name_channels(flattened: Sequence[bool]) -> str:
    """Return a phrase such as " in channel 2", or nothing if all are flattened."""
    if all(flattened):
        return ""
    numbers = [str(channel) for channel, is_flattened in enumerate(flattened) if is_flattened]
    noun = "channels" if len(numbers) > 1 else "channel"
    return f" in {noun} {', '.join(numbers)}"


class Diagnostics(NamedTuple):
    """The settings of a call that its warnings depend on."""

    strength: float
    result_dtype: np.dtype
    checks_gains: bool = False
    # Whether the reference comes from the stack itself, so that a gain of 1 means no change.
    same_scale: bool = False
    has_reference_per_frame: bool = False
    # Whether each frame's reference may show another scene, so that their levels say nothing.
    has_unrelated_references: bool = False
    # Whether a frame's fits may lack some of its channels, which dask has in other chunks.
    may_lack_channels: bool = False

    def warnings(self, fits: Sequence[FitSummary], *, all_frames: bool) -> dict[str, str | None]:
        """Return a warning or None for each topic.

        The fits are in the order of their frames. A frame whose channels are in several chunks has
        one for each. `all_frames` is False where dask computes only some frames.
        """
        return {
            "blend": self._blend_warning(fits),
            "keys": self._keys_warning(fits),
            "faint": self._faint_warning(fits, all_frames),
            "flat": self._flat_warning(fits, all_frames),
            "mask": self._mask_warning(fits),
            "unsteady": self._unsteady_warning(fits, all_frames),
            "gain": self._gain_warning(fits, all_frames),
            "clipping": self._clipping_warning(fits, all_frames),
        }

    def _blend_warning(self, fits: Sequence[FitSummary]) -> str | None:
        for fit in fits:
            if not fit.is_blank:
                return blend_warning(self.strength, fit.image, fit.reference)
        return None

    def _keys_warning(self, fits: Sequence[FitSummary]) -> str | None:
        for fit in fits:
            if fit.mixed_scales and self.strength:
                before, after = fit.mixed_scales
                return (
                    f"the keys on either side of frame {fit.frame} give two scales, {before} and "
                    f"{after}, which the frames between them blend; bring the looks to the "
                    "stack's scale first, for example with rescale_reference"
                )
        return None

    def _faint_warning(self, fits: Sequence[FitSummary], all_frames: bool) -> str | None:
        frames = {fit.frame for fit in fits if self._has_faint_reference(fit)}
        if not frames or self.strength == 0:
            return None
        return (
            f"the signal of {_name_frames(frames, all_frames)} is mostly erased, as the reference "
            "holds far less, like a plane outside the sample; match to a frame or an image that "
            "shows the sample, or leave out the empty frames"
        )

    def _has_faint_reference(self, fit: FitSummary) -> bool:
        if not any(gain.faintness for gain in fit.gains):  # The usual case, and quick.
            return False
        # A flattened channel has a warning of its own.
        gains = [
            gain for gain, is_flat in zip_longest(fit.gains, fit.flattened) if gain and not is_flat
        ]
        faintness = max((gain.faintness for gain in gains), default=Faintness.NOT_FAINT)
        if self.same_scale:
            return faintness >= Faintness.IF_ON_ONE_SCALE
        if faintness == Faintness.IF_OF_ONE_DTYPE and not self.has_unrelated_references:
            image, reference = fit.image, fit.reference
            return image.dtype == reference.dtype and not image.is_far_from(reference)
        return faintness == Faintness.ON_ANY_SCALE

    def _flat_warning(self, fits: Sequence[FitSummary], all_frames: bool) -> str | None:
        frames = {fit.frame for fit in fits if any(fit.flattened)}
        if not frames or self.strength == 0:
            return None
        by_frame: dict[int, list[bool]] = defaultdict(list)
        for fit in fits:
            if fit.frame in frames:
                by_frame[fit.frame].extend(fit.flattened)
        flattened = [any(of_channel) for of_channel in zip(*by_frame.values(), strict=True)]

        subject = "reference"
        if self.has_reference_per_frame:
            subject = f"the reference of {_name_frames(frames, all_frames)}"
        if self.may_lack_channels:
            return _flat_message(subject, " in one channel at least")
        return _flat_message(subject, _name_channels(flattened))

    def _mask_warning(self, fits: Sequence[FitSummary]) -> str | None:
        if self.strength and any(fit.has_narrow_mask for fit in fits):
            return NARROW_MASK_WARNING
        return None

    def _unsteady_warning(self, fits: Sequence[FitSummary], all_frames: bool) -> str | None:
        frames = {fit.frame for fit in fits if fit.is_unsteady}
        if not frames or self.strength == 0:
            return None
        return (
            f"too few pixels of {_name_frames(frames, all_frames)} are steady from frame to frame, "
            "so histograms were compared instead; that is right unless things grow, appear or "
            "leave, and otherwise a mask of what stays the same helps"
        )

    def _gain_warning(self, fits: Sequence[FitSummary], all_frames: bool) -> str | None:
        if not self.checks_gains or self.strength == 0:
            return None
        steep_frames = set()
        steepest = 0.0
        for gain_by_frame in _gains_by_channel(fits):
            limit = self._gain_limit(sorted(gain_by_frame.values()), all_frames)
            for frame, gain in gain_by_frame.items():
                if gain > limit:
                    steep_frames.add(frame)
                    steepest = max(steepest, gain)
        if not steep_frames:
            return None
        return (
            f"the gain of {_name_frames(steep_frames, all_frames)} is far above the other frames', "
            f"up to {steepest:.3g}, as where noise alone is stretched; pass max_gain to limit it"
        )

    def _gain_limit(self, ascending_gains: Sequence[float], all_frames: bool) -> float:
        """Return the greatest gain that needs no warning, given one channel's gains."""
        if self.same_scale and not all_frames:
            return _TIMES_LOW_GAIN  # A few frames tell less than the known gain of 1 does.
        last = len(ascending_gains) - 1
        median_gain = ascending_gains[last // 2]
        low_gain = ascending_gains[last // _LOW_GAIN_ONE_IN]
        limit = min(_TIMES_MEDIAN_GAIN * median_gain, _TIMES_LOW_GAIN * low_gain)
        if self.same_scale:
            # Where most frames are dimmed, one that is left about as it was is not steep.
            return max(limit, _TIMES_MEDIAN_GAIN)
        return limit

    def _clipping_warning(self, fits: Sequence[FitSummary], all_frames: bool) -> str | None:
        if self.strength != 1:
            return None
        _, greatest = type_range(self.result_dtype)
        # Up to half a level above it is mere rounding.
        clipped_frames = {fit.frame for fit in fits if fit.peak > greatest + 0.5}
        if not clipped_frames:
            return None
        return (
            f"the brightest parts of {_name_frames(clipped_frames, all_frames)} exceed "
            f"{self.result_dtype} and are clipped; pass a float dtype to keep them"
        )


def _gains_by_channel(fits: Sequence[FitSummary]) -> Iterable[dict[int, float]]:
    """Return, for each channel, its finite gains by the numbers of their frames."""
    by_frame: dict[int, list[float]] = defaultdict(list)
    for fit in fits:
        by_frame[fit.frame].extend(gain.factor for gain in fit.gains)

    by_channel: dict[int, dict[int, float]] = defaultdict(dict)
    for frame, gains in by_frame.items():
        for channel, gain in enumerate(gains):
            if isfinite(gain):
                by_channel[channel][frame] = gain
    return by_channel.values()


def _name_frames(frames: set[int], all_frames: bool) -> str:
    """Name frames in runs, as in "frames 0 to 3, 9"."""
    runs: list[list[int]] = []
    for frame in sorted(frames):
        if runs and frame == runs[-1][-1] + 1:
            runs[-1].append(frame)
        else:
            runs.append([frame])

    names = []
    for run in runs[:_MAX_NAMED_RUNS]:
        if len(run) > 2:
            names.append(f"{run[0]} to {run[-1]}")
        else:
            names.extend(str(frame) for frame in run)
    if len(runs) > _MAX_NAMED_RUNS:
        names.append("...")

    noun = "frames" if len(frames) > 1 else "frame"
    text = f"{noun} {', '.join(names)}"
    if all_frames:
        return text
    return f"{text}, and maybe of others,"
