import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from exposure_wha.scene import LeftOutWarning, Panorama, fuse_exposures, stitch_hdr
from exposure_wha.scene._panorama.blend import blend
from exposure_wha.scene._registration.layer import Layer
from exposure_wha.simulate import photograph

SCENE = data.stereo_motorcycle()[0][100:400, :720]
FRAMES = [photograph(SCENE, stops, seed=i) for i, stops in enumerate((-4, -1, 2))]
VIEWS = [frame[:, 180 * i : 180 * i + 360] for i, frame in enumerate(FRAMES)]


@pytest.fixture(scope="module")
def panorama():
    return stitch_hdr(VIEWS, channel_axis=-1)


def test_three_stops_between_neighbours(panorama):
    assert panorama.valid.all()
    assert (panorama.exposure_views, panorama.left_out) == ((0, 1, 2), ())
    for result, frame in zip(panorama.exposures, FRAMES, strict=True):
        assert psnr(frame, result) > 27
    assert psnr(fuse_exposures(FRAMES, channel_axis=-1), panorama.image) > 25


def test_each_exposure_prefers_real_pixels_then_unclipped_ones(panorama):
    for i, result in enumerate(panorama.exposures):
        inner = np.s_[:, 180 * i + 45 : 180 * i + 315]
        assert (result[inner] == FRAMES[i][inner]).mean() > 0.99
    clipped = FRAMES[2][:, 380:500].min(axis=-1) == 255
    errors = panorama.exposures[0][:, 380:500] - FRAMES[0][:, 380:500].astype(int)
    assert clipped.sum() > 500
    assert np.abs(errors[clipped]).mean() < 2


def test_order_is_irrelevant_and_a_stranger_is_named(panorama):
    steps = []
    views = [VIEWS[2], data.chelsea(), VIEWS[0], VIEWS[1]]
    with pytest.warns(LeftOutWarning, match=r"images\[1\]"):
        again = stitch_hdr(views, channel_axis=-1, progress=lambda *step: steps.append(step))
    assert_array_equal(again.image, panorama.image)
    assert_array_equal(again.exposures[0], panorama.exposures[2])
    assert (again.exposure_views, again.left_out) == ((0, 2, 3), (1,))
    assert steps == sorted(set(steps))
    assert steps[-1][0] == steps[-1][1]


@pytest.mark.parametrize("scale", [np.uint16(257), np.uint16(16), np.float32(1 / 255)])
def test_grey_tiles_at_known_offsets_keep_their_depth(rng, scale):
    scene = data.camera()[:300, :300] * scale
    if scale > 1:
        scene -= np.minimum(scene, rng.integers(0, scale, scene.shape, "u2"))
    offsets = [(0, 0), (0, 120), (120, 0), (120, 120)]
    tiles = [scene[y : y + 180, x : x + 180] for y, x in offsets]
    tiles[1:] = [
        (tile * gain).astype(scene.dtype)
        for tile, gain in zip(tiles[1:], (0.8, 0.6, 0.4), strict=True)
    ]
    result = stitch_hdr(tiles, offsets=np.add(offsets, 1000), max_exposures=2)
    assert result.exposure_views == (0, 3)
    assert result.image.dtype == scene.dtype
    assert_allclose(result.exposures[0][:80, :80], scene[:80, :80], rtol=1e-6)
    assert np.abs(result.exposures[0] - scene.astype(float)).mean() < 0.5 * scale
    assert 60 * scale < result.image.mean() < 180 * float(scale)


def test_views_of_different_sizes_depths_and_angles():
    turned = np.rot90(cv2.resize(VIEWS[1], None, fx=1.3, fy=1.3)).astype("u2") * 257
    result = stitch_hdr(
        [np.moveaxis(x, 2, 0) for x in (FRAMES[1][:, :360], turned)], channel_axis=0
    )
    assert (result.image.dtype, result.image.shape[0]) == (np.uint16, 3)
    assert max(result.valid.shape) / min(result.valid.shape) == pytest.approx(540 / 300, abs=0.02)


def turning_views(angles=(-22, 0, 22)):
    world = cv2.resize(data.stereo_motorcycle()[0], (1400, 600))
    lens, wide = ([[500, 0, x], [0, 500, y], [0, 0, 1]] for x, y in ((200, 150), (700, 300)))
    for i, angle in enumerate(angles):
        rotation = cv2.Rodrigues(np.radians([0.0, angle, 0]))[0]
        view = cv2.warpPerspective(world, lens @ rotation @ np.linalg.inv(wide), (400, 300))
        yield photograph(view, i - 1.5, seed=i)


def test_a_turning_camera_is_recognised():
    views = list(turning_views())
    result = stitch_hdr(views, channel_axis=-1)
    field = np.radians(44) + 2 * np.arctan(200 / 500)
    assert result.valid.shape[1] == pytest.approx(500 * field, rel=0.03)
    assert not result.valid.all()
    assert not result.image[~result.valid].any()
    assert_array_equal(result.image, stitch_hdr(views, channel_axis=-1, motion="rotation").image)


def test_empty_corners_leave_no_halo(rng):
    scene = rng.integers(150, 170, (260, 400, 3), "u1")
    result = stitch_hdr(
        [scene[:200, :250], scene[60:, 150:] // 3], channel_axis=-1, offsets=[(0, 0), (60, 150)]
    )
    depth = cv2.distanceTransform(result.valid.astype("u1"), cv2.DIST_L2, 3)
    edge, middle = result.image[(depth > 0) & (depth < 6)], result.image[depth > 50]
    assert edge.mean() == pytest.approx(middle.mean(), abs=1.5)


def test_something_that_moved_shows_once():
    frames = [photograph(SCENE, stops) for stops in (-1, 0)]
    frames[1][120:180, 330:390] = photograph(data.astronaut()[60:180:2, 160:280:2], 0)
    result = stitch_hdr([frames[0][:, :480], frames[1][:, 240:]], channel_axis=-1)
    patches = [exposure[125:175, 335:385].ravel() for exposure in result.exposures]
    assert np.corrcoef(*patches)[0, 1] > 0.95


@given(hnp.arrays(bool, st.tuples(st.integers(1, 6), st.integers(1, 6))))
def test_the_valid_rectangle_is_the_largest(valid):
    height, width = valid.shape
    spans = [[slice(a, b) for a in range(n) for b in range(a, n + 1)] for n in (height, width)]
    largest = max(valid[r, c].size for r in spans[0] for c in spans[1] if valid[r, c].all())
    found = valid[Panorama(valid, (), valid, (), ()).valid_rectangle()]
    assert (found.all(), found.size) == (True, largest)


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        (VIEWS[:1], {}, "two or more"),
        ([VIEWS[0], data.chelsea()], {}, "no two of the 2 images join"),
        ([VIEWS[0][:3, :3], VIEWS[0] * 0], {}, "no two"),
        (VIEWS[:2], {"offsets": [(0, 0), (0, 360)]}, "no two"),
        (VIEWS, {"offsets": [(0, 0)]}, "pass 3 finite"),
        (VIEWS, {"motion": "spin"}, "motion is 'spin'"),
        (VIEWS, {"max_exposures": 1}, "max_exposures is 1"),
        (VIEWS, {"channel_axis": None}, r"images\[0\] has shape"),
        ([VIEWS[0], VIEWS[1] * 1.0], {}, r"images\[1\] has values"),
        ([VIEWS[0], VIEWS[1][..., :1]], {}, r"images\[1\] has 1 channel"),
    ],
)
def test_bad_input_is_named(images, options, message):
    with pytest.raises(ValueError, match=message):
        stitch_hdr(images, **{"channel_axis": -1, **options})


def test_the_real_weir(shared_data):
    paths = [
        *sorted((shared_data / "panorama" / "weir").iterdir()),
        shared_data / "panorama" / "unrelated.jpg",
    ]
    views = [np.asarray(Image.open(path)) for path in paths]
    result = stitch_hdr(views[::-1], channel_axis=-1, warn=False)
    assert result.left_out == (0,)
    assert result.image.shape[1] > 2400
    assert_array_equal(result.image, stitch_hdr(views[:3], channel_axis=-1).image)


@pytest.mark.parametrize("shrink", [1, 4])
def test_blending_turns_a_step_into_a_ramp(shrink):
    left = np.tile(np.arange(800) < 400, (99, 1))
    layers = [
        Layer(np.full((99, 800, 1), v, "u1"), m, 0, 0) for v, m in ((100, left), (120, ~left))
    ]
    row = blend(layers, (99, 800), 255, 64, shrink)[50, :, 0].astype(int)
    assert (row[0], row[-1], np.abs(np.diff(row)).max()) == (100, 120, 1)
