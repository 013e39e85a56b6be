"""The compiled kernels that evaluate a curve."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from . import _c

# The search counts levels in 32 bits.
_MAX_LEVELS = 2**31 - 1

#: The dtypes that the kernels write results in.
RESULT_DTYPES = frozenset(
    np.dtype(code) for code in ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"]
)


class CurveKernel(NamedTuple):
    """A curve as the kernels take it. Its samples have the dtype of its levels."""

    levels: Array
    values: Array
    # The other fields of a `Curve` in csrc/method/curve.h, in their order.
    shape: tuple[float, ...]

    @staticmethod
    def takes(levels: Array) -> bool:
        return levels.itemsize in (4, 8) and 0 < levels.size <= _MAX_LEVELS

    def index_for(self, n_samples: int) -> object:
        """Return an index of the levels, for evaluating about so many samples."""
        return _c.index_levels(self.levels, self.levels.dtype.kind, n_samples)

    def evaluate(self, samples: Array, index: object, out: Array) -> None:
        """Write the results for one channel. Both arrays have shape (..., 1), with any strides."""
        levels = self.levels
        _c.evaluate_curve(
            levels, self.values, samples, out, levels.dtype.kind, out.dtype.kind, index, self.shape
        )

    def tabulate(self, span: tuple[int, int], table: Array) -> None:
        """Enter the results for a span of integers in a table, if the levels are floats."""
        _c.tabulate_curve(self.levels, self.values, table, table.dtype.kind, span, self.shape)
