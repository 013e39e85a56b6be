"""Whatever is saved loads equal, and gives identical results."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import (
    Histogram,
    estimate_mapping,
    load_histogram,
    load_mapping,
    match_exposure_wha,
)
from tests.formats.strategies import histograms, mappings, methods, outcome, stacks


@pytest.fixture
def copies(tmp_path):
    def copies_of(original):
        original.save(tmp_path / "saved.json")
        load = load_histogram if isinstance(original, Histogram) else load_mapping
        return [load(tmp_path / "saved.json")]

    return copies_of


def assert_same_histogram(copy, histogram):
    assert copy == histogram
    assert copy.exact == histogram.exact
    assert [x.dtype for x in copy.levels] == [x.dtype for x in histogram.levels]
    # Only pooling shows how much each pixel weighs.
    other = Histogram.from_image(np.ones((1, histogram.n_channels), bool), channel_axis=-1)
    assert copy + other == histogram + other


@settings(max_examples=250)
@given(mappings(), st.data())
def test_mappings(copies, mapping, data):
    image = data.draw(stacks(mapping.n_channels))
    options = {
        "channel_axis": -1,
        "strength": data.draw(st.sampled_from([1, 0.5])),
        "extrapolate": data.draw(st.booleans()),
    }
    expected = outcome(mapping.apply, image, **options)
    for copy in copies(mapping):
        assert copy == mapping
        assert repr(copy) == repr(mapping)
        assert [x.dtype for x in copy.levels] == [x.dtype for x in mapping.levels]
        assert_array_equal(outcome(copy.apply, image, **options), expected, strict=True)


@settings(max_examples=200)
@given(methods(), st.data())
def test_histograms(copies, method, data):
    n_channels, options = method
    histogram = data.draw(histograms(n_channels, "cross_channel" in options))
    image = data.draw(stacks(n_channels))

    def matched(reference):
        return outcome(match_exposure_wha, image, reference, channel_axis=-1, **options)

    expected = matched(histogram)
    for copy in copies(histogram):
        assert_same_histogram(copy, histogram)
        assert_array_equal(matched(copy), expected, strict=True)


@pytest.mark.parametrize("dtype", ["?", "u1", "i8", "f2", "f8", "g"])
@pytest.mark.parametrize("shape", [(0, 1), (0, 3), (5, 0)])
def test_empty_histograms(copies, dtype, shape):
    image = np.zeros(shape, dtype)
    histogram = Histogram.from_image(image, channel_axis=-1, cross_channel=shape[1] == 3)
    for copy in copies(histogram):
        assert_same_histogram(copy, histogram)


def test_a_summary_stays_one(copies, rng):
    da = pytest.importorskip("dask.array")
    image = rng.random((140_000, 3), np.float32)
    image[:5000] = 0.5  # A summary treats a spike otherwise than an exact histogram does.
    histogram = Histogram.from_image(da.from_array(image), channel_axis=-1, cross_channel=True)
    assert not histogram.exact
    reference = image[-500:] ** 2
    expected = estimate_mapping(histogram, reference, channel_axis=-1)
    for copy in copies(histogram):
        assert_same_histogram(copy, histogram)
        assert estimate_mapping(copy, reference, channel_axis=-1) == expected


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    path = tmp_path / "saved.json"
    path.write_text("old")
    beyond_float64 = np.longdouble(np.finfo(float).max) * np.arange(1, 3)
    with np.errstate(all="ignore"):
        histogram = Histogram.from_stack(np.stack([beyond_float64] * 2))
    with pytest.raises(ValueError, match=r"saved\.json is not written.*finite"):
        histogram.save(path)
    assert path.read_text() == "old"
