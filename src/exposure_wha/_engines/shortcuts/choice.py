"""Chooses the shortcut for one image."""

from ..._kernels import COMPILED
from ..._method.counted_image import Side
from ..._method.estimate import Estimator
from ..._method.transform import Transform
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..mapping import Writer
from .codes import code_shortcut
from .floats import float_shortcut


def find_shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output, *, is_frame: bool = False
) -> Writer | None:
    """Return what can write this image once, or None to go the general way.

    A frame of a stack also goes that way if a warning about a faint reference may be due.
    """
    if not is_plain(estimator, output):
        return None
    if estimator.image_dtype.kind == "f":
        return float_shortcut(source, reference, estimator, output, is_frame)
    return code_shortcut(source, reference, estimator, output, is_frame)


def is_plain(estimator: Estimator, output: Output) -> bool:
    """Tell whether a match is WHA alone, on all valid samples. The kernels know no other option."""
    has_options = estimator.kind is not Transform or estimator.max_gain or estimator.has_mask
    return COMPILED and not (has_options or output.deband) and output.strength != 0
