"""What a result is to be like, and the array that it goes into."""

from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels import blocks
from .._types import Array, Range
from .arrays import USER_DEFINED, is_masked, is_stored, require_its_library, unlabelled
from .bfloat16 import is_bfloat16, numpy_bfloat16
from .dtypes import (
    FLOAT32,
    as_sample,
    can_hold,
    default_dtype,
    nearest_among,
    type_range,
    working_dtype,
)
from .image import Pixels
from .labelled.attrs import with_declared_sign
from .labelled.labels import Labels, aligned_out, aligns_by_name, require_in_memory
from .storage import may_spoil, private_copy
from .tensors.kinds import library_of, unwrapped_number

# Samples of the image that are checked at a time. More need larger temporaries, and fewer more
# calls into numpy.
_CHECK_BLOCK = 16 * blocks.CACHE_BLOCK


class Output(NamedTuple):
    """How much of the match to take, in which dtype, and where to write it."""

    strength: float
    # If the caller chose none, it is None until `with_final_dtype`.
    dtype: Any = None
    # The caller's `out` without any xarray labels, or a numpy array that stands in for it.
    out: Any = None
    # Whether the samples are smoothed within their levels before they are mapped.
    deband: bool = False
    # Each channel's `LevelGrid`, if the pixels are only a part of the image that is debanded.
    grids: Any = None
    # Whether the result is rounded to bfloat16 in the end. Until then it is float32.
    bfloat16: bool = False

    @classmethod
    def checked(cls, pixels: Pixels, strength: Any, dtype: Any, out: Any, piecewise: bool) -> Self:
        """Check the caller's `strength`, `dtype` and `out` against the image.

        A result that is written `piecewise` can also go to an array on disk.
        """
        strength = checked_strength(strength)
        if out is not None:
            target, bfloat16 = _checked_out(out, pixels, dtype, piecewise)
            return cls(strength, target.dtype, target, bfloat16=bfloat16)
        if dtype is None:
            # A stack keeps its dtype.
            if pixels.bfloat16 and pixels.frame_axis is not None:
                return cls(strength, bfloat16=True)
            return cls(strength)
        working = working_dtype(dtype)
        if working is FLOAT32 and is_bfloat16(dtype):
            require_available("bfloat16", pixels)
            return cls(strength, working, bfloat16=True)
        _require_real(working, "dtype is")
        require_available(working, pixels)
        return cls(strength, working)

    def with_final_dtype(
        self, pixels: Pixels, reference_dtype: np.dtype, reference_range: Range | None
    ) -> Self:
        """Return this with a dtype, which is the default if the caller chose none.

        If the range of the reference's values is known, the dtype must hold it.
        """
        dtype = self.dtype
        if dtype is None:
            has_channels = pixels.channel_axis is not None
            dtype = default_dtype(
                pixels.dtype, reference_dtype, reference_range, has_channels, self.strength
            )
            if pixels.nodata and _lost_nodata(pixels, dtype):
                dtype = np.result_type(dtype, pixels.dtype)
            if pixels.tensor_dtypes:
                dtype = _on_device(dtype, pixels, reference_dtype, reference_range)
        if reference_range and self.strength:
            _require_room(dtype, reference_range, "the reference's")
        return self._replace(dtype=dtype)


def _on_device(
    default: np.dtype, pixels: Pixels, reference_dtype: np.dtype, reference_range: Range | None
) -> np.dtype:
    """Return the dtype nearest to the default that a tensor's device has."""
    dtype = nearest_among(default, pixels.tensor_dtypes)
    is_narrowed_float = dtype.kind == "f" and dtype.itemsize < default.itemsize
    if is_narrowed_float and reference_dtype.kind in "iu" and reference_range:
        low, high = reference_range
        greatest_exact = 2 ** (np.finfo(dtype).nmant + 1)
        if max(-int(low), int(high)) > greatest_exact:
            raise ValueError(
                f"the image's device has no {default}, and {dtype} would merge the reference's "
                f"levels, {low} to {high}; pass the dtype that you want"
            )
    return dtype


def checked_strength(strength: Any) -> float:
    # The first test is the usual case, and far quicker than the second.
    if type(strength) is not float and not isinstance(strength, Real):
        strength = unwrapped_number(strength, "strength")
        if not isinstance(strength, Real):
            raise TypeError(f"strength is {strength!r}; pass a number from 0 to 1")
    if not 0 <= float(strength) <= 1:
        raise ValueError(f"strength is {strength}; pass a number from 0 to 1")
    return float(strength)


def _require_real(dtype: np.dtype, subject: str) -> None:
    if dtype.kind not in "buif" or dtype.isbuiltin == USER_DEFINED:
        raise TypeError(f"{subject} {dtype}; use a boolean, integer or float dtype")


def require_available(dtype: np.dtype | str, pixels: Pixels) -> None:
    """Refuse a dtype, or "bfloat16", that a new array of the image's kind cannot have."""
    if not pixels.tensor_dtypes:
        if isinstance(dtype, str) and numpy_bfloat16() is None:
            raise TypeError("dtype is bfloat16, which numpy lacks; import ml_dtypes first")
        return
    name = dtype if isinstance(dtype, str) else dtype.name
    if name not in pixels.tensor_dtypes:
        raise TypeError(
            f"dtype is {name}, which this kind of array lacks on its device (as JAX does 64 bits "
            f"without jax_enable_x64); pass one of {', '.join(pixels.tensor_dtypes)}"
        )


def unlabelled_out(out: Any, labels: Labels | None) -> Any:
    """Return the array within an xarray `out`, with its axes in the order of the image's."""
    out = with_declared_sign(out)
    if labels and aligns_by_name(labels, out):
        return aligned_out(out, labels)
    return unlabelled(out)


def _checked_out(out: Any, pixels: Pixels, dtype: Any, piecewise: bool) -> tuple[Any, bool]:
    """Return the array that the engine writes to, and whether `out` is of bfloat16."""
    library = None
    if type(out) is not np.ndarray:
        require_its_library(out)
        require_in_memory(out)
        out = unlabelled_out(out, pixels.labels)
        library = library_of(out)
    if library is None:
        _require_writeable(out, piecewise)
        target = None if is_bfloat16(out.dtype) else out
    else:
        target = library.writable_view(out)
    bfloat16 = target is None and is_bfloat16(out.dtype)

    shape = tuple(pixels.array.shape)
    if tuple(out.shape) != shape:
        raise ValueError(f"out has shape {tuple(out.shape)}; pass an array of shape {shape}")
    if target is None:  # `result_for_caller` copies this one to `out`.
        target = np.empty(shape, working_dtype(out.dtype, "the dtype of out"))
        if is_masked(out):
            target = np.ma.MaskedArray(target)
    if dtype is not None:
        working = working_dtype(dtype)
        asks_for_bfloat16 = working is FLOAT32 and is_bfloat16(dtype)
        if working != target.dtype or asks_for_bfloat16 != bfloat16:
            asked = "bfloat16" if asks_for_bfloat16 else working
            raise ValueError(f"dtype is {asked} but out has dtype {out.dtype}; pass only one")
    _require_real(target.dtype, "out has dtype")
    return target, bfloat16


def _require_writeable(out: Any, piecewise: bool) -> None:
    is_on_disk = piecewise and is_stored(out) and hasattr(out, "__setitem__")
    if not (isinstance(out, np.ndarray) or is_on_disk):
        raise TypeError(
            f"out is a {type(out).__module__}.{type(out).__name__}; pass a numpy array, or "
            "leave it out and store the result"
        )
    if getattr(out, "read_only", False) or not (is_on_disk or out.flags.writeable):
        raise ValueError("out is read-only; pass a writeable array")


def _require_room(dtype: np.dtype, value_range: Range, whose: str) -> None:
    if not can_hold(dtype, value_range):
        low, high = value_range
        raise ValueError(
            f"dtype {dtype} cannot hold {whose} values, {low} to {high}; "
            "pass a wider dtype or out, or rescale first"
        )


def _lost_nodata(pixels: Pixels, dtype: np.dtype) -> list[Any]:
    """Return the nodata values that the image can hold and the dtype cannot."""
    lost = []
    for value in pixels.nodata:
        may_occur = as_sample(value, pixels.dtype) is not None
        if may_occur and as_sample(value, dtype) is None:
            lost.append(value)
    return lost


def may_lack_room(dtype: np.dtype, pixels: Pixels, *, blended: bool) -> bool:
    """Tell whether `require_room_for_image` has to look at the pixels."""
    loses_nan = pixels.dtype.kind == "f" and dtype.kind != "f"
    loses_range = blended and not can_hold(dtype, type_range(pixels.dtype))
    if loses_nan or loses_range:
        return True
    return bool(pixels.nodata and _lost_nodata(pixels, dtype))


def require_room_for_image(dtype: np.dtype, pixels: Pixels, *, blended: bool) -> None:
    """Refuse a dtype that cannot hold what passes from the image to the result.

    NaN, infinities and nodata always pass. If the result is `blended`, so does every value.
    """
    if not may_lack_room(dtype, pixels, blended=blended):
        return
    values = pixels.values()
    # The caller's mask chooses what to estimate from, but the whole image is mapped.
    present = pixels._replace(mask=None).estimate_mask()
    lost_nodata = _lost_nodata(pixels, dtype)
    for block in blocks.split(values, _CHECK_BLOCK):
        samples = values[block]
        _refuse_lost_nodata(samples, lost_nodata, dtype)
        if present is not None:
            samples = samples[present[block]]
        if pixels.dtype.kind == "f":
            samples = _finite_samples(samples, dtype)
        if blended and samples.size:
            value_range = (samples.min().item(), samples.max().item())
            _require_room(dtype, value_range, "the image's")


def _refuse_lost_nodata(samples: Array, lost_nodata: list[Any], dtype: np.dtype) -> None:
    for value in lost_nodata:
        if (samples == as_sample(value, samples.dtype)).any():
            raise ValueError(
                f"dtype {dtype} cannot hold the image's nodata, {value}; pass a dtype or "
                "out that can"
            )


def _finite_samples(samples: Array, dtype: np.dtype) -> Array:
    """Return the finite samples, and refuse a dtype that cannot hold the others."""
    is_finite = np.isfinite(samples)
    if is_finite.all():
        return samples
    if dtype.kind != "f":
        raise ValueError(
            f"dtype {dtype} cannot hold the image's NaN or infinite values; pass a "
            "float dtype or out, or mask them with numpy.ma"
        )
    return samples[is_finite]


def allocate(shape: tuple[int, ...], dtype: np.dtype, out: Any) -> Array:
    """Return the plain array to write to."""
    return np.empty(shape, dtype) if out is None else np.asarray(out)


def safe_to_read(pixels: Pixels, target: Any, reads_elsewhere: bool = False) -> Pixels:
    """Return the image, with a copy of any part that writing to the target could spoil.

    The samples need none if each is replaced only by its own result, which no other reads.
    """
    if pixels.mask is not None and may_spoil(pixels.mask, target, reads_elsewhere=True):
        pixels = pixels._replace(mask=private_copy(pixels.mask))
    if may_spoil(pixels.array, target, reads_elsewhere=reads_elsewhere):
        pixels = pixels._replace(array=private_copy(pixels.array))
    return pixels


def with_image_mask(array: Any, target: Array, out: Any) -> Any:
    """Return `out`, or else the `target` that was written, masked where the image's array is."""
    if out is not None:
        if is_masked(out) and out is not array and isinstance(array, np.ndarray):
            out.mask = np.ma.getmaskarray(array).copy()  # It may be a view of out's own.
        return out
    if not is_masked(array):
        return target
    fill_value = array.fill_value if array.dtype == target.dtype else None
    return np.ma.MaskedArray(target, np.ma.getmask(array).copy(), fill_value=fill_value)
