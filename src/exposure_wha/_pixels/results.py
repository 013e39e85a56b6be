"""Gives a result back to the caller as the kind of array that they passed."""

from functools import partial
from typing import Any

import numpy as np

from .arrays import first_array_in, is_data_array, is_lazy
from .bfloat16 import is_bfloat16, keep_off_nodata, numpy_bfloat16, require_finite_when_rounded
from .dtypes import FLOAT32, nearest_among
from .image import Pixels
from .labelled.attrs import Attrs, describe_out, matched_attrs, scale_attrs, with_fill_values_as
from .labelled.labels import labelled_like
from .output import Output, unlabelled_out
from .tensors.kinds import library_of


def result_for_caller(
    image: Any, result: Any, out: Any, source: Pixels, output: Output, reference: object = None
) -> Any:
    """Return what the caller gets: their `out`, or the result as the image's kind of array.

    `image` and `out` are the caller's own, and `source` and `output` what was checked of them.
    `reference` is the side whose scale the result is on, if there is one.
    """
    is_plain = source.array is image and output.out is out and not output.bfloat16
    if is_plain:  # The usual case, and quick.
        return result if out is None else out

    reference_attrs = {}
    if isinstance(reference, Pixels) and reference.labels:
        reference_attrs = reference.labels.attrs
    image_attrs = {}
    if source.labels:
        image_attrs = source.labels.attrs
    elif is_data_array(out):  # The image may be its values.
        image_attrs = scale_attrs(out.attrs)
    attrs = {}
    if is_data_array(image if out is None else out):
        attrs = matched_attrs(image_attrs, reference_attrs, output.strength)

    if out is None:
        return new_array_like(image, result, source, output.bfloat16, attrs)
    _finish_writing(unlabelled_out(out, source.labels), result, source, output)
    if is_data_array(out):
        describe_out(out, attrs, output.dtype)
    return out


def new_array_like(image: Any, result: Any, source: Pixels, bfloat16: bool, attrs: Attrs) -> Any:
    """Return a new result as the image's kind of array. It is rounded to `bfloat16` if asked."""
    attrs = with_fill_values_as(attrs, result.dtype)
    if source.tensor_dtypes:
        result = np.asarray(result)  # It is lazy if the reference or a mask is.
    if source.bfloat16 or bfloat16:
        to_dtype = numpy_bfloat16() if bfloat16 and not source.tensor_dtypes else None
        finish = partial(_finish_for_bfloat16, source.nodata, bfloat16, to_dtype)
        if is_lazy(result):
            result = result.map_blocks(finish, dtype=to_dtype or result.dtype)
        else:
            result = finish(result)
    if source.tensor_dtypes:
        result = tensor_like(image, result, bfloat16=bfloat16)
    return labelled_like(image, result, attrs)


def tensor_like(image: Any, result: Any, *, bfloat16: bool = False) -> Any:
    """Return a new numpy array as a tensor like the image, or as it is if the image is none."""
    tensor = first_array_in(image)
    library = library_of(tensor)
    if library is None:
        return result
    # Libraries know one dtype of each name, where numpy has byte orders and twins such as longlong.
    plain_dtype = np.dtype(result.dtype.name)
    available = nearest_among(plain_dtype, library.dtype_names(tensor))
    if available != plain_dtype:  # It came from another kind of array in the same list.
        raise TypeError(
            f"the images together need the dtype {plain_dtype}, which the first one's kind of "
            f"array lacks on its device; convert them all to {available}"
        )
    array = result.astype(plain_dtype, order="C", copy=False).view(plain_dtype)
    return library.like(tensor, array, "bfloat16" if bfloat16 else plain_dtype.name)


def _finish_for_bfloat16(
    nodata: tuple[Any, ...], will_be_rounded: bool, dtype: np.dtype | None, result: Any
) -> Any:
    """Return the result, or a chunk of it, fit to be rounded. With a `dtype`, it is rounded."""
    if result.dtype != FLOAT32:
        return result
    samples = np.asarray(result)
    if will_be_rounded:
        require_finite_when_rounded(samples)
    keep_off_nodata(samples, nodata)
    return result if dtype is None else result.astype(dtype)


def _finish_writing(out: Any, result: Any, source: Pixels, output: Output) -> None:
    """Bring the result into `out`, unless it was written there."""
    if (source.bfloat16 or output.bfloat16) and isinstance(result, np.ndarray):
        _finish_for_bfloat16(source.nodata, output.bfloat16, None, result)
    library = library_of(out)
    if library is not None:
        library.finish_writing(out, result)
    elif is_bfloat16(out.dtype):
        out[...] = result.astype(out.dtype)
