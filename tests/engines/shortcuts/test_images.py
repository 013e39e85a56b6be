"""A match that takes a shortcut gives what its mapping would, and the same errors."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import KERNELS, Histogram, estimate_mapping, match_exposure_wha
from exposure_wha._engines import memory
from tests.kernels.layouts import layouts

pytestmark = pytest.mark.skipif(KERNELS == "numpy", reason="shortcuts need the compiled kernels")


def assert_takes_a_shortcut(image, reference, nodata=None, reference_mask=None, **output):
    common = {"channel_axis": -1, "nodata": nodata}
    mapping = estimate_mapping(image, reference, reference_mask=reference_mask, **common)
    with mock.patch.object(memory, "estimate", side_effect=AssertionError("no shortcut")):
        found = match_exposure_wha(
            image, reference, reference_mask=reference_mask, **common, **output
        )
    assert_array_equal(found, mapping.apply(image, **common, **output), strict=True)


@settings(max_examples=150)
@given(
    st.integers(1, 4),
    st.sampled_from([1, 2, 9, 500]),
    st.sampled_from([1, 3, 256]),
    layouts,
    st.sampled_from([1, 1, 0.5, 0.3]),
    st.sampled_from([None, "u1", "i2", "u4", "f4", "f8"]),
    st.sampled_from(["array", "masked", "counted"]),
    st.sampled_from([None, 7]),
)
def test_bytes(channels, width, levels, layout, strength, dtype, form, nodata):
    rng = np.random.default_rng([width, levels])
    image = layout(rng.integers(0, levels, (5, width, channels), "u1"))
    reference = rng.gamma(2, 40, (7, 11, channels)).clip(0, 255).astype("u1")
    mask = rng.random((7, 11)) < 0.5 if form == "masked" else None
    if form == "counted":
        reference = Histogram.from_image(reference, channel_axis=-1)
    assert_takes_a_shortcut(image, reference, nodata, mask, strength=strength, dtype=dtype)


@settings(max_examples=150)
@given(
    st.sampled_from(["u1", "i1", "u2", "i2"]),
    st.sampled_from(["u1", "i1", "u2", "i2"]),
    st.sampled_from([(1, 1), (40, 33), (300, 218)]),
    layouts,
    st.data(),
)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_any_part_of_a_range(source, target, shape, layout, data):
    rng = np.random.default_rng(0)

    def draw_image(dtype, shape):
        values = st.integers(np.iinfo(dtype).min, np.iinfo(dtype).max)
        low, high = sorted([data.draw(values), data.draw(values)])
        return rng.integers(low, high, (*shape, 2), dtype, endpoint=True)

    assert_takes_a_shortcut(layout(draw_image(source, shape)), draw_image(target, (25, 40)))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("target", ["u1", "i4", "f2", "f8"])
def test_floats_with_missing_values(rng, dtype, target):
    image = rng.normal(size=(380, 400, 2)).astype(dtype)
    image[:20, :, 0], image[5::9, ::7] = -9999, np.nan
    reference = rng.gamma(2, 9, (99, 99, 2)).astype(target)
    assert_takes_a_shortcut(image, reference, nodata=-9999)
    assert_takes_a_shortcut(image, Histogram.from_image(reference, channel_axis=-1))


@pytest.mark.parametrize(("dtype", "top"), [("f4", 1e100), ("f8", 1e307)])
def test_huge_references_go_the_general_way(rng, dtype, top):
    image, reference = rng.random(140_000).astype(dtype), rng.uniform(-top, top, 300_000)
    expected = estimate_mapping(image, reference).apply(image)
    assert_array_equal(match_exposure_wha(image, reference), expected, strict=True)


def test_errors_are_those_of_the_general_way(rng):
    for image in np.uint8([1, 2]), rng.random(140_000):
        with pytest.raises(ValueError, match="reference_mask leaves no valid pixel"):
            match_exposure_wha(image, image, reference_mask=np.zeros(image.shape, bool))
    with pytest.raises(ValueError, match="cannot hold the reference's values, 3 to 200"):
        match_exposure_wha(np.uint8([1, 2]), np.uint8([3, 200]), dtype="i1")


@pytest.mark.parametrize("dtype", ["u8", "f2", ">f8"])
def test_other_result_dtypes_go_the_general_way(rng, dtype):
    image, reference = rng.integers(0, 256, (2, 30, 40), "u1")
    expected = match_exposure_wha(image, reference)
    expected = expected.round() if dtype == "u8" else expected
    found = match_exposure_wha(image, reference, dtype=dtype)
    assert_array_equal(found, expected.astype(dtype), strict=True)
