"""Ranks floats by sorting keys that carry their positions, which is far quicker than argsort."""

from typing import NamedTuple, Self

import numpy as np

from ..._types import Array
from .. import _c
from ..blocks import map_each, threads_for

#: The most pixels that an order can hold.
MAX_ORDERED = 1 << _c.POSITION_BITS

# Averaging and writing one pixel takes about as long as so many look-ups. A higher figure starts
# threads for smaller images.
_WORK_PER_PIXEL = 8


class Order(NamedTuple):
    """One channel's pixels from dark to bright, as csrc/wide/wide.h describes."""

    positions: Array
    # The finite pixels within the mask. They come first.
    n_counted: int

    @classmethod
    def of(cls, pixels: Array, mask: Array | None) -> Self:
        """Return the order of up to `MAX_ORDERED` floats."""
        values = pixels.reshape(-1)
        keys = np.empty(values.size, np.float64)
        n_counted = _c.pack_keys(values, None if mask is None else mask.reshape(-1), keys)
        keys.sort()
        _c.unpack_order(values, keys, n_counted)
        # Shrinking in place gives the other half of the memory back without a copy.
        keys.resize((values.size + 1) // 2, refcheck=False)
        return cls(keys.view(np.uint32)[: values.size], n_counted)

    def write_match(
        self,
        pixels: Array,
        reference_levels: Array,
        reference_cumulative: Array,
        block_size: int,
        out: Array,
    ) -> None:
        """Write each counted pixel's mean of the reference to `out`, and copy the other pixels.

        `out` has their shape and dtype. `block_size` is as in `_fused`.
        """
        values = pixels.reshape(-1)
        flat_out = out.reshape(-1)
        work = _WORK_PER_PIXEL * values.size
        n_shares = threads_for(work)

        def write_share(share: int) -> None:
            _c.average_in_order(
                self.positions,
                values,
                reference_levels,
                reference_cumulative,
                flat_out,
                reference_levels.dtype.kind,
                self.n_counted,
                values.size * share // n_shares,
                values.size * (share + 1) // n_shares,
                block_size,
            )

        map_each(write_share, range(n_shares), work)
        is_a_copy = not np.may_share_memory(flat_out, out)
        if is_a_copy:
            out[...] = flat_out.reshape(out.shape)
