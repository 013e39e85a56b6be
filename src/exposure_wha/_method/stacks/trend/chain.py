"""Follows a few levels of the first frame through a stack, along the links between its frames.

The levels start as the means of quantile bands. Where a frame has no link, the means of those bands
in it and in the frame before stand in for one.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from ...._types import Array
from ...histogram.counts import ChannelHistogram
from ..quantile_bands import Bands, find_bands
from ..steady.link import Link, interpolate
from ..steady.linking import Linking, Step

# Patches miss the peaks of fine things. A link is used only if the frame's brightest band lies
# within so many times its range. With more, spots would be taken to fade as their background does.
# With less, links would fail on any fine texture.
_MOST_REACH = 4

# A link is outvoted if a level is off the other links' by this share of its height. With less,
# noise would outvote the links over many frames. With more, events would get in.
_MOST_DISAGREEMENT = 0.015


class Followed(NamedTuple):
    """One channel of a frame."""

    # What the first frame's levels have become in it. There are none if it is blank.
    levels: Array
    # The pixels that each stood for.
    counts: Array
    profile: ChannelHistogram
    band_means: Array
    is_unsteady: bool = False


class _ChannelChain(NamedTuple):
    # None if the first window is blank.
    bands: Bands | None
    # The frames that later ones may link to, and the last one that is not blank.
    recent: dict[int, Followed]


class Chain(NamedTuple):
    """How far the levels have been followed. It is never changed, so dask may reuse it."""

    linking: Linking
    window: int
    channels: tuple[_ChannelChain, ...] = ()

    def advance(
        self, block: range, steps: Mapping[int, list[Step]]
    ) -> tuple[Self, list[list[Followed]]]:
        """Return the chain after the next block of frames, and those frames' channels."""
        chains = []
        by_channel = []
        for channel in range(len(steps[block[0]])):
            own_steps = {frame: steps[frame][channel] for frame in block}
            chain = self.channels[channel] if self.channels else self._start(own_steps)
            recent = dict(chain.recent)
            by_channel.append(
                [self._follow(chain.bands, recent, frame, own_steps[frame]) for frame in block]
            )
            kept = {*self.linking.still_needed(block.stop), max(recent, default=None)}
            still_recent = {frame: recent[frame] for frame in recent if frame in kept}
            chains.append(_ChannelChain(chain.bands, still_recent))
        by_frame = [[channel[index] for channel in by_channel] for index in range(len(block))]
        return self._replace(channels=tuple(chains)), by_frame

    def _start(self, steps: dict[int, Step]) -> _ChannelChain:
        first_steps = list(steps.values())[: self.window]
        profiles = [step.profile for step in first_steps if not step.is_blank]
        return _ChannelChain(find_bands(profiles) if profiles else None, {})

    def _follow(
        self, bands: Bands | None, recent: dict[int, Followed], frame: int, step: Step
    ) -> Followed:
        """Return a frame's levels, and enter them in `recent`."""
        if step.is_blank:
            return Followed(np.empty(0), np.empty(0), step.profile, np.empty(0))
        if bands is None:
            raise late_start_error(self.window)

        means = bands.means_in(step.profile)
        links = {
            partner: link
            for partner, link in step.links.items()
            if means[-1] - link.later[0] <= _MOST_REACH * (link.later[-1] - link.later[0])
        }
        is_unsteady = bool(recent) and not links
        if links:
            estimates = [_along_steady_link(link, recent[i], means) for i, link in links.items()]
            # The error of a link over many frames is added less often.
            weights = [(frame - i) * link.steady_share**2 for i, link in links.items()]
            levels = _agreed(np.array(estimates), np.array(weights))
        elif is_unsteady:
            levels = _along_histograms(recent[next(reversed(recent))], means)
        else:
            levels = means
        recent[frame] = Followed(levels, bands.sizes, step.profile, means, is_unsteady)
        return recent[frame]


def late_start_error(window: int) -> ValueError:
    return ValueError(
        f"the first {window} frames of stack are blank, in one channel at least, so its trend has "
        "no start; leave them out, or pass a wider window"
    )


def _along_steady_link(link: Link, earlier: Followed, means: Array) -> Array:
    """Return a frame's levels, given the means of its bands."""
    levels = link.forward(earlier.levels)
    is_peak = earlier.levels >= link.histograms_from
    if is_peak.any():
        levels = np.where(is_peak, _along_histograms(earlier, means), levels)
    return np.maximum.accumulate(levels)


def _along_histograms(earlier: Followed, means: Array) -> Array:
    # Bands of equal means can part again, which no curve could do to them.
    is_band_mean = earlier.levels == earlier.band_means
    return np.where(is_band_mean, means, interpolate(earlier.levels, earlier.band_means, means))


def _agreed(estimates: Array, weights: Array) -> Array:
    """Return the weighted mean of the estimates, which are rows, but for any that are outvoted."""
    if len(estimates) == 1:
        return np.asarray(estimates[0])
    median = np.sort(estimates, axis=0)[len(estimates) // 2]
    # A tenth of the range is added, as even the darkest level has noise.
    heights = median - median[0] + (median[-1] - median[0]) / 10
    offsets = estimates - median
    is_counted = (np.abs(offsets) <= _MOST_DISAGREEMENT * heights) | (len(estimates) < 3)
    counted_weights = weights[:, np.newaxis] * is_counted
    mean_offsets = (counted_weights * offsets).sum(axis=0) / counted_weights.sum(axis=0)
    return np.maximum.accumulate(median + mean_offsets)
