import cv2
import numpy as np
import pytest
from PIL import Image
from skimage import data

from benchmarks.harm import invented_colour
from exposure_wha.scene import (
    AmbiguousJoinWarning,
    estimate_tile_mappings,
    fuse_exposures,
    stitch_hdr,
)
from exposure_wha.simulate import photograph

SCENE = data.stereo_motorcycle()[0][120:340, 100:580]


def patterned(rng, unique):
    """Return tiles of a pattern that repeats every 50 pixels, under some that does not."""
    motif, other = (cv2.GaussianBlur(rng.normal(size=s), (0, 0), 2) for s in ((50, 50), (150, 400)))
    scene = 120 + 200 * np.tile(motif, (3, 8)) + unique * other
    noisy = (scene[:, x : x + 180] + rng.normal(0, 3, (150, 180)) for x in (0, 110, 220))
    return [tile.clip(0, 255).astype("u1") for tile in noisy]


def test_a_pattern_that_repeats_is_not_joined_in_silence(rng):
    tiles = patterned(rng, 0)
    with pytest.warns(AmbiguousJoinWarning, match=r"images\[0\].*pass offsets"):
        assert stitch_hdr(tiles).ambiguous == (0, 1, 2)
    with pytest.warns(AmbiguousJoinWarning, match=r"tiles\[0\]"):
        estimate_tile_mappings(tiles[:2])


def test_what_differs_between_repeats_settles_the_join(rng):
    result = stitch_hdr(patterned(rng, 60))
    assert (result.ambiguous, result.valid.shape) == ((), (150, 400))


@pytest.mark.parametrize("darkest", [-10, -12.5])
def test_brackets_at_each_position_keep_their_darkest_frames(rng, darkest):
    frames = [photograph(SCENE, stops) for stops in (darkest, -3)]
    views = [
        (frame[:, x : x + 300] + rng.normal(0, 3, (220, 300, 3))).clip(0, 255).astype("u1")
        for x in (0, 180)
        for frame in frames
    ]
    result = stitch_hdr(views, channel_axis=-1)
    assert (result.left_out, result.ambiguous) == ((), ())
    assert result.valid.shape == pytest.approx((220, 480), abs=3)


@pytest.mark.parametrize("positions", [[(0, 480)], [(0, 300), (180, 480)]])
def test_brackets_are_fused_and_no_clipped_frame_stands_in(positions):
    frames = [photograph(SCENE, stops) for stops in (-2, 1, 4)]
    views = [frame[:, left:right] for left, right in positions for frame in frames]
    offsets = [(0, left) for left, _ in positions for _ in frames]
    result = stitch_hdr(views, channel_axis=-1, offsets=offsets)
    for exposure, i in zip(result.exposures, result.exposure_views, strict=True):
        assert np.abs(exposure - frames[i % 3].astype(int)).mean() < 1
    assert np.abs(fuse_exposures(frames, channel_axis=-1) - result.image.astype(int)).mean() < 2


def test_what_moves_within_a_bracket_shows_once():
    frames = [photograph(SCENE, stops) for stops in (-2, -1, 0)]
    frames[1][80:140, 200:260] = photograph(data.astronaut()[60:180:2, 160:280:2], -1)
    result = stitch_hdr(frames, channel_axis=-1, offsets=[(0, 0)] * 3)
    patches = [exposure[85:135, 205:255].ravel() for exposure in result.exposures]
    assert np.corrcoef(patches).min() > 0.95


def test_vignetting_is_taken_out_and_a_long_row_keeps_its_colours(rng):
    scene = np.hstack([SCENE, SCENE[:, ::-1]])[:120] * 0.7
    y, x = np.meshgrid(*[np.linspace(-1, 1, 120)] * 2, indexing="ij")
    lens = 1 - 0.12 * (x * x + y * y)[..., np.newaxis]
    offsets = [(0, left) for left in range(0, 841, 70)]
    gains = rng.uniform(0.8, 1.2, 7)[np.abs(np.arange(-6, 7))]  # Mirrored, so without a ramp.
    views = [
        np.rint(scene[:, left : left + 120] * lens * gain).astype("u1")
        for (_, left), gain in zip(offsets, gains, strict=True)
    ]
    result = stitch_hdr(views, channel_axis=-1, offsets=offsets, max_exposures=2)
    truth = scene * gains[result.exposure_views[0]]
    # A single row cannot show how the shading runs from top to bottom.
    assert np.abs(result.exposures[0] - truth)[40:80].mean() < 1


def test_a_full_turn_closes():
    world = np.hstack([data.coffee()[100:300], data.stereo_motorcycle()[0][150:350, :600]])
    focal, views = 1200 / (2 * np.pi), []
    y, x = np.indices((140, 240), np.float32) - np.float32([[[69.5]], [[119.5]]])
    for i in range(9):
        across = focal * np.arctan(x / focal) + i * 1200 / 9
        down = focal * np.arctan(y / np.hypot(x, focal)) + 100
        view = cv2.remap(
            world, *np.float32([across, down]), cv2.INTER_LINEAR, None, cv2.BORDER_WRAP
        )
        views.append(photograph(view, -i / 6, seed=i))
    result = stitch_hdr(views, channel_axis=-1, max_exposures=2)
    assert result.valid.shape[1] == pytest.approx(1200, rel=0.01)
    columns = result.exposures[0][result.valid_rectangle()].mean(axis=(0, 2))
    truth = photograph(world, -result.exposure_views[0] / 6)[44:156].mean(axis=(0, 2))
    errors = [np.abs(np.roll(truth, shift)[:1190] - columns[:1190]).mean() for shift in range(1200)]
    assert min(errors) < 0.04 * truth.mean()


def test_the_real_intersection_gets_no_false_colour(shared_data):
    paths = sorted((shared_data / "panorama" / "intersection").iterdir())
    views = [np.asarray(Image.open(path)) for path in paths]
    result = stitch_hdr(views, channel_axis=-1)
    assert invented_colour(result.image[result.valid][::7], views) < 0.005
