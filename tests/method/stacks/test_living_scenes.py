"""The trend of scenes whose histogram changes while their exposure does not."""

import warnings

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scipy import ndimage

from benchmarks import living
from exposure_wha import match_stack

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FADING = 0.4 ** np.linspace(0, 1, 70)[:, None, None]


@pytest.mark.parametrize("scene", living.SCENES)
@pytest.mark.parametrize(("side", "radius"), [(256, 9), (128, 6), (420, 8)])
def test_cells_keep_their_brightness(scene, side, radius):
    case = living.living(scene, side=side, radius=radius, seed=21)
    assert case.worst_error(match_stack(case.stack, "trend", dtype="f4")) < 0.015


@pytest.mark.parametrize("scene", living.SCENES)
def test_errors_do_not_add_up_over_a_thousand_frames(scene):
    case = living.living(scene, n_frames=1000, side=160, seed=22)
    assert case.worst_error(match_stack(case.stack, "trend", dtype="f4")) < 0.02


def test_an_event_among_multiplying_cells_is_kept():
    case = living.living("multiply", seed=23)
    stack = case.stack.copy()
    stack[30:36] = (stack[30:36] - 100) * 1.5 + 100
    case.truth[30:36] *= 1.5
    assert case.worst_error(match_stack(stack, "trend", dtype="f4")) < 0.015


def test_a_cell_that_brightens_slowly_among_steady_ones_stays_brighter(rng):
    centres = 20.0 + 30 * np.argwhere(np.ones((4, 4)))
    rise = np.linspace(1, 1.6, 70)
    scenes = [
        living.draw_cells(130, 10, centres, np.r_[500 * r, np.linspace(500, 900, 15)]) for r in rise
    ]
    stack = rng.poisson(FADING * (np.array(scenes) + 30)) + 100
    corrected = match_stack(stack, "trend", dtype="f4")
    assert_allclose(corrected[:, 15:26, 15:26].mean(axis=(1, 2)) - 130, 500 * rise, rtol=0.03)


def test_multiplying_cells_in_channels_of_a_volume_with_a_moving_hole():
    cases = [living.living("multiply", side=128, radius=7, seed=seed) for seed in (24, 25)]
    stack = np.stack([case.stack for case in cases], axis=1)[:, :, None].repeat(3, axis=2)  # TCZYX
    for time, frame in enumerate(stack):
        frame[:, 0, time : time + 20] = 0
    corrected = match_stack(stack, "trend", channel_axis=1, nodata=0, dtype="f4")
    assert not corrected[stack == 0].any()
    for channel, case in enumerate(cases):
        assert case.worst_error(corrected[:, channel, 1]) < 0.015


@pytest.mark.parametrize("n_spots", [60, 120])
@pytest.mark.parametrize("texture_gain", [600, 3000])
def test_still_spots_may_fade_faster_than_their_textured_background(rng, n_spots, texture_gain):
    texture = ndimage.gaussian_filter(rng.random((300, 300)), 8)
    texture = 100 + texture_gain * (texture - texture.min())
    spots = np.zeros(texture.shape)
    spots[tuple(rng.integers(5, 295, (2, n_spots)))] = 8000
    spots = ndimage.gaussian_filter(spots, 1.2)
    stack = rng.poisson(FADING**0.2 * texture + FADING * spots) + 100
    with warnings.catch_warnings(action="ignore"):  # A frame here and there goes by histograms.
        corrected = match_stack(stack, "trend", dtype="f4")
    peaks = corrected[:, spots > 500].mean(axis=1) - 100
    assert_allclose(peaks, (texture + spots)[spots > 500].mean(), rtol=0.06)


def test_a_scene_that_never_stays_goes_by_histograms_and_says_so(rng):
    stack = rng.poisson(FADING * rng.gamma(2, 300, (70, 128, 128))) + 100
    with pytest.warns(UserWarning, match="too few pixels of frames 1 to 69 are steady"):
        corrected = match_stack(stack, "trend", dtype="f4")
    assert_allclose(corrected.mean(axis=(1, 2)) - 100, 600, rtol=0.03)


def test_an_even_medium_that_fades_leaves_steady_cells_their_contrast(rng):
    case = living.living("wander", seed=26)
    stack = rng.poisson(case.truth + 400 * FADING) + 100
    assert case.worst_error(match_stack(stack, "trend", dtype="f4") - 400) < 0.02


def test_a_gain_of_one_levels_a_real_fading_medium_and_keeps_the_contrast(shared_data):
    stack = tifffile.imread(shared_data / "time-lapse" / "colony.tif")[1:]
    corrected = match_stack(stack, "trend", max_gain=1, dtype="f4")
    assert living.contrast_gain(stack, corrected) == pytest.approx(1, abs=0.02)
    assert_allclose(np.median(corrected, axis=(1, 2)), np.median(stack[0]), rtol=0.05)
