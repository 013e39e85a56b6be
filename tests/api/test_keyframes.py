"""`match_stack` with keyframes."""

import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_stack
from tests.api.test_stack import OnDisk

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RGB = {"channel_axis": -1}
FORMS = {
    "numpy": np.asarray,
    "dask": lambda x: da.from_array(x, (2, *[9] * (x.ndim - 2), 2)),
    "zarr": lambda x: zarr.array(x, chunks=(3, *x.shape[1:])),
    "disk": OnDisk,
}
MASK = np.random.default_rng(5).random((7, 16, 18)) < 0.7
OPTIONS = [
    {},
    {"luminance_only": True},
    {"luminance_only": True, "nodata": 60, "max_gain": 1.2},
    {"mask": MASK, "reference_mask": MASK[0]},
    {"nodata": 60, "strength": 0.6},
    {"max_gain": 1.2},
]


def clip(dtype="u1", seed=0, shape=(7, 16, 18, 3)):
    """Return frames that brighten, so that each has levels that the others lack."""
    pixels = np.random.default_rng(seed).uniform(20, 100, shape)
    return (pixels.T * np.linspace(1, 2, len(pixels))).T.astype(dtype)


def by_mapping(stack, key, look, frame, dtype, *, strength=1, mask=None, **options):
    mapping = estimate_mapping(
        stack[key], look, mask=None if mask is None else mask[key], **options, **RGB
    )
    nodata = options.get("nodata")
    return mapping.apply(stack[frame], dtype=dtype, strength=strength, nodata=nodata, **RGB)


@pytest.mark.parametrize("options", OPTIONS, ids=range(len(OPTIONS)))
@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8", "f4"])
def test_one_key_is_one_mapping_for_all(dtype, options):
    stack, look = clip(dtype), clip(dtype, 1)[5]
    stack[6] = 30
    result = match_stack(stack, {-5: look}, **options, **RGB)
    assert result.dtype == stack.dtype
    for frame in range(7):
        assert_array_equal(result[frame], by_mapping(stack, 2, look, frame, dtype, **options))


@pytest.mark.parametrize("options", OPTIONS, ids=range(len(OPTIONS)))
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
@pytest.mark.parametrize("form", FORMS)
def test_frames_between_keys_blend_their_mappings(form, dtype, options):
    stack, first, second = clip(dtype), clip("u1", 1)[6], clip("u2", 2)[0]
    result = match_stack(FORMS[form](stack), {5: second, 1: first}, dtype="f8", **options, **RGB)
    result = np.asarray(result)
    for frame, weight in enumerate([0, 0, 0.25, 0.5, 0.75, 1, 1]):
        a = by_mapping(stack, 1, first, frame, "f8", **options)
        b = by_mapping(stack, 5, second, frame, "f8", **options)
        # A result on nodata is moved, in the blend and in its parts.
        is_moved = "nodata" in options and np.isin([a, b, result[frame]], (59, 60 - 2**-18)).any(0)
        error = np.where(is_moved, 0, result[frame] - ((1 - weight) * a + weight * b))
        assert_allclose(error, 0, atol=1e-5)


@settings(max_examples=40)
@given(st.sampled_from(["u1", "i1", "u2", "i2", "i4"]), st.integers(1, 6), st.integers(0, 99))
def test_integers_are_rounded_once(dtype, n_channels, seed):
    rng = np.random.default_rng(seed)
    low = -60 if dtype[0] == "i" else 0
    stack = rng.integers(low, low + 120, (n_channels, 5, 2, 12, 13)).astype(dtype)
    keys = {0: None, 3: stack[:, 1] // 3}
    axes = {"axis": 1, "channel_axis": 0}
    expected = np.rint(match_stack(stack.astype("i8"), keys, dtype="f8", **axes))
    assert_array_equal(match_stack(stack, keys, **axes), expected)
    assert_array_equal(match_stack(da.from_array(stack, (2, 2, 1, 12, 7)), keys, **axes), expected)


@pytest.mark.parametrize("luminance_only", [False, True])
def test_none_keeps_frames_and_missing_values_come_back(luminance_only):
    stack = clip("f8")
    stack[4, 0, :3, 0] = np.nan, np.inf, -np.inf
    keys = {0: None, 2: None, 6: stack[6] * 3}
    result = match_stack(stack, keys, luminance_only=luminance_only, **RGB)
    assert_array_equal(result[:3], stack[:3])
    assert_array_equal(result[4, 0, :3, 0], stack[4, 0, :3, 0])
    assert np.median(result[4, 1:] / stack[4, 1:]) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("form", ["numpy", "dask", "zarr"])
def test_in_place_with_looks_that_are_views(form):
    stack = clip()
    expected = match_stack(stack, {0: stack[6], 3: None, 6: stack[0]}, **RGB)
    source = FORMS[form](stack)
    out = source if form == "zarr" else stack
    match_stack(source, {0: source[6], 3: None, 6: source[0]}, out=out, **RGB)
    assert_array_equal(out[:], expected)


def test_frames_that_reach_ever_further_get_their_own_results():
    stack = clip("u2", shape=(7, 64, 64)) * np.uint16([1, 1, 3, 1, 9, 30, 30])[:, None, None]
    keys = {0: stack[0] * 2, 6: None}
    expected = np.rint(match_stack(stack.astype("i8"), keys, dtype="f8"))
    assert_array_equal(match_stack(stack, keys), expected)


def test_progress_and_histograms_and_masks_by_frame():
    stack, steps = clip(), []
    counted = Histogram.from_image(stack[0], mask=MASK[0], **RGB)
    expected = match_stack(
        stack, {1: stack[6], 6: counted}, progress=lambda *x: steps.append(x), **RGB
    )
    assert steps == [(done + 1, 7) for done in range(7)]
    keys = {1: stack[6], 6: stack[0]}
    assert_array_equal(match_stack(stack, keys, reference_mask={-1: MASK[0]}, **RGB), expected)


def test_xarray_pairs_axes_by_name_and_tells_the_scale():
    stack = xr.DataArray(clip(), dims=list("tyxc"), attrs={"units": "counts"})
    look = stack[6].transpose("c", "x", "y").assign_attrs(units="photons")
    result = match_stack(stack, {0: look}, axis="t", channel_axis="c")
    assert_array_equal(result, match_stack(stack.data, {0: stack.data[6]}, **RGB))
    assert result.attrs == {"units": "photons"}


@pytest.mark.parametrize(
    ("frame", "expected"), [(0, {0, 1}), (2, {1, 2, 3}), (3, {3}), (6, {5, 6})]
)
def test_one_lazy_frame_reads_only_itself_and_its_keys(frame, expected):
    stack, read = clip(), set()

    def load(t):
        read.add(t)
        return stack[t]

    lazy = da.stack(
        [da.from_delayed(dask.delayed(load)(t), stack.shape[1:], "u1") for t in range(7)]
    )
    keys = {1: stack[6], 3: None, 5: da.from_array(stack[0])}
    result = match_stack(lazy, keys, mask=MASK, **RGB)
    assert not read
    result[frame].compute()
    assert read == expected


def test_a_stack_on_disk_is_not_kept():
    stack = clip("f4", shape=(100, 64, 64))
    out = OnDisk(np.empty_like(stack))
    tracemalloc.start()
    match_stack(OnDisk(stack), {0: stack[5], -1: stack[9]}, out=out)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < stack.nbytes / 2


@pytest.mark.parametrize("form", ["numpy", "dask"])
def test_blank_keyframes(form):
    stack = clip()
    stack[0] = 0
    stack[3, ..., 2] = 255
    result = np.asarray(match_stack(FORMS[form](stack), {0: None, 3: stack[1]}, **RGB))
    assert_array_equal(result[..., 2], stack[..., 2])
    assert result[3, ..., 0].mean() == pytest.approx(stack[1, ..., 0].mean(), abs=0.2)
    with pytest.raises(ValueError, match="frame 0 has a look, but is blank"):
        np.asarray(match_stack(FORMS[form](stack), {0: stack[1]}, **RGB))


@pytest.mark.parametrize("form", ["numpy", "dask"])
@pytest.mark.parametrize("first", [None, clip("u2")[0] * 200], ids=["None", "16 bits"])
def test_keys_on_two_scales_are_warned_of(form, first):
    stack = FORMS[form](clip("u2") * 200)
    with pytest.warns(UserWarning, match="two scales, uint16 up to .* and uint8") as caught:
        np.asarray(match_stack(stack, {0: first, 6: clip()[0]}, **RGB))
    assert len(caught) == 1


LOOK = clip()[0]


@pytest.mark.parametrize("form", ["numpy", "dask"])
@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {}, "no keyframe"),
        ({-1: LOOK, 6: None}, {}, "keys -1 and 6 are both frame 6"),
        ({7: LOOK}, {}, "frame 7, but stack has 7 frames"),
        ({1.0: LOOK}, {}, "pass frame numbers"),
        ({True: LOOK}, {}, "pass frame numbers"),
        ({1: 3}, {}, "look of frame 1 is 3"),
        ({1: LOOK[0]}, {}, "same number of dimensions"),
        ({1: LOOK}, {"window": 3}, "window is 3"),
        ({1: None}, {"reference_mask": MASK[0]}, "all are None"),
        ({1: LOOK}, {"reference_mask": {2: MASK[0]}}, "frame 2, which has no look"),
        ({0: LOOK, 6: LOOK * np.nan}, {}, "look of frame 6 has no valid pixel"),
        ({0: LOOK, 6: LOOK * 9.0}, {}, "cannot hold the reference's"),
    ],
    ids=range(12),
)
def test_errors_leave_out_untouched(form, keys, options, message):
    out = np.zeros_like(clip())
    with pytest.raises((TypeError, ValueError), match=message):
        match_stack(FORMS[form](clip()), keys, out=out, **options, **RGB)
    assert not out.any()


def test_dtypes_that_would_lose_values_are_refused():
    with pytest.raises(ValueError, match="rounded to integers"):
        match_stack(clip(), {0: LOOK, 1: LOOK / 255}, **RGB)
    with pytest.raises(ValueError, match="None keeps the stack's values"):
        match_stack(clip("u2"), {0: None}, dtype="u1", **RGB)
