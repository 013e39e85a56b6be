import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha.plugin_support.alpha_dtype import convert_alpha


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("alpha", "expected"),
    [
        (np.array([0, 1, 255], "u1"), np.array([0, 257, 65535], "u2")),
        (np.array([0, 128, 129, 65535], "u2"), np.array([0, 0, 1, 255], "u1")),
        (np.array([0, 51, 255], "u1"), np.array([0, 0.2, 1], "f4")),
        (np.array([0, 0.25, 1], "f4"), np.array([0, 64, 255], "u1")),
        (np.array([0, 0.25, 1], "f4"), np.array([0, 0.25, 1], "f8")),
        (np.array([0, 9, 255], "u1"), np.array([0, 9, 255], "u1")),
    ],
)
def test_alpha_keeps_its_opacity_in_another_dtype(wrap, alpha, expected):
    alpha = wrap(alpha)
    converted = convert_alpha(alpha, expected.dtype)
    assert type(converted) is type(alpha)
    assert_array_equal(np.asarray(converted), expected, strict=True)
