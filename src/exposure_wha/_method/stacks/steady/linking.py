"""Links each frame of a stack to an earlier one. Channels are linked on their own."""

from collections.abc import Iterable, Mapping
from itertools import chain, pairwise
from math import inf
from typing import NamedTuple

from ...histogram.counts import ChannelHistogram
from .comparison import Comparison
from .link import Link
from .saturation import Ceiling
from .sketch import Sketch

#: Fits are made for blocks of about so many frames. With fewer, more work is repeated between
#: blocks. With more, a lazy frame waits for more others.
BLOCK_FRAMES = 32

# Near frames are sought so far back. That passes over blank ones, as of a channel that is not taken
# at every time point. With more, more sketches wait in memory.
_NEAR_REACH = 8

# So many near frames are tried, and so many keys of each spacing. The former pass over three spoilt
# frames, and the latter over an event of eight. More only take longer.
_N_NEAR_FRAMES = 4
_N_KEYS = 3

# A key hands its errors on to all later frames, so it gets so many links. Then two can outvote one
# from a frame with an event.
_N_LINKS_OF_A_KEY = 3

# Frames of this correlation show one scene. With less, cuts would be missed. With more, a frame
# that is stops too dark or too bright would pass for one.
_ALIKE_CORRELATION = 0.7


class Step(NamedTuple):
    """One channel of a frame, once it has been linked."""

    profile: ChannelHistogram
    ceiling: Ceiling
    # The links from earlier frames by their numbers. There are none if no frame had
    # enough steady pixels.
    links: dict[int, Link]
    # Whether it shows the same scene as an earlier frame, though no curve may link them.
    is_alike: bool

    @property
    def is_blank(self) -> bool:
        return not self.profile.total


class Linking(NamedTuple):
    """Which earlier frames a frame tries to link to: key frames, and then those just before it."""

    # Key frames are those at the multiples of one of these, which descend. The keys of one spacing
    # are tried by the frames at the multiples of the next.
    key_spacings: tuple[int, ...]
    # A frame counts as linked only if one of its links has this `steady_share`.
    least_share: float = 0

    def frames_needed(self, frame: int) -> list[int]:
        return [*self._keys_to_try(frame), *_frames_just_before(frame), frame]

    def still_needed(self, frame: int) -> set[int]:
        """Return the earlier frames that this one or a later one may link to."""
        keys = [_keys_before(frame, spacing) for spacing in self.key_spacings]
        return {*chain(*keys), *_frames_just_before(frame)}

    def link(self, frame: int, sketches: Mapping[int, list[Sketch]]) -> list[Step]:
        """Return a step for each channel of a frame, given the sketches of the frames needed."""
        is_key = any(frame % spacing == 0 for spacing in self.key_spacings)
        n_links = _N_LINKS_OF_A_KEY if is_key else 1
        steps = []
        for channel, sketch in enumerate(sketches[frame]):
            links: dict[int, Link] = {}
            is_alike = False
            if sketch.patches is not None:
                partners = self._partners(frame, channel, sketches)
                links, is_alike = self._first_links(partners, sketch, n_links)
            steps.append(Step(sketch.profile, sketch.ceiling, links, is_alike))
        return steps

    def _keys_to_try(self, frame: int) -> list[int]:
        keys: list[int] = []
        for spacing, next_spacing in pairwise([*self.key_spacings, 1]):
            if frame % next_spacing == 0:
                keys += _keys_before(frame, spacing)
        return keys

    def _partners(
        self, frame: int, channel: int, sketches: Mapping[int, list[Sketch]]
    ) -> dict[int, Sketch]:
        """Return one channel of the frames to try, in order, but for those in which it is blank."""

        def not_blank(frames: Iterable[int]) -> list[int]:
            return [index for index in frames if sketches[index][channel].patches is not None]

        keys = not_blank(self._keys_to_try(frame))
        near = not_blank(_frames_just_before(frame))[:_N_NEAR_FRAMES]
        return {index: sketches[index][channel] for index in keys + near}

    def _first_links(
        self, partners: dict[int, Sketch], sketch: Sketch, n_links: int
    ) -> tuple[dict[int, Link], bool]:
        """Try partners until there are so many links, and one of them is steady enough.

        Return the links and `Step.is_alike`.
        """
        links = {}
        is_linked = False
        # A fit takes far longer than a comparison, and a frame that is less alike would fail too.
        failed_correlation = -inf
        for partner, earlier in partners.items():
            comparison = Comparison.of(earlier, sketch).lined_up()
            if comparison.correlation <= failed_correlation:
                continue
            link = comparison.link()
            if link is None:
                failed_correlation = comparison.correlation
                continue
            links[partner] = link
            is_linked = is_linked or link.steady_share >= self.least_share
            if is_linked and len(links) >= n_links:
                break
        if is_linked:
            return links, True
        return {}, failed_correlation >= _ALIKE_CORRELATION


def _frames_just_before(frame: int) -> range:
    return range(frame - 1, max(frame - _NEAR_REACH, 0) - 1, -1)


def _keys_before(frame: int, spacing: int) -> range:
    """Return the last few multiples of the spacing, the latest first."""
    latest = (frame - 1) // spacing * spacing
    return range(latest, -1, -spacing)[:_N_KEYS]
