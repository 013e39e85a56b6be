"""The kernels of `luminance_only`."""

from collections.abc import Sequence

import numpy as np

from ..._types import Array, Range
from .. import _c
from ..blocks import Block
from .common import for_each_rgb_block


def recolour_bytes(
    rgb: Array,
    weights: Sequence[int],
    tables: Sequence[Array],
    gamut: Range,
    strength: float,
    out: Array,
) -> None:
    """Match the luminance of 8-bit RGB.

    The two `tables` have an entry for each of the 65,536 weighted sums: the luminance that it
    becomes, and the gain of the pixel's distance from grey.
    """
    table = np.stack(tables, axis=1)

    def recolour_block(block: Block) -> None:
        _c.recolour_bytes(rgb[block], table, out[block], weights, gamut, strength)

    for_each_rgb_block(recolour_block, rgb)
