"""The kernels of `luminance_only`, against the method's numpy."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from exposure_wha import estimate_mapping, match_exposure_wha
from exposure_wha._api.mapping import transform_of
from exposure_wha._kernels import fused
from exposure_wha._method.colour import luminance_counts, luminance_curve, recolouring
from exposure_wha._method.colour.legacy_luminance import LegacyLuminance
from exposure_wha._method.colour.luminance_counts import count_luminance
from tests.kernels.layouts import layouts
from tests.kernels.scenarios import refill_after, spy_on_kernel
from tests.kernels.scenarios_luminance import LUMINANCE, picture

# Each is a dtype, with the least and the greatest value of a picture.
INTEGERS = [("u1", 0, 255), ("u2", 0, 20), ("u2", 65500, 65535), ("u2", 0, 65535)]
INTEGERS += [("i2", -32768, -32750), ("i2", -9, 9), (">u2", 0, 20), ("i1", -99, 99), ("i4", 0, 9e6)]
FLOATS = [("f2", 0, 1), ("f4", -0.2, 1), ("f4", 0, 3e38), ("f8", 0, 255), ("f8", -8e307, 8e307)]

seeds = st.integers(0, 2**32)
scales = st.sampled_from(INTEGERS + FLOATS)
shapes = st.sampled_from([(1, 1), (3, 7), (2, 255), (9, 257), (20, 700)])
rules = st.sampled_from(["damped", "bounded", "legacy"])
mask_shares = st.sampled_from([None, 0, 0.002, 0.6, 1])


@contextmanager
def without_kernels():
    with (
        mock.patch.object(luminance_counts, "COMPILED", False),
        mock.patch.object(luminance_curve, "COMPILED", False),
        mock.patch.object(recolouring, "COMPILED", False),
    ):
        yield


def spoil(rng, rgb):
    """Put samples that are not finite among floats."""
    if rgb.dtype.kind == "f" and rgb.size > 3:
        rgb.flat[rng.integers(rgb.size, size=4)] = np.nan, np.inf, -np.inf, -0.0
    return rgb


def assert_counted_as_by_numpy(rgb, mask):
    found = count_luminance(rgb, mask)
    with without_kernels():
        expected = count_luminance(rgb, mask)
    for ours, theirs in zip(found.every_histogram(), expected.every_histogram(), strict=True):
        assert_array_equal(ours.levels, theirs.levels, strict=True)
        assert_array_equal(ours.counts, theirs.counts)


@settings(max_examples=120)
@given(seeds, scales, shapes, layouts, mask_shares)
def test_counting(instruction_set, seed, scale, shape, layout, mask_share):
    rng = np.random.default_rng(seed)
    rgb = layout(spoil(rng, picture(rng, *scale, shape)))
    mask = None
    if mask_share is not None:
        mask = layout(rng.random(rgb.shape) < mask_share ** (1 / 3))
    assert_counted_as_by_numpy(rgb, mask)


@pytest.mark.parametrize("scale", [("u1", 0, 255), ("u2", 0, 4095), ("i2", -4000, 4000)])
def test_counting_in_several_tables_and_runs(instruction_set, rng, scale):
    rgb = picture(rng, *scale, (1100, 1001))
    rgb[500:600] = rgb[500, :99].repeat(11, axis=0)[:1001]  # These counters carry a few times.
    with spy_on_kernel("count_luminance") as calls:
        assert_counted_as_by_numpy(rgb, None)
    assert calls.called


@pytest.mark.parametrize("n_pixels", [254, 255, 256, 257, 510, 511, 512, 65536])
def test_a_counter_of_one_byte_carries(instruction_set, n_pixels):
    (luminance,) = count_luminance(np.full((n_pixels, 3), 999, "u2"), None).for_curves
    assert (luminance.levels.tolist(), luminance.counts.tolist()) == ([999], [n_pixels])


def test_an_image_too_large_for_one_count_is_counted_in_parts(monkeypatch, rng):
    rgb = picture(rng, "u2", 0, 50)
    mask = rng.random(rgb.shape) < 0.9
    whole = count_luminance(rgb, mask)
    monkeypatch.setattr(luminance_counts, "_MAX_SAMPLES", 9000)
    in_parts = count_luminance(rgb, mask)
    for ours, theirs in zip(in_parts.every_histogram(), whole.every_histogram(), strict=True):
        assert_array_equal(ours.levels, theirs.levels)
        assert_array_equal(ours.counts, theirs.counts)


@settings(max_examples=180)
@given(seeds, scales, scales, shapes, layouts, layouts, st.sampled_from([1, 1, 0.3]), rules)
def test_recolouring(instruction_set, seed, scale, target, shape, layout, other, strength, rule):
    rng = np.random.default_rng(seed)
    rgb = picture(rng, *scale, shape)
    reference = picture(rng, *target, (9, 40))
    max_gain = None
    if rule == "bounded":
        reference[:4] = reference.max()  # So that highlights fade.
        max_gain = min(2 * (target[2] / 2 - target[1] / 2) / (scale[2] / 2 - scale[1] / 2), 1e308)
    mapping = estimate_mapping(rgb[:, ::2], reference, max_gain=max_gain, **LUMINANCE)
    transform = transform_of(mapping)
    if rule == "legacy":
        transform = LegacyLuminance.from_curves(transform)
    if reference.dtype.kind == "f":
        spoil(rng, rgb)

    found = other(np.zeros(rgb.shape, reference.dtype))
    expected = np.zeros(rgb.shape, reference.dtype)
    with spy_on_kernel("recolour") as calls:
        transform.write(layout(rgb), strength, found)
    assert calls.called or transform.widens_gamut(rgb.dtype)
    with without_kernels():
        transform.write(rgb, strength, expected)
    assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4", "f8"])
@pytest.mark.parametrize("strength", [1, 0.3])
@pytest.mark.parametrize("max_gain", [None, 1.2])
def test_bytes_recoloured_by_their_codes(instruction_set, rng, dtype, strength, max_gain):
    image = picture(rng, "u1", 0, 255, (90, 301))
    reference = picture(rng, "u1", 0, 200)
    options = {"dtype": dtype, "strength": strength, "max_gain": max_gain, **LUMINANCE}
    with spy_on_kernel("recolour") as calls:
        found = match_exposure_wha(image, reference, **options)
    *_, is_by_code = calls.call_args.args
    assert is_by_code
    with without_kernels():
        assert_array_equal(found, match_exposure_wha(image, reference, **options))


@pytest.mark.parametrize("scale", [("u1", 0, 255), ("u2", 0, 9000), ("i2", -4000, 4000)])
@pytest.mark.parametrize("masked", [False, True])
def test_large_matches(instruction_set, rng, scale, masked):
    image = picture(rng, *scale, (500, 601))
    reference = picture(rng, *scale) // 2
    mask = image[..., 0] > image[..., 1] if masked else None
    found = match_exposure_wha(image, reference, mask=mask, **LUMINANCE)
    with without_kernels():
        assert_array_equal(found, match_exposure_wha(image, reference, mask=mask, **LUMINANCE))


@settings(max_examples=40)
@given(seeds, st.sampled_from([-(2**23), -70, 0, 2**24 - 10**6]), st.sampled_from([1, 64, 600_000]))
def test_the_index_finds_just_the_levels(instruction_set, seed, first_code, n_codes):
    rng = np.random.default_rng(seed)
    codes = np.unique(first_code + rng.integers(0, n_codes, 500))
    levels = codes.astype("f4") / 256
    values = rng.random(levels.size)
    neighbours = np.concatenate([codes - 1, codes, codes + 1, [-(2**23), 2**24 - 256]])
    index = fused.luminance.CodeIndex.of_levels(levels, n_pixels=10**6)
    found, missed = index.gather(values, neighbours.astype("f4") / 256)
    is_level = np.isin(neighbours, codes)
    assert_array_equal(missed, np.flatnonzero(~is_level))
    assert_array_equal(found[is_level], values[codes.searchsorted(neighbours[is_level])])


@pytest.mark.parametrize("levels", [[0.001, 1], [0, 0.3, 1], [-1, -0.001], [0, 70000], [-1e30, 0]])
def test_levels_that_are_no_codes_get_no_index(instruction_set, levels):
    assert fused.luminance.CodeIndex.of_levels(np.float32(levels), n_pixels=10**9) is None


@pytest.mark.parametrize("dtype", ["u2", "i2"])
def test_pixels_that_leave_the_range_of_the_table_are_still_counted(
    instruction_set, monkeypatch, rng, dtype
):
    rgb = picture(rng, dtype, 100, 200)
    any_bits = rng.integers(0, 65536, rgb.shape).astype(dtype)
    refill_after(monkeypatch, fused.luminance, "find_extremes", rgb, any_bits)
    (luminance,) = count_luminance(rgb, None).for_curves
    assert luminance.total == rgb.size // 3
    assert luminance.levels[-1] == 200


@pytest.mark.parametrize("filling", [False, True])
def test_a_mask_that_changes_before_the_luminance_is_measured(compiled, monkeypatch, rng, filling):
    rgb = picture(rng, "f4", 0, 1)
    mask = rng.random((*rgb.shape[:2], 1)) < 0.5
    refill_after(monkeypatch, np, "count_nonzero", mask, filling)
    with pytest.raises(ValueError, match="changed during the call"):
        count_luminance(rgb, np.broadcast_to(mask, rgb.shape))
