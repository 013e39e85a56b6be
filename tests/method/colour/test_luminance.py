import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from skimage import color, data

from benchmarks import harm, pairs
from exposure_wha import Histogram, estimate_mapping, match_exposure_wha, match_stack

RGB = np.arange(60, dtype="u1").reshape(4, 5, 3)
LUMA = np.array([54, 183, 19]) / 256
LUMINANCE = {"channel_axis": -1, "luminance_only": True}
PATHS = {
    "memory": lambda x, y: match_exposure_wha(x, y, **LUMINANCE),
    "dask": lambda x, y: match_exposure_wha(
        da.from_array(x, (170, 300, 2)), da.from_array(y, (300, 300, 3)), **LUMINANCE
    ).compute(),
    "stack": lambda x, y: match_stack(x[None], y, **LUMINANCE)[0],
    "histogram": lambda x, y: match_exposure_wha(
        x,
        sum(Histogram.from_image(half, channel_axis=-1) for half in np.split(y, [9])),
        **LUMINANCE,
    ),
}


@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257), np.float32(1 / 255)])
def test_luminance_only_matches_brightness_and_keeps_hue(scale):
    image, reference = data.astronaut() // 2 * scale, data.chelsea() * scale
    result = match_exposure_wha(image, reference, channel_axis=-1, luminance_only=True, dtype=float)
    assert_allclose(
        result @ LUMA,
        match_exposure_wha(image.astype(float) @ LUMA, reference @ LUMA),
        atol=2.0 * scale,
    )
    assert_allclose((result @ LUMA).mean(), (reference @ LUMA).mean(), rtol=1e-6)
    assert result.min() > -1e-9
    assert result.max() < 255.0001 * float(scale)
    before, after = color.rgb2hsv(image * 1.0), color.rgb2hsv(result)
    turned = (after[..., 0] - before[..., 0] + 0.5) % 1 - 0.5
    assert np.abs(turned[after[..., 1] > 0.01]).max() < 1e-4


def test_luminance_only_is_the_same_on_a_large_photograph():
    photo = data.coffee()
    mapping = estimate_mapping(photo, data.rocket(), channel_axis=-1, luminance_only=True)
    small, large = (mapping.apply(x, channel_axis=-1) for x in (photo, np.tile(photo, (4, 3, 1))))
    assert_array_equal(large, np.tile(small, (4, 3, 1)))


@pytest.mark.parametrize("dtype", ["u8", "i8"])
def test_luminance_only_at_the_top_of_64_bits(dtype):
    white = np.full((1, 3), np.iinfo(dtype).max, dtype)
    result = match_exposure_wha(RGB[0, :1], white, channel_axis=1, luminance_only=True)
    assert_array_equal(result, white, strict=True)


def test_luminance_only_undoes_a_pure_gain():
    photo = data.coffee() / 255
    result = match_exposure_wha(photo / 4, photo, channel_axis=-1, luminance_only=True)
    assert_allclose(result, photo, atol=1e-9)


def test_luminance_only_makes_no_colour_specks_of_near_black():
    image = np.uint8([[0, 0, 1], [8, 8, 8], [250, 250, 250]])
    reference = np.uint8([[20, 20, 20], [24, 24, 24], [250, 250, 250]])
    result = match_exposure_wha(image, reference, channel_axis=-1, luminance_only=True)
    assert result[0].tolist() == [20, 20, 21]


@given(
    hnp.arrays(
        st.sampled_from(["u1", "i2", "u2", "i4", "f4", "f8"]), (6, 3), elements=st.integers(0, 255)
    ),
    st.sampled_from([0, 90]),
)
def test_luminance_only_leaves_an_image_matched_to_itself(image, shift):
    image = (image.astype(int) - shift).astype(image.dtype)
    assert_array_equal(match_exposure_wha(image, image, channel_axis=1, luminance_only=True), image)


def test_luminance_only_agrees_between_integer_and_float_copies():
    image, reference = data.astronaut(), data.coffee()
    options = {"channel_axis": -1, "luminance_only": True, "dtype": float}
    assert_array_equal(
        match_exposure_wha(image, reference, **options),
        match_exposure_wha(image.astype("f4"), reference, **options),
    )


def test_luminance_only_passes_over_pixels_with_a_missing_channel():
    image = np.array([[0.1, np.nan, 0.3], [0.2, 0.2, 0.2], [np.inf, 0, 0]])
    result = match_exposure_wha(image, [[0.5] * 3], channel_axis=1, luminance_only=True)
    assert_allclose(result, [image[0], [0.5] * 3, image[2]])


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("hot", ["image", "reference"])
@pytest.mark.parametrize("gain", [16, 200])
def test_one_hot_pixel_leaves_the_others_their_colour(path, hot, gain):
    sides = {
        "image": data.chelsea().astype("u2") * 4,
        "reference": data.astronaut().astype("u2") * gain,
    }
    before = np.ptp(PATHS["memory"](*sides.values())[1:], axis=-1).astype(float)
    sides[hot][0, 0] = 65535
    after = np.ptp(PATHS[path](*sides.values())[1:], axis=-1)
    assert before.mean() > 40 * gain
    assert np.abs(after - before).mean() < 0.005 * before.mean()


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("dtype", "white"), [("f4", 255), ("u2", 4080), ("f8", 1), ("i4", 9000)])
def test_no_channel_leaves_the_references_range(path, dtype, white):
    image, reference = ((x / 255 * white).astype(dtype) for x in (data.coffee(), data.astronaut()))
    if white == 1:
        reference[0, 0] = 1.0001
    result = PATHS[path](image, reference)
    assert 0 <= result.min() <= 0.99 * white < result.max() <= reference.max()


def test_the_range_also_holds_for_brighter_images():
    image, reference = data.coffee() * 1.0, data.astronaut() * 1.0
    assert (
        estimate_mapping(image / 2, reference, **LUMINANCE).apply(image, channel_axis=-1).max()
        == 255
    )


def test_the_look_does_not_depend_on_the_scale():
    image, reference = data.coffee() // 3, data.astronaut()
    expected = match_exposure_wha(image, reference, dtype=float, **LUMINANCE)
    assert_allclose(
        match_exposure_wha(image * 16.0, reference / 255, **LUMINANCE) * 255, expected, atol=1e-6
    )


def test_a_hidden_channel_does_not_colour_the_others():
    image = data.coffee()[:40, :40].astype("i2")
    image[0, :2] = [-9999, 50, 70], [90, 50, 70]
    mapping = estimate_mapping(image[1:], data.astronaut(), **LUMINANCE)
    curve = np.interp([50, 70], mapping.levels[0], mapping.values[0])
    result = mapping.apply(image, channel_axis=-1, nodata=-9999, dtype=float)
    assert_allclose(result[0, 0], [-9999, *curve])
    masked = mapping.apply(np.ma.masked_equal(image, 90), channel_axis=-1, dtype=float)
    assert_allclose(masked[0, 1, 1:], curve)


def test_brightened_photographs_are_rarely_garish(shared_data):
    garish = []
    for pair in pairs.find_pairs(shared_data / "exposure-pairs")[::2]:
        dark, bright = (pairs.read_rgb(path)[::3, ::3] for path in pair[1:])
        garish.append(harm.is_garish(match_exposure_wha(dark, bright, **LUMINANCE), bright))
    assert np.mean(garish) <= 0.1
