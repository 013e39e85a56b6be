"""What a result is to be like, and the array that it goes into."""

from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels import blocks
from .._types import Array, Range
from .arrays import is_masked, is_stored, require_its_library, unlabelled
from .dtypes import as_sample, default_dtype, holds, type_range
from .image import Pixels
from .labels import aligned_out, comparable, labelled_like, require_in_memory
from .storage import Overlap, overlap, private_copy


class Output(NamedTuple):
    """How much of the match to take, in which dtype if one is chosen yet, and where to."""

    strength: float
    dtype: Any = None
    out: Any = None

    @classmethod
    def checked(cls, pixels: Pixels, strength: Any, dtype: Any, out: Any, piecewise: bool) -> Self:
        """A result that is written `piecewise` can also go to an array on disk."""
        strength = checked_strength(strength)
        if out is not None:
            require_its_library(out)
            require_in_memory(out)
            labels = pixels.labels
            out = (
                aligned_out(out, labels) if labels and comparable(labels, out) else unlabelled(out)
            )
        return cls(strength, _requested(dtype, out, pixels.array.shape, piecewise), out)

    def settled(self, pixels: Pixels, reference: np.dtype, values: Range | None) -> Self:
        """Choose the dtype if it is open, and check it against the reference's values if known."""
        dtype = self.dtype
        if dtype is None:
            has_channels = pixels.channel_axis is not None
            dtype = default_dtype(pixels.dtype, reference, values, has_channels, self.strength)
            if _lost_nodata(pixels, dtype):
                dtype = np.result_type(dtype, pixels.dtype)
        if values and self.strength:
            _require_room(dtype, values, "the reference's")
        return self._replace(dtype=dtype)


def checked_strength(strength: Any) -> float:
    if not isinstance(strength, Real):
        raise TypeError(f"strength is {strength!r}; pass a number from 0 to 1")
    if not 0 <= float(strength) <= 1:
        raise ValueError(f"strength is {strength}; pass a number from 0 to 1")
    return float(strength)


def _requested(dtype: Any, out: Any, shape: tuple[int, ...], piecewise: bool) -> np.dtype | None:
    if dtype is not None:
        try:
            dtype = np.dtype(dtype)
        except TypeError:
            raise TypeError(f"dtype is {dtype!r}; pass a numpy dtype such as 'float32'") from None
    if out is not None:
        storable = piecewise and is_stored(out) and hasattr(out, "__setitem__")
        if not (isinstance(out, np.ndarray) or storable):
            raise TypeError(
                f"out is a {type(out).__module__}.{type(out).__name__}; pass a numpy array, or "
                "leave it out and store the result"
            )
        if tuple(out.shape) != tuple(shape):
            raise ValueError(f"out has shape {out.shape}; pass an array of shape {tuple(shape)}")
        if getattr(out, "read_only", False) or not (storable or out.flags.writeable):
            raise ValueError("out is read-only; pass a writeable array")
        if dtype is not None and dtype != out.dtype:
            raise ValueError(f"dtype is {dtype} but out has dtype {out.dtype}; pass only one")
        dtype = out.dtype
    if dtype is not None and dtype.kind not in "buif":
        name = "dtype is" if out is None else "out has dtype"
        raise TypeError(f"{name} {dtype}; use a boolean, integer or float dtype")
    return dtype


def _require_room(dtype: np.dtype, values: Range, whose: str) -> None:
    if not holds(dtype, values):
        raise ValueError(
            f"dtype {dtype} cannot hold {whose} values, {values[0]} to {values[1]}; "
            "pass a wider dtype or out, or rescale first"
        )


def _lost_nodata(pixels: Pixels, dtype: np.dtype) -> list[Any]:
    """Return the nodata values that the image can hold and the dtype cannot."""
    possible = (value for value in pixels.nodata if as_sample(value, pixels.dtype) is not None)
    return [value for value in possible if as_sample(value, dtype) is None]


def may_lack_room(dtype: np.dtype, pixels: Pixels, *, blended: bool) -> bool:
    """Tell whether `require_room_for_image` has to look at the pixels."""
    loses_nan = pixels.dtype.kind == "f" and dtype.kind != "f"
    narrower = blended and not holds(dtype, type_range(pixels.dtype))
    return loses_nan or narrower or bool(pixels.nodata and _lost_nodata(pixels, dtype))


def require_room_for_image(dtype: np.dtype, pixels: Pixels, *, blended: bool) -> None:
    """Check what passes from the image to the result: NaN and nodata always, all in a blend."""
    if not may_lack_room(dtype, pixels, blended=blended):
        return
    values, chosen = pixels.values(), pixels._replace(mask=None).chosen()
    for block in blocks.split(values, 16 * blocks.CACHE_BLOCK):
        for value in _lost_nodata(pixels, dtype):
            if (values[block] == as_sample(value, pixels.dtype)).any():
                raise ValueError(
                    f"dtype {dtype} cannot hold the image's nodata, {value}; pass a dtype or "
                    "out that can"
                )
        part = values[block] if chosen is None else values[block][chosen[block]]
        if pixels.dtype.kind == "f" and not (finite := np.isfinite(part)).all():
            if dtype.kind != "f":
                raise ValueError(
                    f"dtype {dtype} cannot hold the image's NaN or infinite values; pass a "
                    "float dtype or out, or mask them with numpy.ma"
                )
            part = part[finite]
        if blended and part.size:
            _require_room(dtype, (part.min().item(), part.max().item()), "the image's")


def avoid_nodata(result: Array, nodata: tuple[Any, ...], values: Range) -> None:
    """Move integers that landed on nodata one step, towards the middle of the `values`."""
    for value in nodata if result.dtype.kind in "iu" else ():
        if (sample := as_sample(value, result.dtype)) is not None:
            least, most = type_range(result.dtype)
            up = value == least or (value < most and value <= values[0] / 2 + values[1] / 2)
            np.copyto(
                result, result.dtype.type(int(sample) + (1 if up else -1)), where=result == sample
            )


def allocate(shape: tuple[int, ...], dtype: np.dtype, out: Any) -> Array:
    """Return the plain array to write to."""
    return np.empty(shape, dtype) if out is None else np.asarray(out)


def safe_to_read(pixels: Pixels, target: Any) -> Pixels:
    """Copy what writing one pixel of the target could change elsewhere in the image."""
    if pixels.mask is not None and overlap(pixels.mask, target) is not Overlap.NONE:
        pixels = pixels._replace(mask=private_copy(pixels.mask))
    if overlap(pixels.array, target) is Overlap.ANYWHERE:
        pixels = pixels._replace(array=private_copy(pixels.array))
    return pixels


def returned(image: Any, result: Any, out: Any) -> Any:
    """Return what the caller gets: their `out`, or the result with the image's labels."""
    return labelled_like(image, result) if out is None else out


def finish(array: Any, target: Array, out: Any) -> Any:
    """Return the result, masked where the image is."""
    if out is not None:
        if is_masked(out) and out is not array and isinstance(array, np.ndarray):
            out.mask = np.ma.getmaskarray(array).copy()  # It may be a view of out's own.
        return out
    if not is_masked(array):
        return target
    fill_value = array.fill_value if array.dtype == target.dtype else None
    return np.ma.MaskedArray(target, np.ma.getmask(array).copy(), fill_value=fill_value)
