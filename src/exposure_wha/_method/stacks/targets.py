"""What the frames of a stack can be matched to: the `reference` of `match_stack`, once checked.

`Rolling` gives each frame its own reference, from the frames around it. An engine keeps
`reduce_frame` of each frame that `frames_needed` lists, and hands those to `fit`.

A chained target goes by the links between frames. An engine links them as its `linking` says, and
for a trend follows the links with a `Chain`. Then it goes through the stack in blocks of
`block_size` frames, and hands those that `frames_needed` lists for a block to `fit`.

Any other new target needs a branch beside `Mean` in both engines.

A target's name is read in `_api.stack`. The `stack` command lists it in `named_references`, and
napari in its stack panel.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._pixels.output import Output
from ..counted_image import Kind, Side
from ..diagnostics import Diagnostics, Fit
from ..estimate import Estimator
from ..histogram.image import ImageHistograms
from .average import average_frames
from .deflicker.target import Deflicker
from .frames import fit_frame, without_blanks
from .keyframes import Keyframes
from .paired import Paired
from .trend.target import Trend


class Mean(NamedTuple):
    """All frames, averaged."""


class Rolling(NamedTuple):
    """The frames around each, averaged."""

    window: int
    n_frames: int

    def reduce_frame(self, kind: Kind, frame: ImageHistograms) -> ImageHistograms:
        """Return what `fit` needs to know of a frame."""
        return without_blanks(kind, frame)

    def frames_needed(self, frame: int) -> Sequence[int]:
        """Return the window around a frame, cut short at the ends of the stack."""
        reach = self.window // 2
        return range(max(frame - reach, 0), min(frame + reach + 1, self.n_frames))

    def fit(
        self, estimator: Estimator, frame: int, reduced_frames: Mapping[int, ImageHistograms]
    ) -> Fit:
        window = [reduced_frames[i] for i in self.frames_needed(frame)]
        average = average_frames(window, are_few=True)
        return fit_frame(estimator, reduced_frames[frame], average)


#: The engines tell a chained target by this union, so each must be listed.
Chained = Trend | Deflicker

#: An int is the index of a frame, and a `Side` is an image or a histogram from elsewhere.
Target = int | Mean | Rolling | Chained | Paired | Keyframes | Side


def blocks_of(target: Chained) -> list[range]:
    return [block_from(target, start) for start in range(0, target.n_frames, target.block_size)]


def block_from(target: Chained, start: int) -> range:
    return range(start, min(start + target.block_size, target.n_frames))


def stack_diagnostics(target: Target, estimator: Estimator, output: Output) -> Diagnostics:
    if isinstance(target, Paired):
        # Unrelated pairs have unrelated gains, so none stands out as noise.
        return Diagnostics(
            output.strength,
            output.dtype,
            has_reference_per_frame=True,
            has_unrelated_references=True,
        )
    if isinstance(target, Keyframes):
        # A gain is measured only at the keys, where the caller has chosen it.
        return Diagnostics(output.strength, output.dtype, has_reference_per_frame=True)
    return Diagnostics(
        output.strength,
        output.dtype,
        checks_gains=not estimator.max_gain,
        same_scale=not isinstance(target, Side),
    )
