"""These tests skip without their library. `.ci/tensors` installs all, and runs them."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytest

# Two devices, so that a result can be on the wrong one. JAX reads this when it starts.
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")


class Kind(NamedTuple):
    """One library's tensors on one device."""

    namespace: Any
    make: Callable[[np.ndarray], Any]
    has_64_bits: bool = True

    def values(self, tensor):
        """Return a result as a numpy array, once it is known to be of this kind."""
        example = self.make(np.zeros(1, "u1"))
        assert type(tensor) is type(example)
        assert tensor.device == example.device
        return np.from_dlpack(tensor)


def _kind(name):
    if name == "torch":
        torch = pytest.importorskip("torch")
        return Kind(torch, lambda array: torch.from_numpy(array.copy()))
    if name == "jax":
        jax = pytest.importorskip("jax")
        return Kind(jax.numpy, lambda array: jax.device_put(array, jax.devices()[-1]), False)
    xp = pytest.importorskip("array_api_strict")
    device = xp.Device(name)
    return Kind(xp, lambda array: xp.asarray(array.copy(), device=device), name != "no_x64")


@pytest.fixture(params=["torch", "jax", "CPU_DEVICE", "device1", "no_x64"])
def kind(request):
    return _kind(request.param)


@pytest.fixture
def image(rng):
    return rng.integers(0, 100, (3, 12, 10), "u1")


@pytest.fixture
def reference(rng):
    return rng.integers(60, 256, (3, 9, 11), "u1")
