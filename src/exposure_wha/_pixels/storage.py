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
    """Return how two arrays overlap.

    If files hold both and it cannot be told which, the answer is ANYWHERE. An array of a kind that
    we do not know overlaps only itself.
    """
    if a is b:
        return Overlap.IN_PLACE
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return _overlap_of_numpy_arrays(a, b)
    if is_zarr(a) and is_zarr(b):
        # zarr has no views: two handles are on the same samples, or on none in common.
        return Overlap.IN_PLACE if _may_be_one_zarr_array(a, b) else Overlap.NONE
    if _is_plain_hdf5(a) and _is_plain_hdf5(b):
        return Overlap.IN_PLACE if a == b else Overlap.NONE
    backing_a = _find_backing(a)
    backing_b = _find_backing(b)
    if backing_a and backing_b and _may_be_one_file(backing_a.path, backing_b.path):
        return Overlap.ANYWHERE
    return Overlap.NONE


def may_spoil(array: Any, target: Any, *, reads_elsewhere: bool) -> bool:
    """Tell whether writing the target may change samples of the array that are still to be read.

    Unless a result `reads_elsewhere` than at its own index, writing in place does not.
    """
    shared = overlap(array, target)
    return shared is Overlap.ANYWHERE or (shared is Overlap.IN_PLACE and reads_elsewhere)


def names_storage_of(name: str, array: Any) -> bool:
    """Tell whether a name is that of the array's file or folder, or of one above or within it."""
    name = name.removeprefix("file://")
    # Separators and dots are common strings, and name the root or the working folder.
    if not name.strip("./\\") or not os.path.exists(name):
        return False
    backing = _find_backing(array)
    if backing is None:
        return False
    if backing.path is None:
        return True
    array_path = Path(backing.path).resolve()
    named_path = Path(name).resolve()
    is_nested = array_path.is_relative_to(named_path) or named_path.is_relative_to(array_path)
    return is_nested or _may_be_one_file(backing.path, name)


def private_copy(array: Any) -> Any:
    """Copy an array. One from a file may not fit in memory, and goes to a temporary file."""
    if is_masked(array) or _find_backing(array) is None:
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
            _reserve_disk_space(file.fileno(), size)
        return np.ndarray(shape, dtype, _ScratchMap(file.fileno(), size))


def _reserve_disk_space(descriptor: int, size: int) -> None:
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


def _overlap_of_numpy_arrays(a: Array, b: Array) -> Overlap:
    """Compare two numpy arrays, which may be views of one buffer or maps of one file."""
    if np.may_share_memory(a, b):
        return _overlap_of_views(a, b, shift=0)
    # Two maps of one file share their samples, at different addresses.
    map_a = _find_memory_map(a)
    map_b = _find_memory_map(b)
    if map_a is None or map_b is None or map_a.buffer is map_b.buffer:
        return Overlap.NONE
    if not _may_be_one_file(map_a.path, map_b.path):
        return Overlap.NONE
    if map_a.path is None or map_b.path is None:
        return Overlap.ANYWHERE
    return _overlap_of_views(a, b, shift=map_a.origin - map_b.origin)


def _overlap_of_views(a: Array, b: Array, shift: int) -> Overlap:
    """Compare two views of the same bytes, given how much higher `a`'s addresses for them are."""
    start_a, end_a = byte_bounds(a)
    start_b, end_b = byte_bounds(b)
    if end_a <= start_b + shift or end_b + shift <= start_a:
        return Overlap.NONE
    same_start = a.ctypes.data == b.ctypes.data + shift
    same_steps = a.strides == b.strides and a.itemsize == b.itemsize
    return Overlap.IN_PLACE if same_start and same_steps else Overlap.ANYWHERE


def _find_memory_map(array: Array) -> _MemoryMap | None:
    """Return the map of a file that the array is a view of, or None.

    It follows the views back to their owner, since `np.asarray` of a memmap hides what it is.
    """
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
        origin = view.ctypes.data - view.offset
        return _MemoryMap(owner, os.fspath(view.filename), origin)
    return _MemoryMap(owner, path=None, origin=0)


def _find_backing(array: Any) -> _Backing | None:
    """Return what holds an array on disk, or None if it is in memory or of an unknown kind."""
    if isinstance(array, np.ndarray):
        memory_map = _find_memory_map(array)
        return _Backing(memory_map.path) if memory_map else None
    if is_zarr(array):
        if _has_memory_store(array):
            return None
        return _Backing(_zarr_folder(array))
    if _is_plain_hdf5(array) and os.path.exists(array.file.filename):
        return _Backing(array.file.filename)
    if is_hdf5(array):
        return _Backing(path=None)
    return None


def _may_be_one_file(path_a: str | None, path_b: str | None) -> bool:
    """Tell whether two paths may name the same file. One that is unknown may name any."""
    if path_a is None or path_b is None:
        return True
    try:
        return os.path.samefile(path_a, path_b)
    except OSError:  # It is remote, or within an archive.
        return os.path.realpath(path_a) == os.path.realpath(path_b)


def _is_plain_hdf5(array: Any) -> bool:
    """Tell whether this is an HDF5 data set that holds its own samples.

    A virtual or external one takes them from others, in any order.
    """
    return is_hdf5(array) and not (array.is_virtual or array.external)


def _may_be_one_zarr_array(a: Any, b: Any) -> bool:
    if a.dtype != b.dtype or a.chunks != b.chunks:
        return False
    return _may_be_one_file(_zarr_folder(a), _zarr_folder(b))


def _has_memory_store(array: Any) -> bool:
    return is_instance(array.store, "zarr.storage", "MemoryStore")


def _zarr_folder(array: Any) -> str | None:
    """Return the path of a zarr array, or None if its store does not tell.

    Stores cannot be compared instead: one folder can be opened as several kinds of store, and from
    any group above it.
    """
    store = array.store
    if _has_memory_store(array):
        return f"{store}/{array.path}"
    root = getattr(store, "root", None) or getattr(store, "path", None)
    return None if root is None else f"{root}/{array.path}"
