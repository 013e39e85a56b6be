"""Reads, makes and writes arrays of the array API standard."""

from typing import Any

import numpy as np

from ..._types import Array

_STANDARD_DTYPE_NAMES = (
    "bool",
    *("uint8", "uint16", "uint32", "uint64"),
    *("int8", "int16", "int32", "int64"),
    *("float32", "float64"),
)
_HALF_DTYPE_NAMES = ("float16", "bfloat16")
#: The standard's real dtypes, and the floats of 16 bits that libraries add to them.
DTYPE_NAMES = (*_STANDARD_DTYPE_NAMES, *_HALF_DTYPE_NAMES)
# The ways in which libraries refuse an exchange, or an assignment.
_REFUSALS = (BufferError, RuntimeError, TypeError, ValueError)


def read(tensor: Any, name: str) -> Array:
    """Return the values through DLPack, by which the library copies them from another device."""
    try:
        return np.from_dlpack(tensor)
    except _REFUSALS:
        pass
    try:
        return np.from_dlpack(tensor, device="cpu")  # numpy takes a device from 2.1 on.
    except _REFUSALS as error:
        if hasattr(tensor, "__array__") or hasattr(tensor, "__buffer__"):
            try:
                return np.asarray(tensor)
            except _REFUSALS:
                pass
        raise TypeError(
            f"{name} has dtype {tensor.dtype} and cannot be brought to numpy ({error}); pass it "
            "on the CPU, in a dtype that numpy has"
        ) from None


def dtype_names(tensor: Any) -> tuple[str, ...]:
    namespace = tensor.__array_namespace__()
    names = [name for name in _STANDARD_DTYPE_NAMES if hasattr(namespace, name)]
    # Before its version of 2023, the standard had no way to ask about a device.
    if getattr(namespace, "__array_api_version__", "") >= "2023.12":
        on_device = namespace.__array_namespace_info__().dtypes(**_device_of(tensor))
        names = [name for name in names if name in on_device]
    extras = [name for name in _HALF_DTYPE_NAMES if hasattr(namespace, name)]
    return (*names, *extras)


def like(tensor: Any, array: Array, dtype_name: str) -> Any:
    namespace = tensor.__array_namespace__()
    return namespace.asarray(array, dtype=getattr(namespace, dtype_name), **_device_of(tensor))


def _device_of(tensor: Any) -> dict[str, Any]:
    """Return the argument that names the tensor's device. Some libraries have no devices."""
    return {"device": tensor.device} if hasattr(tensor, "device") else {}


def writable_view(out: Any) -> None:
    """Return no view. The standard does not promise that a write to one reaches its array."""
    if not hasattr(out, "__setitem__"):
        raise _immutable_error(out)


def finish_writing(out: Any, result: Array) -> None:
    values = out.__array_namespace__().asarray(result, dtype=out.dtype, **_device_of(out))
    try:
        out[...] = values
    except _REFUSALS as error:
        raise _immutable_error(out) from error


def _immutable_error(out: Any) -> TypeError:
    return TypeError(
        f"out is an immutable or read-only {type(out).__name__}; leave it out and use the result"
    )
