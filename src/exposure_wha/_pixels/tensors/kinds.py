"""Recognises tensors and their dtypes."""

import sys
from types import ModuleType
from typing import Any

import numpy as np

from . import jax_arrays, standard_arrays, torch_tensors


def library_of(value: object) -> ModuleType | None:
    """Return the module that handles this tensor, or None if the value is no tensor."""
    if isinstance(value, np.ndarray | np.generic):
        return None
    if isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ())):
        return torch_tensors
    if isinstance(value, getattr(sys.modules.get("jax"), "Array", ())):
        return jax_arrays
    # The class is asked, since a wrapper such as pint's passes questions on to what it holds.
    kind = type(value)
    if hasattr(kind, "__array_namespace__") and hasattr(kind, "__dlpack__"):
        return standard_arrays
    return None


def is_tensor(value: object) -> bool:
    return library_of(value) is not None


def untensored(value: Any, name: str) -> Any:
    """Return a tensor as a numpy array, or any other value as it is."""
    library = library_of(value)
    return value if library is None else library.read(value, name)


def unwrapped_number(value: Any, name: str) -> Any:
    """Return the number in a tensor or array of no dimensions, or any other value as it is."""
    if getattr(value, "ndim", None) != 0:
        return value
    array = untensored(value, name)
    return array.item() if type(array) is np.ndarray else value


def foreign_dtype_name(dtype: Any) -> str | None:
    """Return numpy's name for a dtype such as ``torch.float32``, or None if it has none."""
    package_name, _, _ = type(dtype).__module__.partition(".")
    package = sys.modules.get(package_name)
    for name in standard_arrays.DTYPE_NAMES:
        candidate = getattr(package, name, None)
        if candidate is not None and type(candidate) is type(dtype) and candidate == dtype:
            return name
    return None
