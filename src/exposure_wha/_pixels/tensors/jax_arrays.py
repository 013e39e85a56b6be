"""Reads and makes JAX arrays."""

import sys
from typing import Any, NoReturn

import numpy as np

from ..._types import Array
from .standard_arrays import DTYPE_NAMES


def read(tensor: Any, name: str) -> Array:
    if isinstance(tensor, sys.modules["jax"].core.Tracer):
        raise TypeError(
            f"{name} is traced by JAX, but matching needs values and is not differentiable; call "
            "it outside jit, vmap and grad, or through jax.pure_callback"
        )
    return np.asarray(tensor)


def dtype_names(tensor: Any) -> tuple[str, ...]:
    """Return the names, which include those of 64 bits only with ``jax_enable_x64``."""
    if sys.modules["jax"].config.jax_enable_x64:
        return DTYPE_NAMES
    return tuple(name for name in DTYPE_NAMES if not name.endswith("64"))


def like(tensor: Any, array: Array, dtype_name: str) -> Any:
    jax = sys.modules["jax"]
    array = array.astype(jax.numpy.dtype(dtype_name), copy=False)
    if tensor.committed and tensor.shape == array.shape:
        return jax.device_put(array, tensor.sharding)
    # A sharding may not suit another shape.
    device = min(tensor.devices(), key=lambda device: device.id)
    if tensor.committed:
        return jax.device_put(array, device)
    # An array that is not committed to its device may be combined with those on any other.
    with jax.default_device(device):
        return jax.device_put(array)


def writable_view(out: Any) -> NoReturn:
    raise TypeError("out is a JAX array, which is immutable; leave it out and use the result")


def finish_writing(out: Any, result: Array) -> NoReturn:
    writable_view(out)
