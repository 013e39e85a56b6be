import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear

from exposure_wha import estimate_mapping, match_exposure_wha, match_stack

images = hnp.arrays(
    st.sampled_from(["u1", "i2", "i8", "f4", "f8"]),
    st.integers(1, 40),
    elements=st.integers(0, 127),
)
gains = st.floats(0.01, 20)


@settings(max_examples=200)
@given(images, images, gains)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_the_slope_is_bounded_and_the_mean_kept(image, reference, max_gain):
    mapping = estimate_mapping(image, reference, max_gain=max_gain)
    slopes = np.diff(mapping.apply(np.arange(-20.0, 150)))
    assert 0 <= slopes.min() <= slopes.max() <= max_gain + 1e-9
    assert_allclose(
        mapping.apply(image, dtype=float).mean(), reference.mean(dtype=float), atol=1e-9
    )


@given(images, images, gains)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_no_curve_within_the_bound_is_nearer(image, reference, max_gain):
    levels, counts = np.unique(image.astype(float), return_counts=True)
    plain, limited = (
        estimate_mapping(image, reference, max_gain=g).values[0] for g in (None, max_gain)
    )
    # The unknowns are the first value, and then each step.
    sums = np.tri(levels.size) * np.sqrt(counts)[:, None]
    bounds = np.r_[-np.inf, np.zeros(levels.size - 1)], np.r_[np.inf, max_gain * np.diff(levels)]
    best = lsq_linear(sums, plain * np.sqrt(counts), bounds, method="bvls").x.cumsum()
    assert_allclose(limited, best, atol=1e-6)


@given(images, images, st.sampled_from([200, 1e300, np.inf]))
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_a_bound_that_is_not_reached_changes_nothing(image, reference, max_gain):
    assert estimate_mapping(image, reference, max_gain=max_gain) == estimate_mapping(
        image, reference
    )


@settings(max_examples=15)
@given(st.integers(0, 99), gains, st.sampled_from([0, "mean", "rolling", "trend", "deflicker"]))
@pytest.mark.filterwarnings("ignore:the brightest parts")
def test_dask_and_stacks_agree_with_memory(seed, max_gain, reference):
    rng = np.random.default_rng(seed)
    stack = (rng.gamma(2, 9, (6, 9, 8)) * rng.integers(1, 9, (6, 1, 1))).astype("u2")
    lazy, options = (
        da.from_array(stack, (4, 5, 8)),
        {"max_gain": max_gain, "nodata": 3, "dtype": "f8"},
    )
    expected = match_exposure_wha(stack[1], stack[0], **options)
    assert_array_equal(match_exposure_wha(lazy[1], lazy[0], **options), expected)
    assert_array_equal(match_stack(stack, **options)[1], expected)
    result = match_stack(stack, reference, **options)
    assert_array_equal(match_stack(lazy, reference, **options), result)
    for before, after in zip(stack, result, strict=True):
        levels, first = np.unique(before[before != 3], return_index=True)
        assert (np.diff(after[before != 3][first]) <= max_gain * np.diff(levels) + 1e-9).all()


def test_the_largest_floats_do_not_overflow():
    image, reference = np.array([-1e308, 0, 1e300, 1e308]), np.array([-1e308, -1e308, 1e308, 1e308])
    result = match_exposure_wha(image, reference, max_gain=1)
    assert_allclose(np.diff(result)[1], 1e300, rtol=1e-6)


@pytest.mark.parametrize("max_gain", [0, -1, np.nan, "2", True])
def test_a_bad_bound_is_named(max_gain):
    with pytest.raises((TypeError, ValueError), match=r"max_gain is .*above 0"):
        match_exposure_wha([1, 2], [1, 2], max_gain=max_gain)
