import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha

RGB = np.arange(60, dtype="u1").reshape(4, 5, 3)
LUMA = np.array([54, 183, 19]) / 256


@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_constant_images_and_single_pixels():
    assert match_exposure_wha([7, 7, 7], [0, 10]).tolist() == [5, 5, 5]
    assert match_exposure_wha([1, 2, 3], [9, 9]).tolist() == [9, 9, 9]
    assert match_exposure_wha(3, 8) == 8


def test_an_image_without_valid_pixels_comes_back_but_gives_no_mapping():
    assert match_exposure_wha(RGB[:0], RGB, channel_axis=-1).shape == (0, 5, 3)
    assert_array_equal(match_exposure_wha([np.nan], [1]), [np.nan])
    with pytest.raises(ValueError, match="image has no valid pixel"):
        estimate_mapping([np.nan], [1])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"reference": RGB[:0]}, ValueError, "reference has no valid pixel"),
        ({"reference": RGB * [1, np.nan, 1]}, ValueError, "in one of its channels"),
        ({"mask": np.zeros((4, 5), bool)}, ValueError, "^mask leaves no valid pixel of image"),
        ({"reference_mask": np.zeros((4, 5), bool)}, ValueError, "reference_mask leaves no"),
        ({"mask": np.ones((5, 4))}, ValueError, r"shape \(5, 4\).*\(4, 5, 3\) or \(4, 5\)"),
        ({"channel_axis": 3}, np.exceptions.AxisError, "channel_axis is 3"),
        ({"channel_axis": 1.0}, TypeError, "channel_axis is 1.0"),
        ({"channel_axis": True}, TypeError, "channel_axis is True"),
        ({"image": RGB * 1j}, TypeError, "image has dtype complex128"),
        ({"reference": np.full(RGB.shape, None)}, TypeError, "reference has dtype object"),
        ({"reference": "photo.jpg"}, TypeError, "reference is a str"),
        ({"image": [[1], [1, 2]]}, ValueError, "image is not a rectangular array"),
        ({"strength": 1.5}, ValueError, "strength is 1.5"),
        ({"strength": np.nan}, ValueError, "strength is nan"),
        ({"strength": "1"}, TypeError, "strength is '1'"),
        ({"dtype": "colour"}, TypeError, "dtype is 'colour'"),
        ({"dtype": complex}, TypeError, "dtype is complex128"),
        ({"reference": RGB * 100.0, "dtype": "u1"}, ValueError, "uint8 cannot hold.*5900"),
        ({"image": RGB * 9.0, "dtype": "u1", "strength": 0.5}, ValueError, "the image's values"),
        ({"image": RGB * np.nan, "dtype": "u1"}, ValueError, "NaN"),
        ({"out": np.empty(3)}, ValueError, r"out has shape \(3,\)"),
        ({"out": []}, TypeError, "out is a builtins.list"),
        ({"out": np.broadcast_to(0, RGB.shape)}, ValueError, "read-only"),
        ({"out": RGB * 1.0, "dtype": "u1"}, ValueError, "pass only one"),
        ({"luminance_only": True, "channel_axis": None}, ValueError, "needs 3 channels"),
        ({"reference": Histogram.from_image(RGB)}, ValueError, "3 channel.*reference 1"),
        ({"reference": Histogram.from_image(RGB), "reference_mask": RGB}, ValueError, "Histogram"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        match_exposure_wha(**{"image": RGB, "reference": RGB, "channel_axis": -1, **arguments})


def test_a_refused_call_leaves_out_untouched():
    image = np.append(np.arange(300_000.0), np.nan)
    out = np.full(image.shape, 77, "u1")
    with pytest.raises(ValueError, match="NaN"):
        match_exposure_wha(image, [1, 2], out=out)
    assert (out == 77).all()


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_masks_choose_the_estimate_and_all_is_mapped(rng, dtype):
    image, reference = rng.integers(0, 200, (2, 3, 30, 40)).astype(dtype)
    mask, other = rng.random((2, 30, 40)) < 0.1
    expected = estimate_mapping(image[:, mask], reference[:, other], channel_axis=0).apply(
        image, channel_axis=0
    )
    for mask_form in (mask, np.stack([mask] * 3), mask.astype("u1") * 255, mask.tolist()):
        result = match_exposure_wha(
            image, reference, channel_axis=0, mask=mask_form, reference_mask=other
        )
        assert_array_equal(result, expected)


@pytest.mark.filterwarnings("ignore:mask marks too narrow")
def test_a_mask_can_differ_by_channel():
    image = [[1, 1], [2, 2]]
    mask = [[True, True], [True, False]]
    result = match_exposure_wha(image, [[10, 10], [30, 30]], channel_axis=1, mask=mask)
    assert result.tolist() == [[10, 20], [30, 20]]


@pytest.mark.parametrize("luminance_only", [False, True])
@pytest.mark.parametrize("strength", [0, 0.3, 1])
def test_strength_is_linear(rng, strength, luminance_only):
    image, reference = rng.integers(0, 256, (2, 20, 20, 3), "u1")
    options = {"channel_axis": -1, "luminance_only": luminance_only, "dtype": float}
    full = match_exposure_wha(image, reference // 3, **options)
    result = match_exposure_wha(image, reference // 3, strength=strength, **options)
    assert_allclose(result, image + strength * (full - image), atol=1e-10)


def test_a_blend_gets_a_dtype_that_holds_both_sides():
    result = match_exposure_wha(np.int8([[-100]]), np.uint8([[200]]), channel_axis=1, strength=0.25)
    assert_array_equal(result, np.int16([[-25]]), strict=True)


def test_ties_round_to_even():
    assert match_exposure_wha([0, 0, 1, 1], [0, 1, 1, 2], dtype="u1").tolist() == [0, 0, 2, 2]


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("luminance_only", [False, True])
def test_out_may_be_or_overlap_the_image(rng, dtype, luminance_only):
    image, reference = rng.integers(0, 256, (2, 400, 300, 3)).astype(dtype)
    options = {"channel_axis": -1, "luminance_only": luminance_only}
    expected = match_exposure_wha(image, reference // 2, **options)
    for view in (lambda x: x, lambda x: x[::-1], lambda x: x[..., ::-1]):
        source = image.copy()
        out = view(source)
        assert match_exposure_wha(source, reference // 2, out=out, **options) is out
        assert_array_equal(out, expected)


def test_a_masked_array_in_place():
    image = np.ma.masked_equal([1.0, 2, 99], 99)
    match_exposure_wha(image, [10, 20], out=image)
    assert (image.data.tolist(), image.mask.tolist()) == ([10, 20, 99], [False, False, True])


def test_read_only_memory_maps_broadcasts_and_lists(tmp_path):
    np.save(tmp_path / "image.npy", RGB)
    expected = match_exposure_wha(RGB, RGB * 2, channel_axis=-1)
    for image in (np.load(tmp_path / "image.npy", mmap_mode="r"), RGB.tolist()):
        result = match_exposure_wha(image, RGB * 2, channel_axis=-1)
        assert type(result) is np.ndarray
        assert_array_equal(result, expected)
    repeated = np.broadcast_to(RGB, (50, *RGB.shape))
    assert_array_equal(match_exposure_wha(repeated, repeated * 2, channel_axis=-1)[7], expected)


def test_histogram_counts_and_pools():
    a = Histogram.from_image(np.float32([0.0, -0.0, np.nan, 2, 9]), mask=[1, 1, 1, 1, 0])
    pooled = sum([a, Histogram.from_image(np.uint8([2, 3])), Histogram.from_image(np.float32([]))])
    assert (pooled.levels[0].tolist(), pooled.counts[0].tolist()) == ([0, 2, 3], [2, 2, 1])
    assert pooled.dtype == np.float32
    with pytest.raises(ValueError, match="1 and 3 channels"):
        a + Histogram.from_image(RGB, channel_axis=-1)


@pytest.mark.parametrize("luminance_only", [False, True])
def test_a_pooled_histogram_stands_for_its_images(luminance_only):
    image, reference = data.astronaut(), data.coffee()
    top, bottom = (Histogram.from_image(half, channel_axis=2) for half in np.split(reference, [90]))
    assert top + bottom == Histogram.from_image(reference, channel_axis=2) != top
    options = {"channel_axis": -1, "luminance_only": luminance_only}
    expected = estimate_mapping(image, reference, **options)
    assert estimate_mapping(image, top + bottom, **options) == expected
    counted = Histogram.from_image(image, channel_axis=2)
    for _ in range(2):  # The first use must not consume it.
        assert estimate_mapping(counted, top + bottom, luminance_only=luminance_only) == expected


def test_a_mapping_names_a_forgotten_channel_axis():
    with pytest.raises(ValueError, match=r"for 3 channel.*channel_axis"):
        estimate_mapping(RGB, RGB, channel_axis=-1).apply(RGB)
