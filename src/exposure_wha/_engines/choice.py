"""Chooses the engine for a call."""

from types import ModuleType

from .._method.stacks.keyframes import Keyframes
from .._method.stacks.paired import Paired
from .._pixels.arrays import import_dask
from .._pixels.image import Pixels
from . import memory

_MAY_BE_LAZY = (Pixels, Paired, Keyframes)


def engine_for(*inputs: object) -> ModuleType:
    """Return the module `chunked.engine` if any input is lazy, and otherwise `memory`.

    Both have `count_for_kinds`, `average`, `estimate`, `apply`, `match` and `match_frames`.
    """
    for side in inputs:
        if isinstance(side, _MAY_BE_LAZY) and side.lazy:
            import_dask()
            from .chunked import engine

            return engine
    return memory
