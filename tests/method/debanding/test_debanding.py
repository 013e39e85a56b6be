"""`deband`: ramps in place of stripes, and no sample out of its level."""

from unittest import mock

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import estimate_mapping, match_exposure_wha
from exposure_wha._kernels import COMPILED
from exposure_wha._method.debanding import smoothing, tiles, writing

ROWS, COLUMNS = np.mgrid[:200, :300]
SKIES = {
    "across": COLUMNS / 20,
    "down": ROWS / 20,
    "slanted": (ROWS + COLUMNS) / 28,
    "a band of one pixel at the border": (COLUMNS + 11.5) / 20,
    "around the sun": np.hypot(ROWS - 100, COLUMNS - 150) / 20,
    "wide": COLUMNS / 50,
}
# Each dtype with the step at which it holds 8-bit levels.
STEPS = [("u1", 1), ("i1", 1), ("u2", 1), (">u2", 257), ("i8", 1), ("f4", 1 / 255), ("f8", 1)]


def identity(n_channels=1):
    ends = np.repeat([[-1e6], [1e6]], n_channels, axis=1)
    return estimate_mapping(ends, ends, channel_axis=1)


def moved(image, channel_axis=None, **options):
    """Return the samples as debanding leaves them."""
    n_channels = 1 if channel_axis is None else image.shape[channel_axis]
    mapping = identity(n_channels)
    return mapping.apply(image, channel_axis=channel_axis, deband=True, dtype="f8", **options)


def scene(rng, shape, dtype="u1", step=1):
    """Return bands, a brighter object, and specks."""
    ramp = np.indices(shape).sum(axis=0) / 15
    levels = ramp + 40 * (ramp % 7 > 5) + rng.gamma(0.05, 3, shape) + 1
    return (levels.round().clip(1, 120) * step).astype(dtype)


def largest_step(picture):
    return max(np.abs(np.diff(picture.astype(float), axis=axis)).max() for axis in (0, 1))


@pytest.mark.parametrize("sky", SKIES)
@pytest.mark.parametrize(("dtype", "step"), [*STEPS, ("f2", 1 / 255)])
def test_a_stretched_sky_keeps_no_step_over_two_levels(sky, dtype, step):
    levels = SKIES[sky].round() + 5
    image = (levels * step).astype(dtype)
    reference = (6 * levels).astype("u1")
    assert largest_step(match_exposure_wha(image, reference, dtype="u1")) == 6
    result = match_exposure_wha(image, reference, dtype="u1", deband=True)
    assert largest_step(result) <= 2
    # Plain rounding is off by 1.73.
    assert np.std(result - 6 * SKIES[sky]) < 0.8


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(STEPS),
    st.lists(st.integers(1, 40), min_size=1, max_size=3),
    st.sampled_from([1, 2, 5, 100]),
)
def test_no_sample_moves_by_half_a_level_or_beyond_the_range(seed, kind, shape, n_levels):
    dtype, step = kind
    levels = np.random.default_rng(seed).integers(0, n_levels + 1, shape)
    image = (levels * step).astype(dtype)
    result = moved(image)
    least_gap = np.diff(np.unique(image).astype(float)).min(initial=np.inf)
    assert np.abs(result - image).max() < least_gap / 2
    assert image.min() - 1e-6 <= result.min() <= result.max() <= image.max() + 1e-6


def test_a_line_of_one_level_and_a_hard_edge_stay():
    image = np.full((60, 200), 10, "u1")
    image[:, 50] = 11
    image[:, 120:] = 30
    result = moved(image)[30]
    assert result[50] > np.delete(result[:120], 50).max() + 0.2
    assert result[120] - result[119] >= 19.75
    assert_allclose(result[90:116], 10, atol=0.02)
    assert_allclose(result[124:], 30, atol=0.02)


@pytest.mark.parametrize("tones", [np.uint16([100, 200, 300]), np.float32([0, 0.25, 1])])
def test_the_few_tones_of_a_drawing_are_not_steps(tones):
    drawing = tones[COLUMNS // 100]
    assert np.abs(moved(drawing) - drawing).max() <= (0.125 if tones.dtype.kind == "u" else 1e-9)


@pytest.mark.parametrize(("dtype", "step"), [("u2", 257), ("f4", 1 / 255)])
def test_a_retouched_spot_does_not_hide_the_steps(rng, dtype, step):
    levels = COLUMNS // 20 + 5
    image = (levels * step).astype(dtype)
    mapping = estimate_mapping(image, (6 * levels).astype("u1"))
    image[:5, :5] = rng.uniform(5, 6, (5, 5)) * step
    result = mapping.apply(image, deband=True)
    assert largest_step(result[20:]) <= 2


@pytest.mark.parametrize(
    ("dtype", "step"), [("u2", 257), ("u2", 1), ("u2", 4), ("f4", 1 / 255), ("f4", 1 / 200)]
)
def test_a_fine_line_on_a_step_wedge_stays(dtype, step):
    levels = COLUMNS // 50 * 50
    levels[100, 60:90] = 65
    result = moved((levels * step).astype(dtype)) / step
    assert_allclose(result, levels, atol=0.5)


def test_data_without_steps_are_mapped_as_ever(rng):
    image, reference = rng.random((2, 400, 400))
    expected = match_exposure_wha(image, reference)
    assert_array_equal(match_exposure_wha(image, reference, deband=True), expected)


@pytest.mark.parametrize("kind", ["nodata", "masked", "nan", "far outlier"])
def test_missing_samples_are_no_ones_neighbours(kind):
    sky = (COLUMNS // 20 + 10).astype("u1" if kind in ("nodata", "masked") else "f4")
    padded = np.pad(sky, 7, constant_values=9)
    options = {}
    if kind == "nodata":
        options["nodata"] = 9
    elif kind == "masked":
        padded = np.ma.masked_equal(padded, 9)
    else:
        padded[padded == 9] = np.nan if kind == "nan" else -3e7
    result = np.asarray(moved(padded, **options))
    assert_allclose(result[7:-7, 7:-7], moved(sky), atol=1e-6)
    assert_array_equal(result[0], np.asarray(padded)[0])


def test_neighbours_lie_in_the_last_two_spatial_axes(rng):
    volume = scene(rng, (4, 50, 60, 6))
    result = moved(volume, channel_axis=-1)
    for plane, channel in np.ndindex(4, 6):
        assert_array_equal(result[plane, ..., channel], moved(volume[plane, ..., channel]))
    for axis in range(3):
        rearranged = np.ascontiguousarray(np.moveaxis(volume, -1, axis))
        assert_array_equal(moved(rearranged, channel_axis=axis), np.moveaxis(result, -1, axis))


@pytest.mark.parametrize("shape", [(), (0,), (1,), (0, 5), (5, 1)])
def test_any_shape_works(shape):
    image = np.full(shape, 7, "u2")
    for source in (image, da.from_array(image)):
        assert_allclose(np.asarray(moved(source)), np.full(shape, 7.0), strict=True)


@pytest.mark.parametrize(("dtype", "step"), [*STEPS, ("u2", 3)])
@pytest.mark.parametrize("options", [{}, {"strength": 0.4}, {"luminance_only": True}])
@pytest.mark.filterwarnings("ignore:strength")
def test_tiles_tables_and_chunks_leave_no_trace(rng, dtype, step, options):
    image = scene(rng, (260, 290, 3), dtype, step)
    image[rng.random(image.shape) < 0.01] = 0
    if step == 3:  # The positions then need 32 bits.
        image[:9, :9] = 1200
    reference = rng.gamma(2, 30, (50, 50, 3)).clip(1, 255).astype("u1")
    options = {"channel_axis": -1, "deband": True, "nodata": 0, "dtype": "f8", **options}
    with mock.patch.object(writing, "_PIXELS_PER_ENTRY", 0):
        expected = match_exposure_wha(image, reference, **options)
    with (
        mock.patch.object(tiles, "_TILE_SIDE", 100),
        mock.patch.object(writing, "_PIXELS_PER_ENTRY", np.inf),
    ):
        assert_array_equal(match_exposure_wha(image, reference, **options), expected)
    chunked = da.from_array(image, (120, 50, 2))
    lazy = match_exposure_wha(chunked, reference, **options)
    assert lazy.chunks[:2] == chunked.chunks[:2]
    assert_array_equal(lazy.compute(), expected)


def test_a_lazy_masked_array_keeps_its_mask(rng):
    image = np.ma.masked_equal(scene(rng, (200, 150), "u2", 257), 257 * 9)
    result = moved(da.from_array(image, 70, asarray=False)).compute()
    assert_array_equal(result.mask, image.mask)
    assert_array_equal(result.data, moved(image).data)


@pytest.mark.parametrize("option", ["luminance_only", "cross_channel"])
def test_transforms_of_whole_pixels_make_ramps_too(option):
    image = np.dstack([COLUMNS // 20 + 10] * 3).astype("u1")
    result = match_exposure_wha(image, 6 * image, channel_axis=-1, deband=True, **{option: True})
    assert largest_step(result) <= 2


def test_strength_blends_with_the_image_as_it_came(rng):
    image = scene(rng, (80, 90))
    results = [match_exposure_wha(image, 2 * image, deband=True, strength=s) for s in (0, 0.25, 1)]
    none, quarter, full = results
    assert_array_equal(none, image)
    assert_allclose(quarter, 0.75 * image + 0.25 * full)


def test_a_mapping_gives_what_the_match_does(rng):
    image, reference = scene(rng, (80, 90)), rng.integers(0, 256, (30, 30), "u1")
    expected = match_exposure_wha(image, reference, deband=True)
    assert_array_equal(estimate_mapping(image, reference).apply(image, deband=True), expected)
    assert (expected != match_exposure_wha(image, reference)).mean() > 0.5


def test_in_place_reads_no_neighbour_that_is_already_mapped(rng, tmp_path):
    image = scene(rng, (300, 300))
    reference = 2 * image
    expected = match_exposure_wha(image, reference, deband=True, dtype="u1")
    stored = zarr.create_array(tmp_path / "a.zarr", data=image, chunks=(70, 70))
    match_exposure_wha(stored, reference, deband=True, out=stored)
    assert_array_equal(stored[:], expected)
    with mock.patch.object(tiles, "_TILE_SIDE", 100):
        match_exposure_wha(image, reference, deband=True, out=image)
    assert_array_equal(image, expected)


@pytest.mark.skipif(not COMPILED, reason="there is no kernel to compare with")
@settings(max_examples=80)
@given(
    st.integers(0, 10**6),
    st.sampled_from([("i2", 2**14), ("i4", 2**28)]),
    st.tuples(st.integers(1, 2), st.integers(1, 80), st.integers(1, 80), st.integers(1, 5)),
    st.sampled_from([0, 0.02, 0.5]),
)
def test_the_kernel_agrees_with_numpy(seed, kind, shape, odd_share):
    dtype, limit = kind
    rng = np.random.default_rng(seed)
    positions = scene(rng, shape, dtype, smoothing.LEVEL)
    is_odd = rng.random(shape) < odd_share
    odd_values = [0, limit - 1, 5000, smoothing.missing_mark(positions.dtype)]
    positions[is_odd] = rng.choice(odd_values, is_odd.sum())
    compiled, fallback, scratch = np.empty((3, *shape), dtype)
    smoothing.smooth_within_levels(positions, compiled, scratch)
    with mock.patch.object(smoothing, "COMPILED", False):
        smoothing.smooth_within_levels(positions, fallback, scratch)
    assert_array_equal(compiled, fallback)
