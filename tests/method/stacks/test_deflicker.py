import warnings

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data

from benchmarks import flicker, living
from benchmarks.flicker import clip_psnr, with_flicker
from exposure_wha import match_stack
from exposure_wha._method.stacks.deflicker.course import smooth_course
from tests.programs import require

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def deflicker(clip, **options):
    return match_stack(clip, "deflicker", channel_axis=-1, **options)


def deflicker_quietly(clip):
    """For clips of which some frames may go by histograms, or need a steep gain."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return deflicker(clip)


def scaled(clip, gains):
    return np.rint(clip * np.reshape(gains, (-1, 1, 1, 1))).clip(0, 255).astype("u1")


def means(clip):
    return clip.mean(axis=(1, 2, 3))


@pytest.fixture(scope="module")
def pan():
    return flicker.pan(data.chelsea(), 3, (200, 260), 60)


@pytest.fixture(scope="module")
def with_cuts(pan):
    return np.concatenate(
        [pan[:40], flicker.pan(data.rocket(), 5, (200, 260), 35), pan[:30, ::-1] // 2]
    )


def test_flicker_on_a_pan_is_removed(pan):
    clip = with_flicker(pan, seed=4)
    assert clip_psnr(deflicker(clip), pan) > clip_psnr(clip, pan) + 12


def test_cuts_stay_and_a_clean_clip_comes_back(with_cuts):
    assert clip_psnr(deflicker(with_cuts), with_cuts) > 55
    clip = with_flicker(with_cuts, seed=4)
    assert clip_psnr(deflicker(clip), with_cuts) > clip_psnr(clip, with_cuts) + 9


def test_a_brief_shot_stays_though_one_channel_goes_on(pan):
    clip = np.concatenate([pan, pan[..., :1]], axis=-1)
    clip[25:30, ..., :3] = data.astronaut()[:200, :260]
    assert_allclose(deflicker(clip)[25:30], clip[25:30], atol=2)


def test_black_bars_do_not_hide_a_cut(with_cuts):
    clip = with_flicker(with_cuts, seed=5)
    boxed = deflicker(np.pad(clip, [(0, 0), (80, 80), (0, 0), (0, 0)]))
    assert clip_psnr(boxed[:, 80:-80], with_cuts) > clip_psnr(deflicker(clip), with_cuts) - 2


@pytest.mark.parametrize("last_gain", [1, 0.3])
@pytest.mark.parametrize("gain", [0.7, 1.25])
@pytest.mark.parametrize("bad", [[25], [24, 25, 26], [0], [0, 1, 2], [57, 58, 59]], ids=str)
def test_bad_frames_are_repaired_and_their_neighbours_left_alone(pan, bad, gain, last_gain):
    gains = np.interp(range(60), [10, 45], [1, last_gain])
    clean = scaled(pan, gains)
    gains[bad] *= gain
    ratios = means(deflicker(scaled(pan, gains))) / means(clean)
    assert_allclose(ratios[bad], 1, atol=0.015)
    assert_allclose(np.delete(ratios, bad), 1, atol=0.012 if last_gain < 1 else 0.006)


@pytest.mark.parametrize(
    ("times", "gains"),
    [([20, 50], [1, 0]), ([0, 10], [0, 1]), ([15, 30, 45], [1, 0, 1]), ([29, 30], [1, 0.6])],
    ids=["out", "in", "through black", "a lasting step"],
)
def test_a_fade_stays_a_fade(pan, times, gains):
    clip = scaled(pan, np.interp(range(60), times, gains))
    assert_allclose(means(deflicker(clip)), means(clip), atol=0.6)


def test_a_fade_stays_under_flicker(pan):
    clean = scaled(pan, np.linspace(1, 0.3, 60))
    assert_allclose(means(deflicker(with_flicker(clean, seed=6))), means(clean), rtol=0.06)


def test_a_wider_window_takes_a_longer_dip_for_flicker(pan):
    clip = scaled(pan, np.where(np.arange(60) // 10 == 2, 0.7, 1))
    assert_allclose(means(deflicker(clip)), means(clip), rtol=0.01)
    assert_allclose(means(deflicker(clip, window=25)), means(pan), rtol=0.01)


def test_the_least_window_repairs_one_frame(pan):
    clip = scaled(pan, np.where(np.arange(60) == 10, 0.7, 1))
    assert_allclose(means(deflicker(clip, window=3)), means(pan), rtol=0.006)


@pytest.mark.parametrize("period", [2, 3, 4, 6, 8])
def test_a_sawtooth_is_flicker(pan, period):
    gains = 1 - 0.1 * (np.arange(60) % period) / (period - 1)
    assert np.abs(np.diff(means(deflicker(scaled(pan, gains))) / means(pan))).max() < 0.015


def test_the_noise_of_black_frames_is_not_lifted_into_a_picture(pan, rng):
    clip = pan.copy()
    clip[25:32] = rng.poisson(2, clip[25:32].shape)
    assert_allclose(means(deflicker_quietly(clip)), means(clip), atol=1)


@pytest.mark.parametrize("scene", [1, 4, 8, 10])
def test_a_real_frame_that_is_stops_off_is_repaired_in_all_channels(shared_data, scene):
    paths = [shared_data / "exposure-steps" / str(scene) / f"{step}.jpg" for step in range(1, 8)]
    shots = np.array([Image.open(path).reduce(4) for path in paths])
    for bad in 0, 1, 5, 6:
        repaired = deflicker_quietly(shots[[3] * 5 + [bad] + [3] * 5])[5]
        assert_allclose(repaired.mean(axis=(0, 1)), shots[3].mean(axis=(0, 1)), atol=20)


def test_a_dip_of_the_laser_is_repaired_above_the_offset_among_wandering_cells():
    case = living.living("wander", n_frames=40, side=128, seed=3)
    stack = case.stack.copy()
    stack[20] = (stack[20] - 100) * 0.7 + 100
    signal = match_stack(stack, "deflicker", dtype="f4").mean(axis=(1, 2)) - 100
    assert_allclose(signal, case.stack.mean(axis=(1, 2)) - 100, rtol=0.01)


def test_a_white_sky_stays_white_in_a_frame_that_was_too_bright(pan):
    clean = pan[:15].copy()
    clean[:, :30] = 255
    repaired = deflicker(scaled(clean, np.where(np.arange(15) == 7, 1.25, 1)))
    assert repaired[7, :30].min() >= 253
    assert_allclose(repaired[7, 30:].mean(), clean[7, 30:].mean(), rtol=0.01)


def test_a_blown_sky_keeps_its_white_while_a_pan_changes_its_share():
    photo = data.rocket().copy()
    y, x = np.ogrid[: photo.shape[0], : photo.shape[1]]
    photo[y < 190 - x / 4] = 255
    clean = flicker.pan(photo, 7, (200, 260), 40)
    is_sky = (clean == 255).all(axis=-1)
    result = deflicker_quietly(with_flicker(clean, seed=2))
    assert (
        min(frame[sky].mean(axis=0).min() for frame, sky in zip(result, is_sky, strict=True)) > 240
    )


def test_a_bent_response_is_undone(pan):
    clip = pan[[0] * 15] / 255
    clip[7] **= 1.25
    assert clip_psnr(deflicker(clip) * 255, pan[[0] * 15]) > 58


def test_blank_and_foreign_frames_stay_and_are_passed_over(pan, rng):
    clean = pan[:30].copy()
    clean[10:12] = 0
    clean[20] = rng.integers(0, 256, clean[20].shape)
    result = deflicker(scaled(clean, np.where(np.isin(range(30), [12, 21]), 0.7, 1)))
    assert_array_equal(result[[10, 11, 20]], clean[[10, 11, 20]])
    assert_allclose(means(result), means(clean), rtol=0.01)


def test_an_even_field_goes_by_histograms_and_says_so(rng):
    gains = np.where(np.arange(20) == 8, 0.7, 1)[:, None, None]
    stack = rng.poisson(gains * np.full((64, 64), 400))
    with pytest.warns(UserWarning, match="too few pixels of frames 1 to 19 are steady"):
        result = match_stack(stack, "deflicker")
    assert_allclose(result.mean(axis=(1, 2)), 400, rtol=0.005)


def test_luminance_only_keeps_a_change_of_colour(pan):
    clip = pan[:15] / 255
    clip[7] *= [0.6, 0.7, 0.8]
    result = deflicker(clip, luminance_only=True)
    weights = [0.2126, 0.7152, 0.0722]
    assert (result[7] @ weights).mean() == pytest.approx((pan[7] @ weights).mean() / 255, rel=0.02)
    red, _, blue = result[7].mean(axis=(0, 1)) / pan[7].mean(axis=(0, 1))
    assert red / blue == pytest.approx(0.6 / 0.8, rel=0.05)


@settings(max_examples=60)
@given(
    st.integers(3, 60),
    st.floats(-0.015, 0.05),
    st.integers(0, 59),
    st.floats(0.3, 2),
    st.sampled_from([1e-300, 1, 1e300]),
)
def test_one_bad_frame_on_a_line_comes_back_to_it(n_frames, slope, bad, gain, unit):
    line = (1 + slope * np.arange(n_frames + 4))[:, None] * [0.2 * unit, unit]
    levels = line.copy()
    levels[bad % len(levels)] *= gain
    assert_allclose(smooth_course(levels, 15) / unit, line / unit, atol=abs(slope) + 1e-9)


def test_real_dips_of_a_lamp_are_repaired(shared_data):
    stack = tifffile.imread(shared_data / "time-lapse" / "brightfield.tif")
    result = match_stack(stack, "deflicker").mean(axis=(1, 2))
    assert np.ptp(stack.mean(axis=(1, 2))) > 10
    assert np.ptp(result) < 1


def test_a_real_clip_with_cuts_comes_back_and_beats_ffmpeg(shared_data):
    require("ffmpeg")
    steady = flicker.read_clip(shared_data / "video" / "bikes.mp4")[:, ::2, ::2]
    assert clip_psnr(deflicker(steady), steady) > 50
    clip = with_flicker(steady, seed=9)
    theirs = max(clip_psnr(flicker.ffmpeg_deflicker(clip, size), steady) for size in (3, 5, 9))
    assert clip_psnr(deflicker(clip), steady) > theirs + 5
