"""Groups frames into shots by their links, and follows levels through a shot."""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ..quantile_bands import find_bands
from ..steady.link import Link, overall_slope
from ..steady.link_fit import N_KNOTS
from ..steady.linking import Step

# A frame without a link starts a new shot, unless most frames within this reach have no good one.
# Then it is the scene that is unsteady. With less, a shot of two frames would be taken for that.
# With more, a short stretch of quick movement would be left to flicker.
_CUT_REACH = 2
# A good link has this steady share. With less, a scene whose links barely hold would seem full of
# cuts. With more, cuts in quick movement would be missed.
_GOOD_SHARE = 0.45

# Histograms link frames that are not alike up to this gain. With more, the noise of black frames
# would be lifted into a picture. With less, deep dips of an even field would stay.
_MOST_GAIN = 12


class Shot(NamedTuple):
    """One channel of frames that are linked to each other."""

    frames: list[int]
    # For each frame but the first, an earlier one and the link from it.
    links: dict[int, tuple[int, Link]]
    # Those that are linked by their histograms.
    unsteady_frames: set[int]

    def follow_levels(self, block: range) -> Array:
        """Return what a few levels are in each frame, with the shape (frames, levels).

        The levels span a frame in the block. Further away, other things may have come into view.
        """
        in_block = [frame for frame in self.links if frame in block] or [self.frames[1]]
        frame = in_block[len(in_block) // 2]
        _, link = self.links[frame]
        darkest, brightest = link.later[[0, -1]]
        levels = np.linspace(darkest, brightest, N_KNOTS if brightest > darkest else 1)

        levels_by_frame = {frame: levels}
        while frame in self.links:
            frame, link = self.links[frame]
            levels = levels_by_frame[frame] = link.backward(levels)
        for frame, (earlier, link) in self.links.items():
            if frame not in levels_by_frame:
                levels_by_frame[frame] = link.forward(levels_by_frame[earlier])
        return np.array([levels_by_frame[frame] for frame in self.frames])


def alike_share(channels: list[Step]) -> float:
    """Return the share of a frame's channels that show the same scene as a frame just before."""
    votes = [step.is_alike for step in channels if not step.is_blank]
    return sum(votes) / max(len(votes), 1)


def find_shots(steps: dict[int, Step], alike_shares: dict[int, float]) -> list[Shot]:
    """Return the shots among one channel of consecutive frames. Blank ones are in none.

    The channels vote on cuts by each frame's `alike_share`. Otherwise a frame could be corrected in
    only some of them, and change its colour. Only a channel with a good link goes on regardless.
    """
    frames = [frame for frame, step in steps.items() if not step.is_blank]
    lacks_link = [
        all(link.steady_share < _GOOD_SHARE for link in steps[frame].links.values())
        for frame in frames
    ]
    # Those of the first frames that need any serve for all.
    bands = None
    shots = []
    shot_of: dict[int, Shot] = {}
    for index, frame in enumerate(frames):
        linked = next(iter(steps[frame].links.items()), None)
        # The first frame has none to link to, and so tells nothing.
        around = lacks_link[max(index - _CUT_REACH, 1) : index + _CUT_REACH + 1]
        is_no_cut = alike_shares[frame] > 1 / 2 or 2 * sum(around) > len(around)
        if not is_no_cut and alike_shares[frame] < 1 / 2 and lacks_link[index]:
            linked = None
        is_unsteady = False
        if index > 0 and linked is None and is_no_cut:
            before = steps[frames[index - 1]].profile
            profile = steps[frame].profile
            bands = bands or find_bands([before, profile])
            link = Link(bands.means_in(before), bands.means_in(profile))
            gain = overall_slope(link.earlier, link.later)
            if gain > 0 and (steps[frame].is_alike or 1 / _MOST_GAIN < gain < _MOST_GAIN):
                linked = frames[index - 1], link
                is_unsteady = True

        if linked is None or linked[0] not in shot_of:
            shot = Shot([], {}, set())
            shots.append(shot)
        else:
            shot = shot_of[linked[0]]
            shot.links[frame] = linked
        shot.frames.append(frame)
        shot_of[frame] = shot
        if is_unsteady:
            shot.unsteady_frames.add(frame)
    return shots
