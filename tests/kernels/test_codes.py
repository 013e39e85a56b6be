"""8- and 16-bit kernels against plain numpy, at sizes that reach each of their paths."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha
from exposure_wha._kernels import _numpy_bytes, _numpy_fallback
from tests.kernels.layouts import LAYOUTS, layouts


def check_codes(kernels, rng, shape, dtype, entry, layout, other, density):
    codes = 256 ** np.dtype(dtype).itemsize
    pixels = layout(rng.integers(0, codes, shape, dtype))
    mask = None
    if density == "area":
        area = np.arange(pixels[..., 0].size).reshape(*shape[:-1], 1) % 5000 < 3000
        mask = np.broadcast_to(area, shape)
    elif density:
        mask = other(rng.random(shape) < density)
    counts = np.ones((shape[-1], codes), np.int64)
    kernels.count_codes(pixels, mask, counts)
    tables = rng.integers(0, 256, (shape[-1], codes)).astype(entry)
    out = other(np.zeros(shape, entry))
    kernels.look_up_codes(pixels, tables, out)
    for c in range(shape[-1]):
        chosen = pixels[..., c] if mask is None else pixels[..., c][mask[..., c]]
        assert_array_equal(counts[c], np.bincount(chosen.ravel(), minlength=codes) + 1)
        assert_array_equal(out[..., c], tables[c][pixels[..., c]])


@settings(max_examples=120)
@given(
    st.lists(st.integers(1, 4), max_size=3),
    st.sampled_from([1, 2, 7, 63, 64, 65, 199, 1025]),
    st.integers(1, 4),
    st.sampled_from(["u1", "u2"]),
    st.sampled_from(["u1", "u2", "f4", "f8", "g"]),
    layouts,
    layouts,
    st.sampled_from([None, 0.5, "area"]),
)
def test_narrow_kernels_in_any_layout(
    kernels, outer, width, channels, dtype, entry, layout, other, density
):
    shape = (*outer, width, channels)
    check_codes(kernels, np.random.default_rng(0), shape, dtype, entry, layout, other, density)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("layout", "density"),
    [("packed", None), ("cropped", "area"), ("unaligned", None), ("reversed", None)],
)
def test_large_bytes(kernels, rng, channels, layout, density):
    shape = (1041 // channels + 1, 1009, channels)
    check_codes(kernels, rng, shape, "u1", "u1", LAYOUTS[layout], LAYOUTS[layout], density)


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("code", [0, 63, 64, 255])
def test_one_code_alone_overflows_no_counter(kernels, channels, code):
    counts = np.zeros((channels, 256), np.int64)
    kernels.count_codes(np.full((600_001, channels), code, "u1"), None, counts)
    assert_array_equal(counts, np.tile((np.arange(256) == code) * 600_001, (channels, 1)))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_look_up_in_place(kernels, rng, channels):
    pixels = rng.integers(0, 256, (1_100_001 // channels, channels), "u1")
    tables = rng.integers(0, 256, (channels, 256), "u1")
    expected = tables[range(channels), pixels]
    kernels.look_up_codes(pixels, tables, pixels)
    assert_array_equal(pixels, expected)


def test_the_fallback_needs_no_pillow(rng, monkeypatch):
    monkeypatch.setitem(sys.modules, "PIL", None)
    monkeypatch.setattr(_numpy_bytes, "_import_pillow", _numpy_bytes._import_pillow.__wrapped__)
    check_codes(
        _numpy_fallback, rng, (300, 300, 3), "u1", "u1", LAYOUTS["packed"], LAYOUTS["packed"], None
    )


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4"])
def test_whole_calls_in_any_layout_with_many_channels(rng, layout, dtype):
    image, reference = rng.integers(0, 250, (2, 301, 503, 7)).astype(dtype)
    result = match_exposure_wha(LAYOUTS[layout](image), reference // 2, channel_axis=-1)
    for c in range(7):
        mapping = estimate_mapping(image[..., c].astype(float), reference[..., c] // 2)
        expected = mapping.values[0][image[..., c].astype(int)]
        assert_array_equal(
            result[..., c], expected.astype("f4") if dtype == "f4" else expected.round()
        )


def test_counts_beyond_32_bits(monkeypatch):
    """Count over 2**32 pixels of one level. They are one row, repeated without memory."""
    monkeypatch.setenv("EXPOSURE_WHA_THREADS", "1")  # Each thread has counts of its own.
    row = np.ones(2**16, "u1")
    row[0] = 2
    n_rows = 2**16 + 2**8
    histogram = Histogram.from_image(np.broadcast_to(row, (n_rows, row.size)))
    assert n_rows * (row.size - 1) > 2**32
    assert histogram.counts[0].tolist() == [n_rows * (row.size - 1), n_rows]


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("size", [9, 600_001])
def test_a_kernel_carries_a_count_past_32_bits(kernels, dtype, size):
    counts = np.full((1, 256 ** np.dtype(dtype).itemsize), 2**32 - 1, np.int64)
    kernels.count_codes(np.ones((size, 1), dtype), None, counts)
    assert counts[0, :3].tolist() == [2**32 - 1, 2**32 - 1 + size, 2**32 - 1]


def test_a_lone_chosen_pixel_is_counted_wherever_it_lies(kernels):
    pixels = np.zeros((1, 900, 1), np.uint8)
    counts = np.zeros((1, 256), np.int64)
    for mask in np.eye(900, dtype=bool):
        kernels.count_codes(pixels, mask.reshape(pixels.shape), counts)
    assert counts[0, 0] == 900


@given(st.sampled_from(["u2", "i2"]), st.sampled_from([256, 1024, 65536]), layouts, st.data())
def test_a_short_table_serves_any_span_that_fits(kernels, dtype, size, layout, data):
    low = data.draw(st.integers(np.iinfo(dtype).min, np.iinfo(dtype).max - size + 1))
    rng = np.random.default_rng(size)
    pixels = layout(rng.integers(low, low + size, (9, 70, 3)).astype(dtype))
    assert kernels.find_span(pixels) == (pixels.min(), pixels.max())
    values = np.arange(low, low + size)
    tables = np.empty((3, size))
    tables[:, values % size] = values
    out = np.empty(pixels.shape)
    kernels.look_up_codes(pixels, tables, out)
    assert_array_equal(out, pixels)


@given(st.sampled_from([1, 3]), st.integers(0, 255), st.integers(0, 255))
def test_bytes_that_span_only_part_of_their_table(kernels, channels, one_end, other_end):
    rng = np.random.default_rng(0)
    low, high = sorted([one_end, other_end])
    pixels = rng.integers(low, high, (999, channels), "u1", endpoint=True)
    tables = rng.integers(0, 256, (channels, 256), "u1")
    out = np.empty_like(pixels)
    kernels.look_up_codes(pixels, tables, out)
    assert_array_equal(out, tables[np.arange(channels), pixels])


@given(st.sampled_from(["u1", "i1", "u2", "i2"]), st.sampled_from([1, 500, 70_000]), st.data())
def test_levels_are_counted_in_any_part_of_a_range(dtype, size, data):
    values = st.integers(np.iinfo(dtype).min, np.iinfo(dtype).max)
    low, high = sorted([data.draw(values), data.draw(values)])
    image = np.random.default_rng(0).integers(low, high, (size, 2), dtype, endpoint=True)
    histogram = Histogram.from_image(image, channel_axis=1)
    for channel in range(2):
        levels, counts = np.unique(image[:, channel], return_counts=True)
        assert_array_equal(histogram.levels[channel], levels, strict=True)
        assert_array_equal(histogram.counts[channel], counts)
