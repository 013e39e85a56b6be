"""Where arrays keep their samples, and whether writing one can change another."""

import errno
import mmap
import os
import tempfile
from enum import Enum, auto
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import byte_bounds

from .._types import Array
from .arrays import is_hdf5, is_instance, is_masked, is_zarr


class Overlap(Enum):
    """What writing a sample of one array does to another array."""

    # It changes nothing.
    NONE = auto()
    # It changes the sample of the same index, at most.
    IN_PLACE = auto()
    # It may change any sample.
    ANYWHERE = auto()


class _Backing(NamedTuple):
    """The file or folder that holds an array. The path is None if the array does not tell."""

    path: str | None


class _MemoryMap(NamedTuple):
    """The map that a numpy array is a view of."""

    buffer: mmap.mmap
    path: str | None
    # The address that the file's first byte would have.
    origin: int


class _ScratchMap(mmap.mmap):
    """The map of a temporary file, which no other array can hold."""


def overlap(a: Any, b: Any) -> Overlap:
    """Tell how two arrays overlap. Where their kinds are known and the answer is not, the worst."""
    if a is b:
        return Overlap.IN_PLACE
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return _of_numpy_arrays(a, b)
    if is_zarr(a) and is_zarr(b):
        # zarr has no views: two handles are on the same samples, or on none in common.
        return Overlap.IN_PLACE if _may_be_one_zarr_array(a, b) else Overlap.NONE
    if _is_plain_hdf5(a) and _is_plain_hdf5(b):
        return Overlap.IN_PLACE if a == b else Overlap.NONE
    ours, theirs = _backing(a), _backing(b)
    if ours and theirs and _may_be_one_file(ours.path, theirs.path):
        return Overlap.ANYWHERE
    return Overlap.NONE


def leads_to(name: str, array: Any) -> bool:
    """Tell whether a name is that of the array's file or folder, or of one above or within it."""
    name = name.removeprefix("file://")
    # Separators and dots are common strings, and name the root or the working folder.
    if not name.strip("./\\") or not os.path.exists(name):
        return False
    backing = _backing(array)
    if backing is None:
        return False
    if backing.path is None:
        return True
    ours, theirs = Path(backing.path).resolve(), Path(name).resolve()
    is_nested = ours.is_relative_to(theirs) or theirs.is_relative_to(ours)
    return is_nested or _may_be_one_file(backing.path, name)


def private_copy(array: Any) -> Any:
    """Copy an array. One from a file may not fit in memory, and goes to a temporary file."""
    if is_masked(array) or _backing(array) is None:
        return array.copy()
    copy = scratch_array(array.shape, array.dtype)
    if isinstance(array, np.ndarray):
        copy[...] = array
    else:
        for index in range(len(copy)):
            copy[index] = array[index]
    return copy


def scratch_array(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Return an array in a temporary file, which goes when the array does."""
    size = max(prod(shape) * dtype.itemsize, 1)
    with tempfile.TemporaryFile() as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):
            _reserve(file.fileno(), size)
        return np.ndarray(shape, dtype, _ScratchMap(file.fileno(), size))


def _reserve(descriptor: int, size: int) -> None:
    """Take the space now: a disk that fills up under a memory map ends the process."""
    try:
        os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno in (errno.EINVAL, errno.EOPNOTSUPP):  # This file system cannot reserve.
            return
        raise OSError(
            error.errno,
            f"out may overlap the input, and a copy of {size:,} bytes does not fit in "
            f"{tempfile.gettempdir()} ({error.strerror}); set TMPDIR to a folder with room",
        ) from None


def _of_numpy_arrays(a: Array, b: Array) -> Overlap:
    if np.may_share_memory(a, b):
        return _of_views(a, b, shift=0)
    ours, theirs = _memory_map(a), _memory_map(b)
    if ours is None or theirs is None or ours.buffer is theirs.buffer:
        return Overlap.NONE
    if not _may_be_one_file(ours.path, theirs.path):
        return Overlap.NONE
    if ours.path is None or theirs.path is None:
        return Overlap.ANYWHERE
    return _of_views(a, b, shift=ours.origin - theirs.origin)


def _of_views(a: Array, b: Array, shift: int) -> Overlap:
    """Compare two views of the same bytes, given how much higher `a`'s addresses for them are."""
    our_start, our_end = byte_bounds(a)
    their_start, their_end = byte_bounds(b)
    if our_end <= their_start + shift or their_end + shift <= our_start:
        return Overlap.NONE
    same_start = a.ctypes.data == b.ctypes.data + shift
    same_steps = a.strides == b.strides and a.itemsize == b.itemsize
    return Overlap.IN_PLACE if same_start and same_steps else Overlap.ANYWHERE


def _memory_map(array: Array) -> _MemoryMap | None:
    """Follow views back to their owner, since `np.asarray` of a memmap hides what it is."""
    view: Any = None
    owner: Any = array
    while not isinstance(owner, mmap.mmap):
        view = owner
        owner = view.obj if isinstance(view, memoryview) else getattr(view, "base", None)
        if owner is None:
            return None
    if isinstance(owner, _ScratchMap):
        return None
    if isinstance(view, np.memmap) and view.filename and os.path.exists(view.filename):
        return _MemoryMap(owner, os.fspath(view.filename), view.ctypes.data - view.offset)
    return _MemoryMap(owner, None, 0)


def _backing(array: Any) -> _Backing | None:
    """Return None for an array in plain memory, and for one of a kind that we do not know."""
    if isinstance(array, np.ndarray):
        mapped = _memory_map(array)
        return _Backing(mapped.path) if mapped else None
    if is_zarr(array):
        return None if _is_in_memory(array) else _Backing(_zarr_folder(array))
    if _is_plain_hdf5(array) and os.path.exists(array.file.filename):
        return _Backing(array.file.filename)
    return _Backing(None) if is_hdf5(array) else None


def _may_be_one_file(ours: str | None, theirs: str | None) -> bool:
    if ours is None or theirs is None:
        return True
    try:
        return os.path.samefile(ours, theirs)
    except OSError:  # It is remote, or within an archive.
        return os.path.realpath(ours) == os.path.realpath(theirs)


def _is_plain_hdf5(array: Any) -> bool:
    """A virtual or external data set takes its samples from others, in any order."""
    return is_hdf5(array) and not (array.is_virtual or array.external)


def _may_be_one_zarr_array(a: Any, b: Any) -> bool:
    if a.dtype != b.dtype or a.chunks != b.chunks:
        return False
    return _may_be_one_file(_zarr_folder(a), _zarr_folder(b))


def _is_in_memory(array: Any) -> bool:
    return is_instance(array.store, "zarr.storage", "MemoryStore")


def _zarr_folder(array: Any) -> str | None:
    """One folder can be opened as several kinds of store, and from any group above it."""
    store = array.store
    if _is_in_memory(array):
        return f"{store}/{array.path}"
    root = getattr(store, "root", None) or getattr(store, "path", None)
    return None if root is None else f"{root}/{array.path}"
