"""The curve beyond the levels that the estimate saw."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from exposure_wha import estimate_mapping, match_exposure_wha, match_stack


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


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_papers_line_goes_through_the_two_outermost_levels(dtype, lazy):
    levels = [[10, 11, 20, 30, 40], [10, 12, 20, 30, 50]]
    image, reference = np.repeat(levels, [1, 1, 1000, 1000, 1], axis=1).astype(dtype)
    mapping = estimate_mapping(image, reference)
    unseen = np.array([7, 25, 50], dtype)
    unseen = da.from_array(unseen, 2) if lazy else unseen
    assert_array_equal(mapping.apply(unseen, extrapolate="paper"), [4, 25, 70])
    assert_array_equal(mapping.apply(unseen), [7, 25, 60])


def test_the_papers_line_takes_levels_however_close():
    mapping = estimate_mapping([0, 1000, 1001], [0, 1000, 1003])
    assert mapping.apply([1011], extrapolate="paper") == 1033
    assert mapping.apply([1011]) < 1014


def test_an_unknown_rule_is_refused():
    with pytest.raises(ValueError, match="extrapolate is 'linear'; pass True, False or 'paper'"):
        estimate_mapping([1, 2], [1, 2]).apply([3], extrapolate="linear")


@pytest.mark.parametrize("path", ["memory", "dask", "stack", "luminance", "cross_channel"])
@pytest.mark.parametrize("photograph", [data.coffee, data.chelsea, data.astronaut, data.rocket])
def test_a_bright_patch_is_corrected_from_its_dark_surroundings(photograph, path):
    reference = (photograph() * 0.35).round().astype("u1")
    patch = np.s_[100:160, 100:200]
    reference[patch] = photograph()[patch] * 0.3 + 130
    gains = 1.04 if path == "luminance" else [1.04, 0.97, 1.02]
    image = (reference * gains + 2).round().astype("u1")
    around = np.ones(image.shape[:2], bool)
    around[patch] = False

    options = {"channel_axis": -1, "mask": around, "reference_mask": around}
    if path == "stack":
        (result,) = match_stack(image[np.newaxis], reference, **options)
    else:
        options |= {"luminance_only": path == "luminance", "cross_channel": path == "cross_channel"}
        source = da.from_array(image, 200) if path == "dask" else image
        result = np.asarray(match_exposure_wha(source, reference, **options))
    assert np.abs(result[patch] - reference[patch].astype(float)).mean() < 3


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_the_noise_of_a_flat_wall_does_not_set_the_slope(rng, dtype):
    reference = rng.uniform(10, 120, 100_000).clip(None, 90).round()
    image = (reference + rng.normal(0, 1, reference.size)).round()
    mapping = estimate_mapping(image.astype(dtype), reference.astype(dtype))
    assert mapping.apply(np.array([140], dtype)) == pytest.approx(140, abs=10)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([70, 3000, 30_000]), st.sampled_from(["u2", "f4"]))
def test_the_dtype_does_not_change_the_slope(seed, size, dtype):
    image, reference = np.random.default_rng(seed).gamma(3, 9, (2, size)).clip(0, 200).astype("u1")
    levels = np.arange(256, dtype="u1")
    as_bytes = estimate_mapping(image, reference).apply(levels, dtype=float)
    wider = estimate_mapping(image.astype(dtype), reference).apply(levels, dtype=float)
    assert_array_equal(as_bytes, wider)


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
