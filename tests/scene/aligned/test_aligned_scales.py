"""Aligned matching between shots of different scales, which must not change the contrast."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from benchmarks.aligned import resized
from benchmarks.pairs import with_movement
from exposure_wha import load_mapping, match_exposure_wha
from exposure_wha.scene import estimate_aligned_mapping
from exposure_wha.simulate import exposure_pair

CAMERA = data.camera()
ASTRONAUT = data.astronaut()[:320, 64:448]
GRAVEL = data.gravel()[:384, :384]
FILTERS = Image.Resampling


def estimate(image, reference, **options):
    channel_axis = -1 if image.ndim == 3 else None
    return estimate_aligned_mapping(
        image, reference, channel_axis=channel_axis, warn=False, **options
    )


def matched(image, reference, **options):
    mapping = estimate(image, reference, **options)
    assert mapping.homography is not None
    channel_axis = -1 if image.ndim == 3 else None
    return mapping.apply(image, channel_axis=channel_axis, nodata=options.get("nodata"))


def mean_error(result, truth):
    return np.abs(result.astype(float) - truth).mean()


def graded(picture):
    return np.rint(4 + 245 * (picture / 255) ** 0.7).astype(np.uint8)


@pytest.mark.parametrize(
    ("factor", "resample"),
    [
        (1.1, FILTERS.BILINEAR),
        (2, FILTERS.LANCZOS),
        (3, FILTERS.BICUBIC),
        (4, FILTERS.NEAREST),
        (8, FILTERS.BOX),
    ],
)
@pytest.mark.parametrize("picture", [ASTRONAUT, GRAVEL], ids=["colour", "texture"])
def test_a_copy_of_another_size_changes_nothing(picture, factor, resample):
    small = resized(picture, 1 / factor, resample)
    assert mean_error(matched(picture, small), picture) < 1.5
    assert mean_error(matched(small, picture), small) < 1.5


def test_a_change_of_tone_is_found_out_to_the_ends():
    truth = graded(CAMERA)
    errors = matched(CAMERA, resized(truth, 1 / 4)) - truth
    dark, bright = np.quantile(truth, [0.01, 0.99])
    assert np.abs(errors).mean() < 0.5
    assert abs(errors[truth <= dark].mean()) < 2
    assert abs(errors[truth >= bright].mean()) < 2


def test_an_upscaled_image_gets_its_original_tones_back():
    small = resized(GRAVEL, 1 / 3)
    upscaled = resized(small, 3, FILTERS.BICUBIC)
    assert mean_error(matched(graded(upscaled), small), upscaled) < 1.5


def test_a_zoom_between_arrays_of_one_size():
    wide = resized(data.gravel(), 1 / 2)
    close = data.gravel()[100:356, 150:406]
    assert mean_error(matched(close, wide), close) < 1
    assert mean_error(matched(wide, close), wide) < 1


def test_a_turned_part_of_a_copy():
    reference = np.rot90(resized(GRAVEL[50:, :300], 1 / 3))
    assert mean_error(matched(GRAVEL, reference), GRAVEL) < 1


def test_the_curves_alone_keep_the_contrast():
    """They are all that is left when the correction is rejected."""
    mapping = estimate(GRAVEL, resized(GRAVEL, 1 / 4))
    result = np.interp(GRAVEL, mapping.levels[0], mapping.values[0])
    assert mean_error(result, GRAVEL) < 1


@pytest.mark.parametrize("scale", [np.uint16(257), np.float32(1 / 255), np.float64(1e-6)])
def test_masks_and_missing_samples_stay_out(scale, rng):
    truth = graded(ASTRONAUT)
    image = ASTRONAUT * scale
    reference = resized(truth, 1 / 3) * scale
    mask = np.ones(image.shape[:2], bool)
    reference_mask = np.ones(reference.shape[:2], bool)
    mask[100:170, 50:140] = reference_mask[:, -25:] = False
    image[~mask] = reference[~reference_mask] = 200 * scale
    missing = np.nan if image.dtype.kind == "f" else 9999
    for shot in (image, reference):
        shot[rng.random(shot.shape) < 0.003] = missing

    result = matched(image, reference, mask=mask, reference_mask=reference_mask, nodata=9999)
    whole = (np.isfinite(image) & (image != 9999)).all(axis=-1)
    assert result.dtype == image.dtype
    assert_array_equal(result == 9999, image == 9999)
    assert mean_error(result[mask & whole] / float(scale), truth[mask & whole]) < 0.7


def test_detail_stays_within_the_range_of_the_result():
    brighter = cv2.add(ASTRONAUT, (60, 60, 60))
    reference = resized(brighter, 1 / 4)
    assert matched(ASTRONAUT, reference.astype(np.uint16)).dtype == np.uint8
    assert matched(ASTRONAUT / 255, reference / 255).max() <= 1


def test_the_correction_still_gains_despite_movement():
    dark, bright = exposure_pair(data.coffee())
    result = matched(bright, resized(with_movement(dark), 1 / 2))
    assert psnr(dark, result) > psnr(dark, match_exposure_wha(bright, dark, channel_axis=-1)) + 2


@pytest.mark.parametrize("picture", [data.astronaut(), data.grass()], ids=["portrait", "texture"])
def test_a_tiny_copy_is_placed_where_it_belongs(picture):
    homography = estimate(picture, resized(picture, 1 / 8)).homography
    corners = cv2.perspectiveTransform(np.array([[[3.5, 3.5], [507.5, 507.5]]]), homography)
    assert_allclose(corners, [[[0, 0], [63, 63]]], atol=0.3)


@pytest.mark.parametrize("name", ["coffee", "chelsea", "rocket", "immunohistochemistry"])
def test_a_tiny_stranger_is_not_registered(name):
    stranger = resized(getattr(data, name)(), 1 / 9)
    assert estimate(data.astronaut(), stranger).homography is None


@pytest.mark.parametrize("picture", [ASTRONAUT, CAMERA], ids=["colour", "grey"])
def test_a_refit_that_needs_no_correction_is_no_fallback(picture, tmp_path, monkeypatch):
    monkeypatch.setattr("exposure_wha.scene._aligned.estimate.fit_correction", lambda *_: None)
    mapping = estimate(picture, resized(picture, 0.4, FILTERS.LANCZOS))
    assert mapping.fallback is None
    mapping.save(tmp_path / "mapping.json")
    assert load_mapping(tmp_path / "mapping.json") == mapping
    mapping.export_cube(tmp_path / "mapping.cube")
    assert "LUT_1D_SIZE" in (tmp_path / "mapping.cube").read_text()


def test_a_flat_channel_is_warned_of_once():
    small = resized(ASTRONAUT, 0.5, FILTERS.BOX) * np.uint8([1, 1, 0])
    with pytest.warns(UserWarning, match="only one value") as caught:
        estimate(ASTRONAUT, small)
    assert len(caught) == 1
