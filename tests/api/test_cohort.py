"""`Histogram.from_stack`: its weight in a pool, constant channels, and iterables of images."""

import pickle
import weakref

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import (
    Histogram,
    load_histogram,
    match_exposure_wha,
    match_stack,
    rescale_reference,
)
from exposure_wha._api import cohort
from tests.released.test_pickles import loaded

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RGB = {"channel_axis": -1}
KINDS = {
    "numpy": np.asarray,
    "masked": np.ma.array,
    "dask": lambda x: da.from_array(x, 3),
    "zarr": zarr.array,
    "xarray": xr.DataArray,
    "list": np.ndarray.tolist,
    "histogram": lambda x: Histogram.from_image(x, **RGB),
}


def mean_of(histogram, channel=0):
    return np.average(histogram.levels[channel], weights=histogram.counts[channel])


@pytest.fixture
def padded(rng):
    stack = rng.integers(1, 200, (4, 10, 12, 3), "u1")
    stack[rng.random(stack.shape) < [0.1, 0.3, 0.6]] = 0
    return stack


@pytest.fixture
def scans(rng):
    return [rng.integers(1, 900 * n, (4 + n, 9 - n, 3), "u2") for n in (1, 2, 3)]


@pytest.mark.parametrize("cause", ["nodata", "mask", "nan", "dask", "iterable"])
def test_an_average_weighs_as_one_typical_frame(padded, cause, tmp_path):
    stack, options = {
        "nodata": (padded, {"nodata": 0}),
        "mask": (padded, {"mask": padded > 0}),
        "nan": (np.where(padded, padded, np.nan), {}),
        "dask": (da.from_array(padded, (3, 5, 5, 1)), {"nodata": 0}),
        "iterable": (iter(padded), {"nodata": 0}),
    }[cause]
    average = Histogram.from_stack(stack, **RGB, **options)
    sizes = (padded > 0).sum((1, 2)).mean(0)
    assert f"{[round(size) for size in sizes]} pixels" in repr(average)

    average.save(tmp_path / "saved.json")
    white = Histogram.from_image(np.full((50, 3), 255, "u1"), **RGB)
    for copy in (
        average,
        load_histogram(tmp_path / "saved.json"),
        pickle.loads(pickle.dumps(average)),
    ):
        assert_allclose([counts.sum() for counts in copy.counts], sizes)
        for channel, size in enumerate(sizes):
            expected = np.average([mean_of(average, channel), 255], weights=[size, 50])
            assert mean_of(copy + white, channel) == pytest.approx(expected, rel=1e-10)
    grey = np.full((1, 3), 9.0)
    brighter = match_exposure_wha(grey, average + white, luminance_only=True, **RGB)
    assert (
        brighter.mean() > 20 + match_exposure_wha(grey, average, luminance_only=True, **RGB).mean()
    )


@given(st.lists(st.tuples(st.integers(2, 9), st.integers(2, 9), st.booleans()), min_size=1))
def test_pools_of_averages_keep_their_sizes_through_rescaling(recipes):
    parts, sizes = [], []
    for first, second, is_rescaled in recipes:
        frames = [np.arange(1, n + 1, dtype="u1") for n in (first, second)]
        average = Histogram.from_stack(frames)
        parts.append(rescale_reference(average, "u2") if is_rescaled else average)
        sizes.append((first + second) / 2)
    pooled = sum(parts)
    assert mean_of(pooled) == pytest.approx(np.average(list(map(mean_of, parts)), weights=sizes))


def test_a_tiny_average_pools_with_a_huge_image_and_is_saved(tmp_path):
    huge = Histogram.from_image(np.uint8([200]))
    for _ in range(36):
        huge += huge
    pooled = Histogram.from_stack([np.uint8([1, 2]), np.uint8([1, 2, 2])]) + huge
    assert pooled.counts[0].sum() == pytest.approx(2**36 + 2.5, abs=0.01)
    deep = rescale_reference(pooled, "u2")
    deep.save(tmp_path / "saved.json")
    assert repr(load_histogram(tmp_path / "saved.json")) == repr(deep)
    assert mean_of(deep) == pytest.approx(200 * 257)


def test_a_released_average_of_unknown_size_warns_when_it_drowns_another():
    released = loaded("release 2, histogram: masked stack")
    assert mean_of(released + released) == pytest.approx(mean_of(released))
    with pytest.warns(UserWarning, match=r"earlier release.*outweighs"):
        released + loaded("release 2, histogram: u2")


@pytest.mark.parametrize("form", [np.asarray, list, lambda x: da.from_array(x, (2, 5, 7, 1))])
@pytest.mark.parametrize("nodata", [None, 0, 255])
def test_a_constant_channel(padded, form, nodata):
    stack = np.insert(padded, 3, 255, axis=-1)
    stack[1] = 0  # A dropped frame.
    options = {"nodata": nodata, **RGB}
    if nodata == 255:
        stack[1, ..., 3] = 255
    average = Histogram.from_stack(form(stack), **options)
    expected = match_stack(stack, "mean", **options)
    assert_array_equal(match_stack(form(stack), average, **options), expected)
    if nodata != 255:
        assert_array_equal(match_exposure_wha(stack[0], average, **options), expected[0])
        assert (expected[0, ..., 3] == 255).all()
        return
    stack[3, 0, :2, 3] = 1, 2
    with pytest.raises(ValueError, match="reference has no valid pixel"):
        np.asarray(match_stack(form(stack), average, **options))


def test_a_wholly_constant_stack_keeps_its_exact_value(tmp_path):
    stack = np.full((3, 4, 3), 0.1)
    Histogram.from_stack(stack, **RGB).save(tmp_path / "saved.json")
    average = load_histogram(tmp_path / "saved.json")
    assert (average.levels[2].tolist(), average.counts[2].tolist()) == ([0.1], [4])
    assert_array_equal(match_stack(stack, average, luminance_only=True, **RGB), stack)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("container", [list, tuple, iter])
def test_any_iterable_of_any_images(scans, kind, container):
    average = Histogram.from_stack(container([KINDS[kind](scan) for scan in scans]), **RGB)
    n_ranks = np.lcm.reduce([scan[..., 0].size for scan in scans])
    ranked = [np.sort(x[..., 1], None).repeat(n_ranks // x[..., 1].size) for x in scans]
    levels, counts = np.unique(np.mean(ranked, axis=0), return_counts=True)
    assert_allclose(average.levels[1], levels)
    assert_allclose(average.counts[1], counts / n_ranks * np.mean([x[..., 1].size for x in scans]))


def test_a_large_lazy_image_is_counted_in_chunks(scans, monkeypatch):
    monkeypatch.setattr(cohort, "_MOST_BYTES_READ_WHOLE", 0)
    lazy = map(KINDS["dask"], scans)
    assert Histogram.from_stack(lazy, **RGB) == Histogram.from_stack(scans, **RGB)


def test_a_generator_has_one_image_in_memory(rng):
    made = []

    def make(size):
        assert not any(image() is not None for image in made)
        image = rng.random((size, 5, 3))
        made.append(weakref.ref(image))
        return image

    Histogram.from_stack((make(size) for size in (4, 5, 6)), **RGB)
    assert len(made) == 3


@pytest.mark.parametrize("mask_shape", [None, (4, 3, 5, 6), (4, 5, 6), (3, 5, 6), (5, 6)])
@pytest.mark.parametrize("as_list", [False, True])
def test_a_list_gives_the_results_of_its_stack(rng, mask_shape, as_list):
    frames = [rng.integers(0, 99, (3, 5, 6)).astype(dtype) for dtype in ("u1", "u2", "f4", "u1")]
    mask = mask_shape and rng.random(mask_shape) < 0.7
    expected = Histogram.from_stack(np.stack(frames), channel_axis=1, mask=mask)
    mask = mask.tolist() if as_list and mask_shape else mask
    assert Histogram.from_stack(frames, channel_axis=1, mask=mask) == expected
    assert Histogram.from_stack(frames, axis=2) == Histogram.from_stack(np.stack(frames), axis=2)


@pytest.mark.parametrize("container", [list, iter])
def test_one_mask_for_each(scans, container):
    masks = [None, scans[1][..., 0] > 500, scans[2] > 500]
    parts = [Histogram.from_image(x, mask=m, **RGB) for x, m in zip(scans, masks, strict=True)]
    average = Histogram.from_stack(container(scans), mask=container(masks), **RGB)
    assert average == Histogram.from_stack(parts)


def test_nodata_is_taken_out_of_histograms():
    parts = [Histogram.from_image([0, 0, 2, 4]), [0, 4, 8]]
    assert Histogram.from_stack(parts, nodata=0).levels[0].tolist() == [3, 6]


def test_xarray_channels_go_by_name_and_label(scans):
    named = [xr.DataArray(x, dims=("y", "x", "c"), coords={"c": list("rgb")}) for x in scans]
    named[1] = named[1].transpose("c", "x", "y").isel(c=[2, 0, 1])
    assert Histogram.from_stack(named, channel_axis="c") == Histogram.from_stack(scans, **RGB)
    with pytest.raises(ValueError, match="image 1 of stack"):
        Histogram.from_stack(named, **RGB)


def test_an_axis_that_was_counted_within_an_image(padded):
    with pytest.raises(ValueError, match=r"12 channels.*pass -1 for channels last"):
        Histogram.from_stack(iter(padded), channel_axis=2)
    with pytest.raises(ValueError, match=r"both 0.*1 for channels first"):
        Histogram.from_stack(list(padded), channel_axis=0)
    with pytest.warns(UserWarning, match="pass -1 for channels last"):
        average = Histogram.from_stack(list(padded), channel_axis=2)
    assert average == Histogram.from_stack(padded, channel_axis=2)
    assert average == Histogram.from_stack(iter(padded), channel_axis=-2)


@pytest.mark.parametrize(
    ("stack", "options", "error", "message"),
    [
        ([], {}, ValueError, "no frames"),
        (iter([]), {}, ValueError, "only once"),
        ({"a": [1, 2]}, {}, TypeError, r"dict; pass its values\(\)"),
        ("scans/*.nii", {}, TypeError, "read the images"),
        (["a.nii"], {}, TypeError, "image 0 of stack is a str"),
        (iter([1, 2]), {}, TypeError, "single number"),
        ([[1, 2], [[1, 2]]], {}, ValueError, "image 1 of stack has shape"),
        ([[[1, 2]], [[1, 2, 3]]], RGB, ValueError, "image 1 of stack has 3 channel"),
        ([[1, 2], [1, 2, 3]], {"axis": 1}, ValueError, "leave axis out"),
        ([[1, 2], [1, 2, 3]], {"mask": [[1, 1]]}, ValueError, "1 masks for 2 images"),
        (iter([[1, 2]]), {"mask": [[1, 1]] * 2}, ValueError, "2 masks for 1 images"),
        (iter([[1, 2]] * 2), {"mask": [[1, 1]]}, ValueError, "only 1 masks"),
        ([[1, 2], [1, 2, 3]], {"mask": [1, 1]}, ValueError, "mask of image 1 of stack has shape"),
        ([Histogram.from_image([1])], {"mask": [[1]]}, ValueError, "a Histogram"),
    ],
)
def test_bad_input_is_named(stack, options, error, message):
    with pytest.raises(error, match=message):
        Histogram.from_stack(stack, **options)


@pytest.mark.filterwarnings("error::UserWarning")
def test_pictures_of_two_depths_are_warned_of():
    picture = np.uint8([[0, 100, 200]])
    for other in picture / 255, picture.astype("u2") * 257:
        with pytest.warns(UserWarning, match="on two scales.*rescale_reference"):
            Histogram.from_stack([0 * picture, da.from_array(picture), da.from_array(other)])
    blank = np.zeros((1, 3), "f4")
    assert Histogram.from_stack([blank, picture, picture * 2.0]).levels[0].tolist() == [0, 150, 300]
