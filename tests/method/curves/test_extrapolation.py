"""The curve beyond the levels that the estimate saw."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from exposure_wha import estimate_mapping


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.sampled_from([2000, 40_000]),
    st.sampled_from(["u2", "f4", "f8"]),
    st.sampled_from([None, (4095, 4095), (30_000, 60_000), (65535, 65535), (5000, 65535)]),
)
def test_the_slope_comes_from_many_pixels(seed, size, dtype, hot):
    draws = np.random.default_rng(seed).normal(1000, 100, (2, size))
    image, reference = draws[0].astype(dtype), (2 * draws[1]).astype(dtype)
    if hot:
        image[0], reference[0] = hot
    far = estimate_mapping(image, reference).apply(np.array([500, 2000], dtype), dtype=float)
    assert_allclose(far, [1000, 4000], atol=400)


def test_a_dead_pixel_does_not_bend_the_curve_below(rng):
    image, reference = rng.normal(5000, 100, (2, 20_000)) * [[1], [2]]
    image[0] = reference[0] = -30_000
    assert estimate_mapping(image, reference).apply([4000.0])[0] == pytest.approx(8000, abs=300)


def test_8_bits_follow_the_two_outermost_levels():
    image, reference = np.repeat([[10, 20, 30], [10, 20, 50]], 1000, axis=1).astype("u1")
    assert estimate_mapping(image, reference).apply(np.uint8([5, 40])).tolist() == [5, 80]


def test_chunks_give_the_same_slopes(rng):
    image, reference = rng.gamma(2, 300, (2, 30_000)).astype("u2")
    assert estimate_mapping(da.from_array(image, 7000), reference) == estimate_mapping(
        image, reference
    )


@given(st.integers(0, 1000), st.sampled_from([None, 0.5, 3]), st.integers(0, 4))
def test_never_falls_around_outliers(seed, max_gain, outliers):
    rng = np.random.default_rng(seed)
    image, reference = rng.normal(0, 1, (2, 300))
    image[:outliers], reference[:2] = rng.normal(0, 40, outliers), rng.normal(0, 40, 2)
    levels = np.linspace(-200, 200, 4001)
    slopes = np.diff(estimate_mapping(image, reference, max_gain=max_gain).apply(levels)) / 0.1
    assert 0 <= slopes.min() <= slopes.max() <= (max_gain or np.inf) + 1e-9


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_without_extrapolation_the_end_values_hold(dtype, lazy):
    mapping = estimate_mapping(np.array([10, 20], dtype), [100.0, 120])
    image = np.array([0, 10, 15, 20, 200], dtype)
    result = mapping.apply(da.from_array(image, 2) if lazy else image, extrapolate=False)
    assert_array_equal(result, [100, 100, 110, 120, 120])
    assert mapping.apply(image)[-1] == 480


def test_luminance_holds_its_end_values_too():
    image = data.coffee() // 2
    mapping = estimate_mapping(image, image, channel_axis=-1, luminance_only=True)
    white = np.full((1, 3), 200, "u1")
    assert mapping.apply(white, channel_axis=-1).max() == 200
    assert mapping.apply(white, channel_axis=-1, extrapolate=False).max() == 127
