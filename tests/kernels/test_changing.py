"""Arrays that change during a call give some values or a clear error, and never a crash."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha
from exposure_wha._kernels import _numpy_fallback, fused, search
from exposure_wha._method.colour import luminance_counts
from exposure_wha._method.colour.joint_histogram import ColourGrid
from exposure_wha._method.histogram import count_pixels
from tests.kernels.scenarios import (
    ROOT,
    evaluate_any_levels,
    partition_after_a_refill,
    refill_after,
)

CHANGED = "changed during the call; pass a copy"
SHAPE = 300, 300, 1
# Only an image of so many floats is partitioned.
LARGE = 1040, 1040, 1
REFERENCE = np.float32([10, 20]), np.uint32([5, 9])


def any_bits(rng, shape, dtype):
    size = np.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer(rng.bytes(size), dtype).reshape(shape)


REFILLS = {
    "the next frame": lambda rng, pixels: rng.random(pixels.shape),
    "reversed": lambda rng, pixels: 1 - pixels,
    "one level": lambda rng, pixels: 0.5,
    "any bits": lambda rng, pixels: any_bits(rng, pixels.shape, pixels.dtype),
    "NaN": lambda rng, pixels: np.nan,
    "the top is infinite": lambda rng, pixels: np.where(pixels == pixels.max(), np.inf, pixels),
    "the top is NaN": lambda rng, pixels: np.where(pixels == pixels.max(), np.nan, pixels),
}


def refilled_partition(rng, dtype, refill):
    pixels = rng.random(SHAPE, dtype)
    values = REFILLS[refill](rng, pixels)
    return partition_after_a_refill(pixels, None, partial(np.copyto, pixels, values))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("refill", REFILLS)
def test_pixels_in_the_wrong_buckets_give_no_histogram(instruction_set, rng, dtype, refill):
    partition = refilled_partition(rng, dtype, refill)
    with pytest.raises(ValueError, match=CHANGED):
        partition.count_levels(compact=False)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("refill", REFILLS)
def test_pixels_in_the_wrong_buckets_all_get_a_match(instruction_set, rng, dtype, refill):
    partition = refilled_partition(rng, dtype, refill)
    partition.match(*REFERENCE, 1000)
    out = np.zeros(SHAPE, dtype)
    partition.collect(out)
    assert (out.min(), out.max()) == (10, 20)


def test_an_estimate_from_a_refilled_buffer_is_refused(compiled, monkeypatch, rng):
    image = rng.random(LARGE, "f4")
    label = fused.RadixPlan.label

    def label_and_expose_again(*arguments):
        label(*arguments)
        rng.random(out=image, dtype="f4")

    monkeypatch.setattr(fused.RadixPlan, "label", label_and_expose_again)
    with pytest.raises(ValueError, match=CHANGED):
        estimate_mapping(image, image[:2].copy())


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("refill", REFILLS)
def test_pixels_that_change_while_they_are_ordered_all_get_a_match(
    compiled, monkeypatch, rng, dtype, refill
):
    pixels = rng.choice(rng.random(30_000, dtype), SHAPE)
    refill_after(monkeypatch, fused._c, "pack_keys", pixels, REFILLS[refill](rng, pixels))
    out = np.zeros(SHAPE, dtype)
    fused.Order.of(pixels, None).write_match(pixels, *REFERENCE, 1000, out)
    assert (out.min(), out.max()) == (10, 20)


def test_a_match_of_pixels_that_all_went_missing_is_refused(compiled, monkeypatch, rng):
    image = rng.random(LARGE)
    refill_after(monkeypatch, fused.RadixPlan, "from_sample", image, np.nan)
    with pytest.raises(ValueError, match=CHANGED):
        match_exposure_wha(image, image[:2].copy())


@pytest.mark.parametrize("filling", [False, True])
def test_a_partition_notices_a_mask_that_changes(compiled, rng, filling):
    pixels, mask = rng.random(SHAPE), rng.random(SHAPE) < 0.5
    partition = fused.RadixPartition(pixels, mask, fused.RadixPlan.from_sample(pixels, mask))
    partition.match(*REFERENCE, 1000)
    with pytest.raises(ValueError, match=CHANGED):
        partition_after_a_refill(pixels, mask, partial(mask.fill, filling))
    with pytest.raises(ValueError, match=CHANGED):
        partition.collect(np.zeros(SHAPE))


@pytest.mark.parametrize("filling", [False, True])
def test_a_sort_notices_a_mask_that_changes(monkeypatch, rng, filling):
    image, mask = rng.integers(0, 2**40, LARGE), rng.random(LARGE) < 0.5
    refill_after(monkeypatch, np, "count_nonzero", mask, filling)
    with pytest.raises(ValueError, match=CHANGED):
        Histogram.from_image(image, mask=mask)


def test_a_luminance_notices_a_mask_that_was_empty_at_first(monkeypatch, rng):
    rgb, mask = rng.random((9, 9, 3)), np.zeros((9, 9), bool)
    if fused is None:
        refill_after(monkeypatch, luminance_counts, "_least", mask, True)
    else:
        refill_after(monkeypatch, fused.luminance, "find_extremes", mask, True)
    with pytest.raises(ValueError, match=CHANGED):
        match_exposure_wha(rgb, rgb, channel_axis=-1, reference_mask=mask, luminance_only=True)


def test_a_colour_grid_survives_a_channel_that_was_empty_at_first(monkeypatch, rng):
    reference = rng.random((50, 50, 3))
    image = reference * [np.nan, 1, 1]
    count = ColourGrid.count

    def refill_and_count(grid, pixels, mask):
        if np.shares_memory(pixels, image):
            image[...] = reference[::-1]
        return count(grid, pixels, mask)

    monkeypatch.setattr(ColourGrid, "count", refill_and_count)
    result = match_exposure_wha(image, reference, channel_axis=-1, cross_channel=True)
    assert np.isfinite(result).all()


def test_a_large_integer_may_rise_after_it_was_found(monkeypatch):
    image, reference = np.arange(4), 2**62 + np.arange(4)
    mapping = estimate_mapping(image, reference)
    refill_after(monkeypatch, search.LevelFinder, "gather", image, 99)
    assert np.isin(mapping.apply(image, dtype="i8"), reference).all()
    assert (image == 99).all(), "the image was never refilled"


@pytest.mark.parametrize("dtype", ["u4", "i4", "f4", "u8", "i8", "f8"])
@pytest.mark.parametrize("size", [101, 3001, 70_001])
@pytest.mark.parametrize("order", ["none", "within runs", "falling"])
def test_a_search_stays_within_levels_that_are_out_of_order(compiled, rng, dtype, size, order):
    levels = any_bits(rng, (size,), dtype).copy()
    if order == "within runs":  # As buckets leave them.
        levels[1:].reshape(100, -1).sort()
    elif order == "falling":
        levels[::-1].sort()
    values = np.concatenate([levels[::9], any_bits(rng, (5000,), dtype)])
    results = evaluate_any_levels(levels, 1 + rng.random(size), values)
    finite = np.isfinite(values)
    assert 1 <= results[finite].min() <= results[finite].max() <= 2


class Watched(np.ndarray):
    """An array that lists the masks that index it. numpy reads each twice, out of our reach."""

    masks = None

    def __getitem__(self, index):
        if getattr(index, "dtype", None) == np.bool_:
            self.masks.append(index)
        return super().__getitem__(index)

    def __array_finalize__(self, parent):
        self.masks = getattr(parent, "masks", [])


def count_with_the_fallback(pixels, mask):
    _numpy_fallback.count_codes(pixels, mask, np.zeros((1, 65536), np.int64))


@pytest.mark.parametrize(
    ("count", "dtype", "shape"),
    [
        pytest.param(count_with_the_fallback, "u2", SHAPE, id="table"),
        pytest.param(count_pixels.count_channels, "f8", LARGE, id="partition"),
        pytest.param(count_pixels.count_channels, "f8", SHAPE, id="sort"),
    ],
)
def test_the_callers_mask_is_never_an_index(rng, count, dtype, shape):
    pixels = (999 * rng.random(shape)).astype(dtype).view(Watched)
    mask = rng.random(shape) < 0.5
    count(pixels, mask)
    assert pixels.masks
    assert not any(np.shares_memory(index, mask) for index in pixels.masks)


def test_the_fallback_sorts_a_copy_of_long_doubles(monkeypatch, rng):
    values = rng.random(99).astype(np.longdouble)
    if values.itemsize <= 8:
        pytest.skip("a long double is a double here")
    expected, argsort = np.argsort(values), np.argsort

    def refill_and_sort(array):
        values[...] = 0
        return argsort(array)

    monkeypatch.setattr(np, "argsort", refill_and_sort)
    assert_array_equal(search._rough_order(values), expected)
    assert not values.any(), "the values were never refilled"


def test_calls_survive_a_thread_that_refills_their_arrays():
    command = [sys.executable, "-X", "faulthandler", "-m", "tests.kernels.race"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 0
