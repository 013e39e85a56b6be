"""What is kept of a frame until it has been linked: its patches and its quantile profile."""

from typing import NamedTuple

import numpy as np

from ...._pixels.image import Pixels
from ...colour.luminance_counts import luminance_of, planes_of
from ...counted_image import Kind
from ...histogram.counts import ChannelHistogram
from ...histogram.image import ImageHistograms
from ..frames import without_blanks
from ..quantile_bands import quantile_profile
from .patches import Patches, find_patches
from .saturation import Ceiling, find_ceiling


class Sketch(NamedTuple):
    """One channel of a frame."""

    # It is empty for a blank channel, which has no patches.
    profile: ChannelHistogram
    ceiling: Ceiling
    patches: Patches | None


def sketch_frame(
    kind: Kind, step: int, histograms: ImageHistograms, sampled: Pixels
) -> list[Sketch]:
    """Return a sketch for each curve, given a frame's histograms and what a `PatchGrid` took."""
    samples = sampled.values()
    is_valid = sampled.estimate_mask()
    if kind.whole_pixels:
        with np.errstate(all="ignore"):
            samples = luminance_of(planes_of(samples)).reshape(*samples.shape[:-1], 1)
        if is_valid is not None:
            is_valid = np.asarray(is_valid.all(axis=-1, keepdims=True))

    sketches = []
    for channel, histogram in enumerate(without_blanks(kind, histograms).for_curves):
        profile = quantile_profile(histogram)
        patches = None
        if profile.total:
            is_valid_here = None if is_valid is None else is_valid[..., channel]
            patches = find_patches(samples[..., channel], is_valid_here, step, profile)
        sketches.append(Sketch(profile, find_ceiling(histogram, profile), patches))
    return sketches
