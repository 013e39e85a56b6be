"""32- and 64-bit kernels against plain numpy, at sizes that reach each of their paths."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping
from exposure_wha._kernels import fused, search
from exposure_wha._method.curves import wha
from tests.kernels.layouts import unaligned

WIDE = ["u4", "i4", "f4", "u8", "i8", "f8"]


def random_values(rng, dtype, size, spread):
    if spread == "bits":
        values = np.frombuffer(rng.bytes(size * np.dtype(dtype).itemsize), dtype).copy()
    else:
        values = np.abs(rng.normal(0, size, size)).astype(dtype)
    if np.dtype(dtype).kind == "f":
        values[~np.isfinite(values)] = 0
        values[::97] = -0.0
    elif spread == "outlier":
        values[0] = np.iinfo(dtype).max
    return values


@pytest.mark.parametrize("dtype", WIDE)
@pytest.mark.parametrize("size", [1, 2, 3001, 200_001])
@pytest.mark.parametrize("spread", ["bits", "bell", "outlier"])
def test_numpy_finder(rng, dtype, size, spread):
    levels = np.unique(random_values(rng, dtype, size, spread))
    others = [random_values(rng, dtype, 5001, kind) for kind in ("bits", "bell")]
    values = np.concatenate([rng.permutation(levels), *others])
    table = rng.random(levels.size)
    found, missed, ranks = search.LevelFinder(levels).gather(table, values)
    expected = np.searchsorted(levels, values, side="right")
    hit = np.isin(values, levels)
    assert_array_equal(np.sort(missed), np.flatnonzero(~hit))
    assert_array_equal(ranks, expected[missed])
    assert_array_equal(found[hit], table[expected[hit] - 1])


@pytest.mark.parametrize("dtype", WIDE)
@pytest.mark.parametrize("size", [1, 2, 17, 3001, 200_001])
@pytest.mark.parametrize("spread", ["bits", "bell", "outlier"])
def test_compiled_search_with_every_index(instruction_set, rng, dtype, size, spread):
    levels = np.unique(random_values(rng, dtype, size, spread) + 0)
    others = [random_values(rng, dtype, 5001, kind) for kind in ("bits", "bell")]
    samples = np.concatenate([rng.permutation(levels), *others])
    numbers = np.arange(levels.size, dtype=float)
    kernel = fused.CurveKernel(levels, numbers, (1, 0, 0, 1, 0, levels.size - 1, 0, size, 1))
    at_or_below = (levels.searchsorted(samples, "right") - 1).clip(0)
    at_or_above = levels.searchsorted(samples).clip(0, levels.size - 1)
    for n_queries in 0, levels.size, 10**9:  # Bisection, bins, and a hash table.
        found = np.empty(samples.size)
        kernel.evaluate(samples[:, None], kernel.index_for(n_queries), found[:, None])
        assert ((at_or_below <= found) & (found <= at_or_above)).all()


@pytest.mark.parametrize("dtype", [*WIDE, ">f4", "g"])
@pytest.mark.parametrize("distinct", [5, 60_000, 900_000])
def test_wide_counts(rng, dtype, distinct):
    image = rng.integers(0, distinct, (1101, 1003)).astype(dtype)
    if image.dtype.kind == "f":
        image[::7, ::3] = rng.choice(
            [np.nan, -np.nan, np.inf, -np.inf, -0.0], image[::7, ::3].shape
        )
    mask = rng.random(image.shape) < 0.9 if distinct != 60_000 else None
    histogram = Histogram.from_image(
        unaligned(image)[::-1], mask=None if mask is None else mask[::-1]
    )
    levels, counts = np.unique(
        image[np.isfinite(image) & (True if mask is None else mask)], return_counts=True
    )
    assert_array_equal(histogram.levels[0], levels)
    assert_array_equal(histogram.counts[0], counts)


@given(
    st.sampled_from(["u2", "i2", "f2", "u4", "i4", "f4", "i8", "f8"]),
    *[st.sampled_from([1, 2, 9, 500, 501])] * 3,
)
@example("f8", 1, 500, 1)  # Its last digit depends on where the blocks of the sum end.
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_averaging_agrees_with_the_method_to_the_bit(compiled, dtype, size, other, levels):
    rng = np.random.default_rng(size)
    image, reference = rng.integers(0, levels, size), rng.gamma(2, 70, other).astype(dtype)
    with mock.patch.object(wha, "LEVELS_PER_BLOCK", 7):
        mapping = estimate_mapping(image, reference)
        with mock.patch.object(wha, "COMPILED", False):
            assert mapping == estimate_mapping(image, reference)
