import subprocess
import sys
import tracemalloc
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.exposure import match_histograms

from exposure_wha import match_exposure_wha

DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "g", ">u2", ">f8"]
SHAPES = [(), (5,), (4, 3), (2, 4, 3), (2, 3, 2, 5)]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_shape_and_dtype_agree_with_scikit_image(rng, dtype):
    for other, shape in product(DTYPES, SHAPES):
        top = 2 if dtype == "?" else 100
        image, reference = (np.array(rng.integers(0, top, shape), t) for t in (dtype, other))
        for axis in (None, *range(-len(shape), len(shape))):
            fractions_lost = image.dtype.kind == "u" or (
                axis is not None and image.dtype.kind != "f"
            )
            result = match_exposure_wha(image, reference, channel_axis=axis)
            if reference.dtype.kind == "f" and fractions_lost:
                assert result.dtype.newbyteorder("=") == reference.dtype.newbyteorder("=")
            else:
                usable = reference.astype(float) if other == "g" else reference
                expected = match_histograms(image, usable, channel_axis=axis)
                assert (result.shape, result.dtype) == (expected.shape, expected.dtype)


@pytest.mark.parametrize(
    ("shape", "other", "axis"),
    [((4, 4), (4, 4, 3), None), ((4, 4, 3), (4, 4), -1), ((4, 4, 3), (4, 4, 4), -1),
     ((3, 4, 4), (2, 4, 4), 0), ((4, 4, 3), (4, 4, 3), 3), ((4, 4), (4, 4), -3),
     ((4, 4), (0, 4), None)],
)  # fmt: skip
def test_exception_types_agree_with_scikit_image(shape, other, axis):
    with pytest.raises(ValueError) as expected:  # noqa: PT011
        match_histograms(np.ones(shape), np.ones(other), channel_axis=axis)
    with pytest.raises(expected.type, match="pass"):
        match_exposure_wha(np.ones(shape), np.ones(other), channel_axis=axis)


def test_distinct_floats_of_equal_size_give_scikit_images_values(rng):
    image, reference = rng.random((2, 40, 50, 3))
    assert_allclose(
        match_exposure_wha(image, reference, channel_axis=-1),
        match_histograms(image, reference, channel_axis=-1),
    )


@pytest.mark.parametrize("axis", [None, -1])
@pytest.mark.parametrize("reference", [np.float32([0.25, 0.5, 0.75]), np.int16([-300, -2, 7])])
def test_uint8_with_a_float_or_negative_reference(reference, axis):
    image = np.uint8([[9], [1], [5]])
    result = match_exposure_wha(image, reference[:, None], channel_axis=axis)
    assert_array_equal(result[:, 0], reference[[2, 0, 1]], strict=True)


def test_uint8_with_a_uint16_reference_does_not_wrap():
    result = match_exposure_wha(np.uint8([[1], [2]]), np.uint16([[300], [60000]]), channel_axis=1)
    assert_array_equal(result, np.uint16([[300], [60000]]), strict=True)


def test_float32_with_a_reference_beyond_its_range():
    assert match_exposure_wha(np.float32([1, 2]), [0, 1e300]).tolist() == [0, 1e300]


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("strength", [0, 0.5, 1])
@pytest.mark.parametrize("repeats", [1, 60_000])
def test_missing_values_stay_out_and_come_back(dtype, strength, repeats):
    image = np.tile(np.array([np.nan, 2, np.inf, 4, -np.inf], dtype), repeats)
    reference = np.array([10, np.nan, 20, np.inf, -np.inf], dtype)
    expected = [np.nan, 2 + 8 * strength, np.inf, 4 + 16 * strength, -np.inf]
    result = match_exposure_wha(image, reference, strength=strength)
    assert_array_equal(result, np.tile(expected, repeats))


def test_masked_entries_stay_out_and_come_back():
    image = np.ma.masked_equal(np.uint8([1, 2, 250]), 250)
    result = match_exposure_wha(image, np.ma.masked_equal(np.uint8([0, 0, 10, 20]), 0))
    assert result.data.tolist() == [10, 20, 250]
    assert result.mask.tolist() == [False, False, True]
    assert not np.shares_memory(result.mask, image.mask)


def test_keywords_use_the_right_channel_axis():
    image = np.uint8([[[1, 2]], [[4, 3]]])
    reference = np.uint8([[[10, 20]], [[70, 80]]])
    result = match_exposure_wha(image=image, reference=reference, channel_axis=0)
    assert result.tolist() == [[[10, 20]], [[80, 70]]]


@pytest.mark.parametrize("dtype", ["u4", "u8"])
def test_one_huge_value_costs_no_memory(dtype):
    image = np.array([[0, 5], [5, np.iinfo(dtype).max]], dtype)
    tracemalloc.start()
    result = match_exposure_wha(image, image[::-1], channel_axis=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(result, image[::-1], strict=True)
    assert peak < 10**6


def test_import_loads_nothing_heavy():
    code = """
import sys, numpy
before = {name.partition(".")[0] for name in sys.modules}
import exposure_wha
exposure_wha.match_exposure_wha([1], [2])
print(*{name.partition(".")[0] for name in sys.modules} - before - sys.stdlib_module_names)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "exposure_wha"
    ]
