"""Reads, makes and writes torch tensors."""

import sys
from typing import Any

from ..._types import Array
from .standard_arrays import DTYPE_NAMES


def read(tensor: Any, name: str) -> Array:
    """Return the values. bfloat16, which numpy lacks, comes as float32."""
    _require_plain_values(tensor, name)
    if tensor.dtype == sys.modules["torch"].bfloat16:
        tensor = tensor.cpu().float()
    return _to_numpy(tensor, name)


def _to_numpy(tensor: Any, name: str) -> Array:
    try:
        return tensor.numpy(force=True)  # This copies only from another device.
    except TypeError:
        raise TypeError(
            f"{name} has dtype {tensor.dtype}, which numpy lacks; convert it with .float()"
        ) from None
    except RuntimeError as error:
        raise TypeError(
            f"{name} is a {type(tensor).__name__} whose values cannot be read ({error}); pass an "
            "ordinary tensor, outside vmap and other transforms"
        ) from None


def _require_plain_values(tensor: Any, name: str) -> None:
    """Refuse a tensor that is more, or less, than a dense block of numbers."""
    torch = sys.modules["torch"]
    if tensor.is_meta:
        raise TypeError(f"{name} is a meta tensor, which has no values; pass one that has")
    if tensor.is_nested:
        raise TypeError(f"{name} is a nested tensor; pass each of its .unbind() on its own")
    if tensor.is_quantized:
        raise TypeError(f"{name} is a quantized tensor; pass its .dequantize()")
    if tensor.layout != torch.strided:
        raise TypeError(f"{name} has the layout {tensor.layout}; pass its .to_dense()")
    needs_backward = tensor.requires_grad and torch.is_grad_enabled()
    if needs_backward or torch.autograd.forward_ad.unpack_dual(tensor).tangent is not None:
        raise ValueError(
            f"{name} needs a gradient, but matching is not differentiable; pass its .detach()"
        )


def dtype_names(tensor: Any) -> tuple[str, ...]:
    torch = sys.modules["torch"]
    names = [name for name in DTYPE_NAMES if hasattr(torch, name)]
    if tensor.device.type == "mps":  # Apple's GPUs.
        names.remove("float64")
    return tuple(names)


def like(tensor: Any, array: Array, dtype_name: str) -> Any:
    torch = sys.modules["torch"]
    result = torch.from_numpy(array).to(getattr(torch, dtype_name))
    if type(tensor) is torch.Tensor or tensor.shape != result.shape:
        return result.to(tensor.device)
    # Only a subclass knows how to pass on what it carries, and it does so in a copy of itself.
    copy = tensor.detach().to(result.dtype, copy=True, memory_format=torch.contiguous_format)
    return copy.copy_(result)


def writable_view(out: Any) -> Array | None:
    _require_plain_values(out, "out")
    steps = zip(out.shape, out.stride(), strict=True)
    if out.numel() and any(length > 1 and stride == 0 for length, stride in steps):
        raise ValueError("out is expanded, so its samples share memory; pass its .contiguous()")
    return _to_numpy(out, "out") if _has_numpy_view(out) else None


def _has_numpy_view(tensor: Any) -> bool:
    is_bfloat16 = tensor.dtype == sys.modules["torch"].bfloat16
    return tensor.device.type == "cpu" and not is_bfloat16 and not tensor.is_neg()


def finish_writing(out: Any, result: Array) -> None:
    torch = sys.modules["torch"]
    if not _has_numpy_view(out):
        out.copy_(torch.from_numpy(result))
    elif not out.is_inference():
        # Otherwise a backward pass that saved the old values would use the new ones unawares.
        torch.autograd.graph.increment_version(out)
