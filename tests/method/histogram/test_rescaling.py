import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from exposure_wha import Histogram, match_exposure_wha, rescale_reference


@given(hnp.arrays("u1", (6, 7, 3)), st.sampled_from([("u2", 65535), ("u4", 2**32 - 1), ("f4", 1)]))
def test_each_sample_stays_within_its_step_and_grey_stays_grey(reference, target):
    dtype, white = target
    reference[0] = reference[0, :, :1]
    result = rescale_reference(reference, dtype, channel_axis=-1)
    assert result.dtype == dtype
    assert_array_equal(np.rint(result / white * 255), reference)
    assert_array_equal(result[reference == 255], white)
    assert_array_equal(result[reference == 0], 0)
    assert not np.ptp(result[0], axis=-1).any()


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("luminance_only", [False, True])
def test_a_deep_image_keeps_its_gradation(counted, luminance_only):
    image = np.arange(60_000, dtype="u2").reshape(200, 300, 1).repeat(3, axis=-1)
    reference = data.camera()[..., None].repeat(3, axis=-1)
    source = Histogram.from_image(reference, channel_axis=-1) if counted else reference
    deep = rescale_reference(source, "u2", channel_axis=-1)
    result = match_exposure_wha(image, deep, channel_axis=-1, luminance_only=luminance_only)
    assert np.unique(result).size > 30_000
    assert result.mean() == pytest.approx(reference.mean() * 257, rel=1e-4)


def test_a_spread_histogram_pools_by_its_pixels():
    shallow = rescale_reference(Histogram.from_image(np.uint8([0, 10, 10])), "u2")
    pooled = shallow + Histogram.from_image(np.uint16([60_000]))
    assert pooled.levels[0].size == 259
    assert_allclose(match_exposure_wha([0], pooled), (2 * 2570 + 60_000) / 4)


def test_an_equal_or_shallower_type_is_only_rescaled():
    assert rescale_reference(np.uint16([0, 2570, 65535]), "u1").tolist() == [0, 10, 255]
    assert rescale_reference(np.uint8([3, 3, 3]), "u1").tolist() == [3, 3, 3]
    assert rescale_reference([0.5, 1.0], "u2", bits=12).tolist() == [2048, 4095]
    assert rescale_reference(np.uint16([0, 4095]), "u1", reference_bits=12).tolist() == [0, 255]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="bits is 12 for uint8"):
        rescale_reference([0.5], "u1", bits=12)
    with pytest.raises(ValueError, match="NaN"):
        rescale_reference([np.nan], "u1")
