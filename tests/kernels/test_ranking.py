"""Floats with many levels, against numpy's sort and the method's own averaging."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import estimate_mapping, match_exposure_wha
from exposure_wha._engines.shortcuts import floats
from exposure_wha._kernels import blocks, fused
from exposure_wha._method.curves import wha
from tests.kernels.layouts import LAYOUTS
from tests.kernels.scenarios import spy_on_kernel

SIZE = 140_000


def any_bits(rng, dtype):
    return np.frombuffer(rng.bytes(SIZE * dtype.itemsize), dtype)


def crowded(rng, dtype):
    """Return neighbouring floats among far ones, so that many share a group of keys."""
    values = rng.normal(0, 1, SIZE).astype(dtype)
    steps = rng.integers(0, 3000, SIZE // 20)
    values[::20] = 0.3 + steps * np.spacing(dtype.type(0.3))
    return values


def with_spikes(*spikes):
    def make(rng, dtype):
        values = rng.normal(0, 1, SIZE).astype(dtype)
        values[: SIZE // 2] = rng.choice(np.array(spikes, dtype), SIZE // 2)
        return rng.permutation(values)

    return make


SPREADS = {
    "bits": any_bits,
    "bell": lambda rng, dtype: rng.normal(0, 1, SIZE),
    "sorted": lambda rng, dtype: np.linspace(-5, 900, SIZE),
    "subnormal": lambda rng, dtype: rng.normal(0, 1, SIZE) * np.finfo(dtype).tiny,
    "narrow": lambda rng, dtype: -1000 - rng.random(SIZE) * 1e5 * np.spacing(dtype.type(1000)),
    "crowded": crowded,
    "zeros": with_spikes(0.0, -0.0),
    "missing": with_spikes(np.nan, -np.nan, np.inf, -np.inf, -3.4e38),
    "adjacent spikes": with_spikes(1, 1 + 2**-23),
}


def spread_out(rng, spread, dtype):
    return SPREADS[spread](rng, np.dtype(dtype)).astype(dtype).reshape(350, -1, 1)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("spread", SPREADS)
def test_a_partition_counts_as_a_sort_does(instruction_set, rng, spread, dtype):
    pixels = spread_out(rng, spread, dtype)
    for mask in None, rng.random(pixels.shape) < 0.8:
        partition = fused.RadixPartition(pixels, mask, fused.RadixPlan.from_sample(pixels, mask))
        levels, cumulative_counts = partition.count_levels(compact=mask is None)
        chosen = pixels[np.isfinite(pixels) & (True if mask is None else mask)]
        expected, counts = np.unique(chosen, return_counts=True)
        assert levels.tobytes() == (expected + 0).tobytes()  # Adding clears the sign of zero.
        assert_array_equal(cumulative_counts, counts.cumsum())


@pytest.fixture(params=["average_in_order", "average_buckets"])
def ranking_kernel(request, compiled, monkeypatch):
    """Have small images ranked by their order, and by the partition that serves large ones."""
    if request.param == "average_buckets":
        monkeypatch.setattr(fused, "MAX_ORDERED", 0)
    return request.param


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("spread", SPREADS)
def test_a_match_is_its_mapping_applied(ranking_kernel, rng, spread, dtype):
    image = spread_out(rng, spread, dtype)
    for size in 7, SIZE, 5 * SIZE + 1:  # The last has many levels to sum for each of the image's.
        reference = rng.gamma(2, 9, (size, 1, 1)).astype(dtype)
        with np.errstate(invalid="ignore"):  # Random bits include signalling NaNs.
            expected = estimate_mapping(image, reference).apply(image)
            with spy_on_kernel(ranking_kernel) as calls:
                result = match_exposure_wha(image, reference)
            assert_array_equal(result, expected, strict=True)
        assert calls.called, "the mapping would be compared with itself"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_match_in_any_layout_and_in_place(ranking_kernel, rng, layout):
    image, reference = rng.random((350, 400, 2), "f4"), rng.integers(0, 999, (9, 9, 2), "i2")
    expected = estimate_mapping(image, reference, channel_axis=2).apply(image, channel_axis=2)
    swapped = LAYOUTS[layout](image.astype(">f4"))
    assert_array_equal(match_exposure_wha(swapped, reference, channel_axis=2), expected)
    image = LAYOUTS[layout](image)
    match_exposure_wha(image, reference, channel_axis=2, out=image)
    assert_array_equal(image, expected)


def test_floats_that_buckets_cannot_part_are_left_to_the_sort(compiled, rng):
    clusters = rng.choice([1, 1.5], (SIZE, 1)) + 1e-9 * rng.random((SIZE, 1))
    assert fused.RadixPlan.from_sample(clusters, None) is None
    assert fused.RadixPlan.from_sample(np.full((SIZE, 1), np.nan), None) is None


@given(
    st.sampled_from(["f4", "f8"]),
    st.sampled_from([1, 2, 9, 1500]),
    st.sampled_from([1, 9, 1500, 4000]),
    st.sampled_from([1, 30, 2**21, 2**23, 2**30]),
    st.sampled_from([7, 600, 2**16]),
)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_an_order_tells_neighbouring_floats_apart(compiled, dtype, size, other, spread, block_size):
    rng = np.random.default_rng([size, other, spread])
    centres = rng.choice(rng.normal(size=size // 400 + 1), size).astype(dtype)
    image = centres + rng.integers(0, spread, size).astype(dtype) * np.spacing(centres)
    reference = rng.gamma(2, 9, other)
    with (
        mock.patch.object(wha, "LEVELS_PER_BLOCK", block_size),
        mock.patch.object(floats, "LEVELS_PER_BLOCK", block_size),
        spy_on_kernel("average_in_order") as calls,
    ):
        expected = estimate_mapping(image, reference).apply(image)
        assert_array_equal(match_exposure_wha(image, reference), expected, strict=True)
    # A flat reference is due a warning, so it goes the general way.
    assert calls.called or reference.min() == reference.max()


@pytest.mark.parametrize("n_threads", [1, 2, 5])
def test_threads_share_an_order_with_long_runs(compiled, rng, monkeypatch, n_threads):
    monkeypatch.setattr(blocks, "thread_limit", lambda: n_threads)
    image = rng.normal(size=500_000).clip(-1, 0.9).astype("f4")
    image[::3] = np.nan
    reference = rng.gamma(2, 9, 700_001)
    with spy_on_kernel("average_in_order") as calls:
        result = match_exposure_wha(image, reference)
    assert calls.call_count == n_threads
    assert_array_equal(result, estimate_mapping(image, reference).apply(image), strict=True)
