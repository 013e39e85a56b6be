"""What the kernels for whole pixels share."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ..blocks import ONE_BLOCK, Block, for_each, split_for_kernels

# The work on one sample of a whole pixel, in look-ups. A higher figure starts threads for smaller
# images.
_COST_PER_RGB_SAMPLE = 8


def takes_rgb(rgb: Array, out: Array) -> bool:
    """Tell whether the kernels for whole pixels can read and write these arrays."""
    unsigned = (np.uint8, np.uint16)
    return rgb.shape[-1] == 3 and rgb.dtype in unsigned and out.dtype in unsigned


def for_each_rgb_block(work: Callable[[Block], None], rgb: Array) -> None:
    cost = _COST_PER_RGB_SAMPLE * rgb.size
    for_each(work, split_for_kernels(rgb, cost), cost)


def split_for_threads(rgb: Array, work: int) -> list[Block]:
    """As `split_for_kernels`, but quicker for an image that stays whole."""
    if rgb.size < ONE_BLOCK:
        return [()]
    return split_for_kernels(rgb, work)


def mask_of(block: Block, mask: Array | None) -> Array | None:
    return None if mask is None else mask[block]
