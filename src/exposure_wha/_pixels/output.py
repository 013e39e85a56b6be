"""What a result is to be like, and the array that it goes into."""

from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels import blocks
from .._types import Array, Range
from .arrays import is_masked, is_stored, require_its_library, unlabelled
from .dtypes import as_sample, can_hold, default_dtype, type_range
from .image import Pixels
from .labels import Labels, aligned_out, aligns_by_name, labelled_like, require_in_memory
from .storage import Overlap, overlap, private_copy

# Samples of the image that are checked at a time. More need larger temporaries, and fewer more
# calls into numpy.
_CHECK_BLOCK = 16 * blocks.CACHE_BLOCK


class Output(NamedTuple):
    """How much of the match to take, in which dtype, and where to write it."""

    strength: float
    # If the caller chose none, it is None until `with_final_dtype`.
    dtype: Any = None
    # The caller's `out`, without any xarray labels.
    out: Any = None
    # Whether the samples are smoothed within their levels before they are mapped.
    deband: bool = False

    @classmethod
    def checked(cls, pixels: Pixels, strength: Any, dtype: Any, out: Any, piecewise: bool) -> Self:
        """Check the caller's `strength`, `dtype` and `out` against the image.

        A result that is written `piecewise` can also go to an array on disk.
        """
        strength = checked_strength(strength)
        if out is not None:
            out = _unlabel_out(out, pixels.labels)
        if dtype is not None:
            dtype = _as_dtype(dtype)
        if out is not None:
            _check_out(out, pixels.array.shape, dtype, piecewise)
            dtype = out.dtype
        if dtype is not None and dtype.kind not in "buif":
            subject = "dtype is" if out is None else "out has dtype"
            raise TypeError(f"{subject} {dtype}; use a boolean, integer or float dtype")
        return cls(strength, dtype, out)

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
        if reference_range and self.strength:
            _require_room(dtype, reference_range, "the reference's")
        return type(self)(self.strength, dtype, self.out, self.deband)


def checked_strength(strength: Any) -> float:
    # The first test is the usual case, and far quicker than the second.
    if type(strength) is not float and not isinstance(strength, Real):
        raise TypeError(f"strength is {strength!r}; pass a number from 0 to 1")
    if not 0 <= float(strength) <= 1:
        raise ValueError(f"strength is {strength}; pass a number from 0 to 1")
    return float(strength)


def _unlabel_out(out: Any, labels: Labels | None) -> Any:
    """Return the array within an xarray `out`, with its axes in the order of the image's."""
    require_its_library(out)
    require_in_memory(out)
    if labels and aligns_by_name(labels, out):
        return aligned_out(out, labels)
    return unlabelled(out)


def _as_dtype(dtype: Any) -> np.dtype:
    try:
        return np.dtype(dtype)
    except TypeError:
        raise TypeError(f"dtype is {dtype!r}; pass a numpy dtype such as 'float32'") from None


def _check_out(out: Any, shape: tuple[int, ...], dtype: np.dtype | None, piecewise: bool) -> None:
    """Refuse an `out` that cannot be written to, or has another shape or dtype than is asked."""
    is_on_disk = piecewise and is_stored(out) and hasattr(out, "__setitem__")
    if not (isinstance(out, np.ndarray) or is_on_disk):
        raise TypeError(
            f"out is a {type(out).__module__}.{type(out).__name__}; pass a numpy array, or "
            "leave it out and store the result"
        )
    if tuple(out.shape) != tuple(shape):
        raise ValueError(f"out has shape {out.shape}; pass an array of shape {tuple(shape)}")
    if getattr(out, "read_only", False) or not (is_on_disk or out.flags.writeable):
        raise ValueError("out is read-only; pass a writeable array")
    if dtype is not None and dtype != out.dtype:
        raise ValueError(f"dtype is {dtype} but out has dtype {out.dtype}; pass only one")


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


def safe_to_read(pixels: Pixels, target: Any, reads_neighbours: bool = False) -> Pixels:
    """Return the image, with a copy of any part that writing to the target could spoil.

    The samples need none if each is replaced only by its own result, which no other reads.
    """
    if pixels.mask is not None and overlap(pixels.mask, target) is not Overlap.NONE:
        pixels = pixels._replace(mask=private_copy(pixels.mask))
    shared = overlap(pixels.array, target)
    if shared is Overlap.ANYWHERE or (shared is Overlap.IN_PLACE and reads_neighbours):
        pixels = pixels._replace(array=private_copy(pixels.array))
    return pixels


def result_for_caller(image: Any, result: Any, out: Any) -> Any:
    """Return what the caller gets: their `out`, or the result with the image's labels."""
    return labelled_like(image, result) if out is None else out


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
