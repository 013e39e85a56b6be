"""Whatever is saved or pickled loads equal, and gives identical results."""

import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from skimage.data import coffee

from exposure_wha import (
    Histogram,
    estimate_mapping,
    load_histogram,
    load_mapping,
    match_exposure_wha,
    rescale_reference,
    scene,
)
from exposure_wha.simulate import exposure_pair
from tests.formats.strategies import histograms, mappings, methods, outcome, stacks


@pytest.fixture
def copies(tmp_path):
    def copies_of(original):
        original.save(tmp_path / "saved.json")
        load = load_histogram if isinstance(original, Histogram) else load_mapping
        return [load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(original))]

    return copies_of


def assert_same_histogram(copy, histogram):
    assert copy == histogram
    assert copy.exact == histogram.exact
    assert [x.dtype for x in copy.levels] == [x.dtype for x in histogram.levels]
    # Only pooling shows how much each pixel weighs.
    other = Histogram.from_image(np.ones((1, histogram.n_channels), bool), channel_axis=-1)
    assert copy + other == histogram + other


@settings(max_examples=80)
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
    assume(not isinstance(expected, str))  # So the test fails if every image is refused.


@settings(max_examples=60)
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
    assume(not isinstance(expected, str))  # So the test fails if every match is refused.


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "f2", "f8"])
def test_mappings_of_tiles_and_aligned_images(copies, dtype):
    dark, bright = exposure_pair(coffee()[::4, ::4])
    dark, bright = (rescale_reference(x[..., 0], dtype) for x in (dark, bright))
    tiles = [dark[:40, :60], bright[:40, 30:90]]
    found = scene.estimate_tile_mappings(tiles, offsets=[(0, 0), (0, 30)], anchor=1)
    found.append(scene.estimate_aligned_mapping(dark, bright, warn=False))
    for mapping in found:
        for copy in copies(mapping):
            assert copy == mapping
            assert repr(copy) == repr(mapping)
            assert_array_equal(copy.apply(dark), mapping.apply(dark), strict=True)


def mean_of(*frames, dtype="u1"):
    return Histogram.from_stack(np.array(frames, dtype)[..., None].repeat(3, -1), channel_axis=-1)


@pytest.mark.parametrize(
    ("image", "options", "version"),
    [
        (mean_of([2, 8], [4, 6]), {}, 1),
        (mean_of([2, 8], [4, 6]), {"luminance_only": True}, 2),
        (mean_of([2, 8], [3, 6]), {}, 3),
        # A float32 holds this luminance of 2.5, but no uint8 holds the level.
        (mean_of([2, 8], [3, 6]), {"luminance_only": True}, 2),
        (mean_of([2, 8], [3, 6], [3, 6]), {"luminance_only": True}, 3),
        (mean_of([2, 8], [3, 6], dtype="f4"), {}, 1),
        (mean_of([2, 8], [3, 6], [3, 6], dtype="f4"), {}, 3),
    ],
)
def test_the_lowest_version_that_holds_a_mapping_is_written(tmp_path, image, options, version):
    mapping = estimate_mapping(image, mean_of([10, 20]), **options)
    mapping.save(tmp_path / "saved.json")
    assert json.loads((tmp_path / "saved.json").read_text())["version"] == version
    assert load_mapping(tmp_path / "saved.json") == mapping


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_means_of_frames_load_as_the_releases_saved_them(tmp_path, dtype):
    path = tmp_path / "saved.json"
    mapping = estimate_mapping(mean_of([2, 8], [3, 6], [3, 6], dtype=dtype), mean_of([10, 20]))
    mapping.save(path)
    content = json.loads(path.read_text()) | {"version": 1}
    for curve in content["curves"]:
        del curve["level_dtype"]
    path.write_text(json.dumps(content))
    assert load_mapping(path) == mapping


class Labelled(Histogram):
    pass


def test_a_pickle_keeps_subclasses_and_further_attributes():
    histogram, mapping = Labelled.from_image([1, 2]), estimate_mapping([1], [2])
    histogram._label = mapping.label = "day 1"
    histogram_copy, mapping_copy = pickle.loads(pickle.dumps([histogram, mapping]))
    assert type(histogram_copy) is Labelled
    assert histogram_copy._label == mapping_copy.label == "day 1"


def test_a_pickle_from_a_newer_release_is_named():
    text = pickle.dumps(Histogram.from_image([5]), protocol=0)
    newer = re.sub(rb"(Vversion\np\d+\nI)1\n", rb"\g<1>99\n", text)
    with pytest.raises(ValueError, match=r"pickled histogram has format version 99.*upgrade"):
        pickle.loads(newer)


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
