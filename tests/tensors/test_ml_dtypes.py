"""numpy arrays of the dtypes that ml_dtypes adds."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha, match_stack
from exposure_wha._pixels.bfloat16 import stored_nodata

ml_dtypes = pytest.importorskip("ml_dtypes")
BFLOAT16 = np.dtype(ml_dtypes.bfloat16)


@pytest.mark.parametrize("wrap", [np.array, da.from_array, xr.DataArray, np.ma.array, list])
def test_bfloat16_goes_as_float16_does(wrap, image, reference):
    half = wrap(image.astype(BFLOAT16))
    result = match_exposure_wha(half, reference.astype(BFLOAT16))
    expected = match_exposure_wha(image, reference, dtype="f4")
    assert_array_equal(np.asarray(result), expected, strict=True)

    result = match_stack(half)
    assert type(result) is (np.ndarray if wrap is list else type(half))
    assert result.dtype == BFLOAT16
    expected = match_stack(image.astype("f4")).astype(BFLOAT16)
    assert_array_equal(np.asarray(result), expected, strict=True)


def test_bfloat16_in_place(image, reference):
    half = image.astype(BFLOAT16)
    assert match_exposure_wha(half, reference, out=half) is half
    assert_array_equal(half, match_exposure_wha(image, reference, dtype="f4").astype(BFLOAT16))


@pytest.mark.parametrize("name", ["float8_e5m2", "float8_e4m3fn", "int4"])
def test_smaller_dtypes_are_refused(name):
    dtype = getattr(ml_dtypes, name)
    with pytest.raises(TypeError, match=f"image has dtype {name}, which numpy lacks"):
        match_exposure_wha(np.ones(2, dtype), [1, 2])
    with pytest.raises(TypeError, match=f"dtype is {name}"):
        match_exposure_wha([1, 2], [1, 2], dtype=dtype)


@given(st.integers(0, 0xFFFF), st.sampled_from([0, 1, 0x7FFF, 0x8000, 0x8001, 0xFFFF]))
def test_nodata_is_rounded_as_ml_dtypes_does(upper_bits, lower_bits):
    value = np.uint32(upper_bits << 16 | lower_bits).view("f4")
    if np.isfinite(value):
        rounded = float(value.astype(BFLOAT16))
        is_lost = np.isinf(rounded) or (rounded == 0 and value != 0)
        assert stored_nodata((float(value),)) == (() if is_lost else (rounded,))
