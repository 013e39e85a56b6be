"""What the kernels for whole pixels share."""

import numpy as np

from ..._types import Array
from ..blocks import ONE_BLOCK, Block, split_for_kernels


def takes_rgb(rgb: Array, out: Array) -> bool:
    """Tell whether the kernels for whole pixels can read and write these arrays."""
    unsigned = (np.uint8, np.uint16)
    return rgb.shape[-1] == 3 and rgb.dtype in unsigned and out.dtype in unsigned


def split_for_threads(rgb: Array, work: int) -> list[Block]:
    """As `split_for_kernels`, but quicker for an image that stays whole."""
    if rgb.size < ONE_BLOCK:
        return [()]
    return split_for_kernels(rgb, work)
