import json
import pickle
import subprocess
import sys

import cv2
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from exposure_wha import Histogram, estimate_mapping, load_mapping, match_exposure_wha
from exposure_wha.scene import FallbackWarning, estimate_aligned_mapping, match_exposure_aligned
from exposure_wha.simulate import exposure_pair

DARK, BRIGHT = exposure_pair(data.coffee()[::2, ::2])
PLAIN = psnr(DARK, match_exposure_wha(BRIGHT, DARK, channel_axis=-1))


@pytest.fixture(scope="module")
def mapping():
    return estimate_aligned_mapping(BRIGHT, DARK, channel_axis=-1)


@pytest.mark.parametrize(
    ("matrix", "size"),
    [
        ([[1, 0, -9], [0, 1, -6], [0, 0, 1]], (280, 190)),
        ([*cv2.getRotationMatrix2D((150, 100), 3, 1.05), [0, 0, 1]], (300, 200)),
        ([[0, -1, 199], [1, 0, 0], [0, 0, 1]], (200, 300)),
        ([[1.1, 0.05, -20], [0.02, 1.1, -10], [3e-4, 1e-4, 1]], (260, 180)),
        ([[1.7, 0, 0], [0, 1.7, 0], [0, 0, 1]], (510, 340)),
        ([[1, 0, -110], [0, 1, 0], [0, 0, 1]], (190, 200)),
    ],
    ids=["shift", "turn and zoom", "upright", "perspective", "size", "partial overlap"],
)
def test_finds_the_geometry_and_beats_wha(matrix, size):
    matrix = np.array(matrix, float)
    reference = cv2.warpPerspective(DARK, matrix, size, borderMode=cv2.BORDER_REFLECT)
    found = estimate_aligned_mapping(BRIGHT, reference, channel_axis=-1)
    points = np.array([[[130.0, 40], [250, 160]]])
    assert_allclose(
        *(cv2.perspectiveTransform(points, m) for m in (found.homography, matrix)), atol=1
    )
    assert psnr(DARK, found.apply(BRIGHT, channel_axis=-1)) > PLAIN + 2


def test_a_moving_object_does_not_bend_it(mapping):
    reference = DARK.copy()
    reference[100:170, 30:120] = data.astronaut()[40:110, 170:260]
    result = match_exposure_aligned(BRIGHT, reference, channel_axis=-1)
    assert psnr(DARK, result) > PLAIN + 2
    assert psnr(DARK[100:170, 30:120], result[100:170, 30:120]) > 30


@pytest.mark.parametrize("scale", [np.uint16(257), np.float32(1 / 255), np.float64(1e-6)])
def test_other_depths_channel_first_with_masks_and_nan(scale):
    image, reference = BRIGHT * scale, DARK * scale
    mask = np.ones(DARK.shape[:2], bool)
    mask[:, :60] = False
    reference[~mask] = 0
    if image.dtype.kind == "f":
        image[50:60, 100:120, 1] = reference[90:99, 200:220] = np.nan
    planar = (np.moveaxis(x, 2, 0) for x in (image, reference))
    result = np.moveaxis(match_exposure_aligned(*planar, channel_axis=0, reference_mask=mask), 0, 2)
    assert result.dtype == image.dtype
    assert_array_equal(np.isnan(result), np.isnan(image))
    assert 10 * np.log10(255**2 / np.nanmean((result / float(scale) - DARK) ** 2)) > PLAIN + 2


def test_grey(rng):
    # Noise in the reference alone widens its histogram, and WHA copies that false contrast.
    scene = data.camera()[::2, ::2] * 0.5 + 60
    image, reference = (
        (scene / 2).astype("u1"),
        (scene + rng.normal(0, 20, scene.shape)).clip(0, 255).astype("u1"),
    )
    errors = [
        np.abs(f(image, reference) - scene).mean()
        for f in (match_exposure_aligned, match_exposure_wha)
    ]
    assert errors[0] < errors[1] / 4


def test_it_is_a_function_of_colour_alone(rng, mapping):
    order = rng.permutation(BRIGHT[..., 0].size)
    result = mapping.apply(BRIGHT, channel_axis=-1)
    assert_array_equal(
        mapping.apply(BRIGHT.reshape(-1, 3)[order], channel_axis=1), result.reshape(-1, 3)[order]
    )
    large = np.tile(BRIGHT, (7, 7, 1))
    assert_array_equal(mapping.apply(large, channel_axis=-1, out=large), np.tile(result, (7, 7, 1)))
    assert_array_equal(mapping.apply(da.from_array(BRIGHT, (70, 99, 1)), channel_axis=-1), result)


def test_strength_is_linear(mapping):
    full, half, none = (
        mapping.apply(BRIGHT, channel_axis=-1, strength=s, dtype=float) for s in (1, 0.5, 0)
    )
    assert_allclose(half, (full + BRIGHT) / 2)
    assert_array_equal(none, BRIGHT)


def test_colours_never_seen_get_plain_wha(mapping):
    colours = np.uint8([[0, 255, 0], [0, 0, 255], [0, 255, 255]])
    plain = estimate_mapping(BRIGHT, DARK, channel_axis=-1)
    assert_allclose(*(m.apply(colours, channel_axis=1) * 1.0 for m in (mapping, plain)), atol=2)


@pytest.mark.parametrize(
    ("reference", "reason"),
    [
        (data.astronaut()[::2, ::2], "registered"),
        (np.full((50, 50, 3), 9, "u1"), "registered"),
        (DARK[:5, :5], "registered"),
        (BRIGHT, "did not help"),
    ],
    ids=["unrelated", "flat", "tiny", "itself"],
)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_falls_back_and_says_so(reference, reason):
    with pytest.warns(FallbackWarning, match=reason):
        result = match_exposure_aligned(BRIGHT, reference, channel_axis=-1)
    assert_array_equal(result, match_exposure_wha(BRIGHT, reference, channel_axis=-1))


@pytest.mark.parametrize(
    ("image", "reference", "error", "message"),
    [
        (BRIGHT[..., :2], DARK[..., :2], ValueError, "grey or RGB"),
        (BRIGHT[None], DARK[None], ValueError, "two-dimensional"),
        (BRIGHT, Histogram.from_image(DARK, channel_axis=2), TypeError, "Histogram"),
        (BRIGHT, DARK * np.nan, ValueError, "reference has no valid pixel"),
        (BRIGHT[:0], DARK, ValueError, "image has no valid pixel"),
    ],
)
def test_bad_input_is_named(image, reference, error, message):
    with pytest.raises(error, match=message):
        match_exposure_aligned(image, reference, channel_axis=-1)


def test_saves_loads_and_repeats(mapping, tmp_path):
    fallen = estimate_aligned_mapping(BRIGHT, DARK[:5], channel_axis=-1, warn=False)
    for original in (fallen, mapping):
        original.save(tmp_path / "m.json")
        for copy in (load_mapping(tmp_path / "m.json"), pickle.loads(pickle.dumps(original))):
            assert (copy, copy.fallback) == (original, original.fallback)
            assert_array_equal(
                copy.apply(BRIGHT, channel_axis=2), original.apply(BRIGHT, channel_axis=2)
            )
    assert mapping == estimate_aligned_mapping(BRIGHT, DARK, channel_axis=-1) != fallen
    code = "import exposure_wha as w; w.load_mapping(sys.argv[1]).apply([1, 2, 3], channel_axis=0)"
    subprocess.run(
        [
            sys.executable,
            "-c",
            f"import sys; sys.modules['cv2'] = None; {code}",
            tmp_path / "m.json",
        ],
        check=True,
    )


@pytest.mark.parametrize(
    "change",
    [
        {"lattice": [0.0] * 25},
        {"lattice": None},
        {"axes": []},
        {"homography": [1]},
        {"fallback": 3},
    ],
)
def test_a_damaged_file_is_named(mapping, tmp_path, change):
    mapping.save(path := tmp_path / "m.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=f"damaged.*{next(iter(change))}"):
        load_mapping(path)
