"""Aligned matching where things moved or pixels are missing, and the parts that prevent harm."""

import cv2
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from benchmarks.harm import LUMA, reversed_gradients
from benchmarks.pairs import directions, find_pairs, read_rgb, with_movement
from exposure_wha import estimate_mapping, match_exposure_wha
from exposure_wha.scene import estimate_aligned_mapping, match_exposure_aligned
from exposure_wha.scene._aligned.motion import find_motion
from exposure_wha.simulate import exposure_pair

pytestmark = pytest.mark.filterwarnings("error::exposure_wha.scene.FallbackWarning")

DARK, BRIGHT = exposure_pair(data.coffee()[::2, ::2])


def both_results(image, reference):
    methods = match_exposure_aligned, match_exposure_wha
    return [match(image, reference, channel_axis=-1) for match in methods]


def test_the_flow_follows_what_walked_and_leaves_the_rest():
    grey = data.gravel()[:240, :300]
    motion = find_motion(grey, with_movement(grey), np.ones(grey.shape, bool))
    assert_allclose(np.median(motion.flow[80:220, 180:270], axis=(0, 1)), (12, 5), atol=0.3)
    assert motion.still[:, :120].mean() > 0.99
    assert motion.still[80:220, 180:270].mean() < 0.01


def test_what_came_into_view_is_neither_followed_nor_still():
    grey = data.gravel()[:240, :300]
    visited = grey.copy()
    visited[60:160, 80:200] = data.grass()[:100, :120]
    motion = find_motion(grey, visited, np.ones(grey.shape, bool))
    assert np.mean(motion.mismatch[70:150, 90:190] > 4) > 0.9
    assert motion.still[:, 230:].all()


@pytest.mark.parametrize("shape", [(31, 300), (200, 26), (34, 34)])
def test_narrow_images_are_matched(shape):
    part = np.s_[-shape[0] :, : shape[1]]
    mapping = estimate_aligned_mapping(BRIGHT[part], DARK[part], channel_axis=-1, warn=False)
    assert_allclose(mapping.homography, np.eye(3), atol=0.5)


def test_movement_costs_little_of_the_gain():
    still, plain = (psnr(DARK, x) for x in both_results(BRIGHT, DARK))
    moved = psnr(DARK, match_exposure_aligned(BRIGHT, with_movement(DARK), channel_axis=-1))
    assert moved - plain > 0.85 * (still - plain) > 2


def test_a_change_of_two_fifths_of_the_picture_is_left_out():
    reference = DARK.copy()
    reference[:, 180:] = DARK[::-1, 180:]  # The same histogram, so WHA loses nothing.
    aligned, plain = (psnr(DARK, x) for x in both_results(BRIGHT, reference))
    assert aligned > plain + 1.5


def test_a_solarised_reference_does_not_fold_the_tone_scale():
    grey = data.camera()[::2, ::2]
    folded = np.interp(grey, [0, 170, 225, 255], [0, 200, 150, 255]).astype("u1")
    mapping = estimate_aligned_mapping(grey, folded)
    assert np.diff(mapping.apply(np.arange(256, dtype="u1"))).min() > -3

    colour = data.astronaut()[::2, ::2]
    folded = np.interp(colour, [0, 170, 225, 255], [0, 200, 150, 255]).astype("u1")
    mapping = estimate_aligned_mapping(colour, folded, channel_axis=-1)
    ramp = np.arange(256, dtype="u1").repeat(3).reshape(-1, 3)
    tones = mapping.apply(ramp, channel_axis=-1) @ LUMA
    assert (np.maximum.accumulate(tones) - tones).max() < 5


@pytest.mark.parametrize("name", ["Candle", "TableLamp", "Window2"])
def test_real_scenes_gain_despite_movement(shared_data, name):
    (pair,) = (p for p in find_pairs(shared_data / "exposure-pairs") if p.name == name)
    _, dark, bright = next(directions(pair))
    aligned, plain = (psnr(bright, x) for x in both_results(dark, with_movement(bright)))
    assert aligned > plain + 1.8


@pytest.mark.parametrize("frames", [(1, 3), (3, 1), (3, 2)])
def test_the_horse_is_not_solarised(shared_data, frames):
    shots = (read_rgb(shared_data / "moving" / "horse" / f"{n}.jpg") for n in frames)
    assert reversed_gradients(*both_results(*shots)) < 0.015


@pytest.mark.parametrize("nodata", [np.uint16(9999), np.float32(-3.4e38)], ids=str)
def test_nodata_stays_out_and_comes_back(nodata, rng):
    image, reference = (x.astype(nodata.dtype) for x in (BRIGHT, DARK))
    image[:40] = reference[:, -70:] = nodata
    for shot in (image, reference):
        shot[rng.random(shot.shape) < 0.01] = nodata
    result = match_exposure_aligned(image, reference, channel_axis=-1, nodata=nodata)
    assert_array_equal(result == nodata, image == nodata)
    whole = (image != nodata).all(axis=-1)
    plain = match_exposure_wha(BRIGHT, DARK, channel_axis=-1)
    assert (
        psnr(DARK[whole], result[whole].round().astype("u1")) > psnr(DARK[whole], plain[whole]) + 2
    )
    # A pixel's other samples must not depend on the value that marks the missing one.
    assert np.abs(result[image != nodata] - DARK[image != nodata].astype(float)).max() < 130

    lazy = (da.from_array(x, (90, 110, 3)) for x in (image, reference))
    assert_array_equal(match_exposure_aligned(*lazy, channel_axis=-1, nodata=nodata), result)


def test_no_result_lands_on_nodata():
    assert (match_exposure_aligned(BRIGHT, DARK, channel_axis=-1)[BRIGHT != 0] == 0).any()
    result = match_exposure_aligned(BRIGHT, DARK, channel_axis=-1, nodata=0)
    assert_array_equal(result == 0, BRIGHT == 0)


def test_a_fallback_leaves_nodata_out_too():
    stranger = cv2.copyMakeBorder(data.chelsea()[::3, ::3], 30, 0, 0, 0, cv2.BORDER_CONSTANT)
    options = {"channel_axis": -1, "nodata": 0}
    mapping = estimate_aligned_mapping(BRIGHT, stranger, warn=False, **options)
    assert mapping.fallback
    assert_array_equal(
        mapping.apply(BRIGHT, **options),
        estimate_mapping(BRIGHT, stranger, **options).apply(BRIGHT, **options),
    )
