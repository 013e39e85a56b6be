"""Which engine a call gets."""

from types import ModuleType

from .._pixels.arrays import import_dask
from .._pixels.image import Pixels
from . import memory


def engine_for(*inputs: object) -> ModuleType:
    """Both have `tally`, `average`, `estimate`, `apply`, `match` and `match_frames`."""
    if not any(isinstance(x, Pixels) and x.lazy for x in inputs):
        return memory
    import_dask()
    from .chunked import engine as chunked

    return chunked
