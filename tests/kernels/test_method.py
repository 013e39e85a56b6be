"""The kernels that repeat steps of the method agree with its numpy to the bit."""

from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from exposure_wha import estimate_mapping
from exposure_wha._method.curves import evaluation, wha
from exposure_wha._method.histogram.counts import ChannelHistogram
from exposure_wha._method.stacks import average
from tests.kernels.layouts import layouts

DTYPES = ["u1", "i1", "u2", "i2", ">u2", "f2", "u4", "i4", "f4", "u8", "i8", "f8"]


def samples_of(rng, dtype, size, low, high):
    values = rng.uniform(low, high, size)
    if np.dtype(dtype).kind == "f":
        return values.astype(dtype)
    return values.clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)


@settings(max_examples=250)
@given(
    st.sampled_from(DTYPES),
    st.sampled_from([None, *DTYPES]),
    st.sampled_from([None, "u2", "i2", "i4", "f2", "f4", "u8"]),
    st.sampled_from([1, 2, 40, 3000]),
    st.sampled_from([1, 0.3]),
    st.booleans(),
    layouts,
)
def test_a_curve_at_between_and_beyond_its_levels(
    instruction_set, dtype, other_dtype, result_dtype, size, strength, extrapolate, layout
):
    rng = np.random.default_rng(size)
    image = samples_of(rng, dtype, size, 1000 if np.dtype(dtype).itemsize > 1 else 30, 1100)
    image[1:3] = samples_of(rng, dtype, 2, [100, 3000], [101, 3001])[: size - 1]  # Outliers.
    mapping = estimate_mapping(image, rng.gamma(2, 70, 999).astype("u2"))
    pixels = samples_of(rng, other_dtype or dtype, (40, 51, 1), 0, 4000)
    if other_dtype is None:
        pixels.flat[:40] = image[:40]
    if pixels.dtype.kind == "f":
        pixels.flat[-3:] = np.nan, np.inf, -0.0
        result_dtype = "f4" if result_dtype else None

    def apply():
        options = {"strength": strength, "extrapolate": extrapolate, "dtype": result_dtype}
        with np.errstate(all="ignore"), mock.patch("exposure_wha._engines.memory.WarnOnce"):
            return mapping.apply(layout(pixels), **options).tobytes()

    compiled = apply()
    with mock.patch.object(evaluation, "COMPILED", False):
        assert compiled == apply()


def random_histogram(rng, n_levels, most_pixels):
    levels = np.sort(rng.normal(0, 99, n_levels))
    return ChannelHistogram(levels, rng.integers(1, most_pixels, n_levels, endpoint=True).cumsum())


SIZES = st.sampled_from([1, 2, 30, 700])
COUNTS = st.sampled_from([1, 3, 2**20, 2**39, 2**45])


@given(SIZES, SIZES, COUNTS, COUNTS)
def test_averages_of_any_number_of_pixels(compiled, n_levels, other_levels, pixels, other_pixels):
    rng = np.random.default_rng([n_levels, other_levels])
    source = random_histogram(rng, n_levels, pixels)
    reference = random_histogram(rng, other_levels, other_pixels)
    with mock.patch.object(wha, "LEVELS_PER_BLOCK", 11):
        values = wha.weighted_histogram_average(source, reference).values
        with mock.patch.object(wha, "COMPILED", False):
            expected = wha.weighted_histogram_average(source, reference).values
    assert values.tobytes() == expected.tobytes()


@given(SIZES, SIZES, COUNTS)
def test_the_sum_of_two_frames(compiled, n_levels, other_levels, pixels):
    rng = np.random.default_rng([n_levels, other_levels])
    first = average.QuantileSum.of_one_frame(random_histogram(rng, n_levels, pixels))
    second = average.QuantileSum.of_one_frame(random_histogram(rng, other_levels, pixels))
    found = first.plus(second)
    with mock.patch.object(average, "COMPILED", False):
        expected = first.plus(second)
    assert found.fractions.tobytes() == expected.fractions.tobytes()
    assert found.sums.tobytes() == expected.sums.tobytes()
