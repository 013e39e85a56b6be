import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import Histogram
from exposure_wha.plugin_support.reference_depth import histogram_for_dtype, restore_8_bit_origin

EVERY_8_BIT_LEVEL = np.arange(256, dtype="u1").reshape(16, 16, 1)


@pytest.mark.parametrize(
    ("dtype", "white"), [("u1", 255), ("u2", 65535), ("u4", 2**32 - 1), ("f4", 1), ("f8", 1)]
)
def test_a_converted_8_bit_picture_is_restored(dtype, white):
    converted = (EVERY_8_BIT_LEVEL * (white / 255)).astype(dtype)
    assert_array_equal(restore_8_bit_origin(converted), EVERY_8_BIT_LEVEL, strict=True)


def test_the_error_of_linear_16_bit_storage_is_forgiven():
    moved = (EVERY_8_BIT_LEVEL + 0.03) / 255
    assert_array_equal(restore_8_bit_origin(moved), EVERY_8_BIT_LEVEL, strict=True)


@pytest.mark.parametrize("place", [(0, 0), (5, 7)], ids=["in the first look", "elsewhere"])
@pytest.mark.parametrize("value", [100.1 / 255, 256 / 255, -1 / 255, np.nan])
def test_one_finer_value_keeps_the_picture_as_it_is(place, value):
    picture = EVERY_8_BIT_LEVEL / 255
    picture[place] = value
    assert restore_8_bit_origin(picture) is picture


def for_dtype(values, dtype):
    return histogram_for_dtype(Histogram.from_image(values), np.dtype(dtype), "'counts.json'")


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        (np.uint16([257, 65535]), "u1", [1, 255]),
        (np.uint8([0, 255]), "f4", [0, 1]),
        (np.float64([0.2, 1]), "u1", [51, 255]),
        (np.float64([0.2, 3]), "f4", [0.2, 3]),
        (np.uint32([5, 2**31]), "u4", [5, 2**31]),
    ],
)
def test_it_comes_to_the_layers_scale(values, dtype, expected):
    assert_allclose(for_dtype(values, dtype).levels[0], expected)


@pytest.mark.parametrize("values", [np.float32([0, 255]), np.int16([0, 255]), np.uint32([0, 255])])
def test_measurements_are_refused(values):
    message = f"'counts.json' holds {values.dtype} measurements from 0 to 255"
    with pytest.raises(ValueError, match=message):
        for_dtype(values, "u1")
