import json
import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from benchmarks.harm import reversed_gradients
from benchmarks.pairs import cut, directions, find_pairs
from exposure_wha import (
    Histogram,
    estimate_mapping,
    load_mapping,
    match_exposure_wha,
    rescale_reference,
)
from exposure_wha.simulate import exposure_pair

RGB = {"channel_axis": -1}
CROSS = {"channel_axis": -1, "cross_channel": True}
DARK, BRIGHT = exposure_pair(data.coffee()[::4, ::4])


def match(image, reference, **options):
    return match_exposure_wha(image, reference, **CROSS | options)


def estimate(image, reference, **options):
    return estimate_mapping(image, reference, **CROSS | options)


@pytest.fixture(scope="module")
def mapping():
    return estimate(BRIGHT, DARK)


@pytest.fixture(scope="module")
def expected(mapping):
    return mapping.apply(BRIGHT, dtype=float, **RGB)


def test_clipped_channels_are_told_apart_by_the_others(expected):
    plain = match_exposure_wha(BRIGHT, DARK, **RGB)
    result = match(BRIGHT, DARK)
    assert result.dtype == np.uint8
    assert np.abs(result - expected).max() < 0.501
    assert psnr(DARK, result) > psnr(DARK, plain) + 1.5


def test_it_gains_in_both_directions_on_real_pairs(shared_data):
    gains, reversals = {"brighten": [], "darken": []}, []
    for pair in find_pairs(shared_data / "exposure-pairs")[3::7]:
        for direction, source, target in directions(pair):
            case = cut("shifted", source, target)
            plain, ours = (
                estimate(*case[:2], cross_channel=cross).apply(source, **RGB)
                for cross in (False, True)
            )
            gains[direction].append(psnr(target, ours) - psnr(target, plain))
            reversals.append(reversed_gradients(ours, plain))
    assert all(np.mean(gain) > 0.5 and min(gain) > -0.5 for gain in gains.values())
    assert np.mean(reversals) < 0.015


def test_where_pixels_lie_does_not_matter(mapping, rng):
    shuffled = rng.permutation(DARK.reshape(-1, 3)).reshape(50, -1, 3)
    assert estimate(BRIGHT[::-1], shuffled) == mapping


def test_channels_may_come_first(expected):
    planar = (np.moveaxis(x, -1, 0).copy() for x in (BRIGHT, DARK))
    result = match(*planar, channel_axis=0, dtype=float)
    np.testing.assert_array_equal(np.moveaxis(result, 0, -1), expected)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        ("u2", 257, 0),
        (">u2", 16, 0),
        ("i1", 1, -128),
        ("i2", 3, -3000),
        ("u4", 1, 10**9),
        ("i8", 2**40, -(2**50)),
        ("f2", 1 / 256, 0),
        ("f4", 1 / 255, 0),
        (">f8", 1e-30, 0),
        ("f8", 1e200, -1e202),
        ("g", 40, 7),
    ],
)
def test_dtype_and_scale_do_not_matter(dtype, gain, offset, expected):
    image, reference = ((x * float(gain) + offset).astype(dtype) for x in (BRIGHT, DARK))
    result = match(image, reference, dtype=float)
    np.testing.assert_allclose((result - offset) / gain, expected, atol=0.05)
    np.testing.assert_allclose(match(image, DARK, dtype=float), expected, atol=0.05)


def test_floats_with_a_level_for_each_pixel_gain_too(rng):
    dark, bright = exposure_pair(data.coffee())
    image = np.minimum(bright + rng.random(bright.shape), 255)
    plain = match_exposure_wha(image, dark, **RGB)
    result = match(image, dark)
    assert np.mean((result - dark) ** 2) < 0.7 * np.mean((plain - dark) ** 2)


def test_a_hot_pixel_does_not_reach_the_others(expected):
    image, reference = BRIGHT.astype(float), DARK.astype(float)
    image[0, 0], reference[5, 5] = 1e30, 1e30
    errors = np.abs(match(image, reference) - expected)[1:]
    assert errors.mean() < 0.3
    assert errors.max() < 15


def pictures(dtypes=("u1", "i2", "u8", "f2", "f4", "f8", "?")):
    shapes = st.tuples(st.integers(1, 9), st.integers(1, 9), st.just(3))
    return arrays.arrays(st.sampled_from(dtypes), shapes)


@given(pictures())
@settings(max_examples=40)
def test_any_image_matched_to_itself_is_unchanged(image):
    image[0, 0] = 1
    np.testing.assert_array_equal(match(image, image, dtype=image.dtype), image)


@pytest.mark.parametrize(
    "image", [BRIGHT, DARK / 255, np.random.default_rng(0).random((90, 90, 3))]
)
def test_a_picture_matched_to_itself_is_unchanged(image):
    np.testing.assert_array_equal(match(image, image[::-1]), image)


@given(pictures(), pictures())
@settings(max_examples=60)
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_results_are_finite_and_within_the_references_values(image, reference):
    image[0, 0] = reference[0, 0] = 1
    result = match(image, reference, dtype=float)
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(image))
    for c in range(3):
        ours, theirs = (
            x[np.isfinite(x)].astype(float) for x in (result[..., c], reference[..., c])
        )
        slack = 1e-5 * np.abs(theirs).max()
        assert (ours - theirs.max() / 2 <= theirs.max() / 2 + slack).all()
        assert (ours - theirs.min() / 2 >= theirs.min() / 2 - slack).all()


def test_twelve_bits_stay_twelve_bits():
    result = match(DARK, (BRIGHT * (4095 / 255)).round().astype(np.uint16))
    assert result.max() == 4095


def test_grey_stays_grey_against_grey():
    image, reference = (x[..., [1, 1, 1]] for x in (BRIGHT, DARK))
    result = match(image, reference, dtype=float)
    assert np.ptp(result, axis=-1).max() == 0
    np.testing.assert_array_equal(result, match_exposure_wha(image, reference, dtype=float, **RGB))


def test_an_empty_channel_stays_empty():
    image, reference = (x * np.uint8([1, 1, 0]) for x in (BRIGHT, DARK))
    result = match(image, reference)
    assert not result[..., 2].any()
    assert psnr(reference, result) > psnr(reference, match_exposure_wha(image, reference, **RGB))


def test_it_keeps_to_curves_that_explain_everything():
    reference = data.astronaut()[::2, ::2]
    image = (reference / 255) ** [1.3, 1.6, 0.8]
    assert psnr(reference, match(image, reference, dtype=np.uint8) * 1.0, data_range=255) > 50


def test_a_colour_that_the_estimate_never_saw_gets_plain_curves(mapping):
    blue = np.uint8([[10, 40, 230]])
    plain = estimate_mapping(BRIGHT, DARK, **RGB).apply(blue, **RGB)
    np.testing.assert_array_equal(mapping.apply(blue, **RGB), plain)


def test_masks_choose_the_pixels_to_estimate_from(rng):
    ours, theirs = rng.random((2, *DARK.shape[:2])) < 0.6
    chosen = estimate(BRIGHT[ours], DARK[theirs])
    assert estimate(BRIGHT, DARK, mask=ours, reference_mask=theirs) == chosen
    assert estimate(BRIGHT, DARK, mask=np.dstack([ours] * 3), reference_mask=theirs) == chosen


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("way", ["nan", "masked", "nodata"])
def test_missing_samples_stay_out_and_come_back(way, lazy, rng):
    missing = rng.random(BRIGHT.shape) < 0.05
    holed = np.where(missing, np.nan, BRIGHT)
    wanted = match(holed, DARK)
    image = holed if way == "nan" else np.where(missing, 77.5, BRIGHT)
    image = np.ma.array(image, mask=missing) if way == "masked" else image
    given = da.from_array(image, (40, 70, 2), asarray=False) if lazy else image
    result = match(given, DARK / 1, nodata=77.5 if way == "nodata" else None)
    result = np.ma.getdata(result.compute() if lazy else result)
    np.testing.assert_array_equal(result[missing], np.ma.getdata(image)[missing])
    np.testing.assert_allclose(result[~missing], wanted[~missing], atol=1e-9)

    partial = missing.any(axis=-1, keepdims=True) & ~missing
    np.testing.assert_allclose(result[partial], match_exposure_wha(holed, DARK, **RGB)[partial])


def test_without_a_whole_pixel_it_is_plain():
    image = np.where(np.arange(3) == np.arange(150)[:, np.newaxis] % 3, np.nan, BRIGHT)
    np.testing.assert_array_equal(match(image, DARK), match_exposure_wha(image, DARK, **RGB))


@pytest.mark.parametrize("image", [np.empty((0, 4, 3)), np.full((2, 2, 3), np.nan)])
def test_an_image_without_pixels_comes_back(image):
    np.testing.assert_array_equal(match(image, DARK), image)
    np.testing.assert_array_equal(match(da.from_array(image), DARK).compute(), image)


def test_strength_is_linear_and_out_may_be_the_image(expected):
    np.testing.assert_array_equal(match(BRIGHT, DARK, strength=0), BRIGHT)
    image = BRIGHT.astype(float)
    match(image, DARK, strength=0.25, out=image)
    np.testing.assert_allclose(image, 0.75 * BRIGHT + 0.25 * expected, atol=1e-3)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("lazy", [(1, 0), (0, 1), (1, 1)])
def test_dask_equals_memory(dtype, lazy, rng):
    pair = BRIGHT.astype(dtype), DARK.astype(dtype)
    masks = dict(zip(("mask", "reference_mask"), rng.random((2, 100, 150)) < 0.7, strict=True))
    given = [da.from_array(x, (37, 80, 1)) if on else x for x, on in zip(pair, lazy, strict=True)]
    result = match(*given, **masks)
    assert isinstance(result, da.Array)
    np.testing.assert_array_equal(result.compute(), match(*pair, **masks))
    assert estimate(*given, **masks) == estimate(*pair, **masks)


def test_nothing_is_read_until_a_lazy_result_is_computed():
    def unread(block):
        raise AssertionError("it was read")

    image = da.from_array(BRIGHT, 50).map_blocks(unread, meta=BRIGHT[:0, :0, :0])
    assert match(image, image[::-1]).shape == BRIGHT.shape


def test_a_histogram_with_colours_stands_in_for_either_image(mapping, expected):
    image, reference = (Histogram.from_image(x, **CROSS) for x in (BRIGHT, DARK))
    assert estimate(image, reference) == mapping
    assert Histogram.from_image(da.from_array(DARK, 40), **CROSS) == reference
    assert reference != Histogram.from_image(DARK, **RGB)
    lazy = match(da.from_array(BRIGHT, 60), reference, dtype=float)
    np.testing.assert_array_equal(lazy.compute(), expected)
    assert estimate_mapping(image, reference) == estimate_mapping(BRIGHT, DARK, **RGB)


def test_a_rescaled_histogram_keeps_its_colours(expected):
    reference = rescale_reference(Histogram.from_image(DARK, **CROSS), np.uint16)
    result = match(BRIGHT * np.uint16(257), reference)
    assert np.abs(result / 257 - expected).mean() < 0.3


@pytest.mark.parametrize("reference", [DARK, DARK / 255, BRIGHT], ids=["uint8", "float", "itself"])
def test_it_saves_as_version_1_and_loads_whole(reference, tmp_path):
    mapping, path = estimate(BRIGHT, reference), tmp_path / "mapping.json"
    mapping.save(path)
    for copy in load_mapping(path), pickle.loads(pickle.dumps(mapping)):
        assert copy == mapping
        assert copy.cross_channel
        assert type(copy) is type(mapping)

    # Readers that know no "cross_channel" key must get the same results without it.
    record = json.loads(path.read_text())
    assert (record["version"], record.pop("cross_channel")) == (1, True)
    path.write_text(json.dumps(record))
    np.testing.assert_array_equal(*(m.apply(DARK, **RGB) for m in (load_mapping(path), mapping)))


def test_the_cube_is_3d_and_holds_the_correction(mapping, tmp_path):
    mapping.export_cube(tmp_path / "look.cube", size_3d=18)
    table = np.loadtxt(tmp_path / "look.cube", skiprows=2).reshape(18, 18, 18, 3)
    red, green, blue = np.moveaxis(BRIGHT // 15, -1, 0)
    wanted = mapping.apply(BRIGHT // 15 * 15, dtype=float, **RGB)
    np.testing.assert_allclose(255 * table[blue, green, red], wanted, atol=1e-3)
    mapping.export_cube(tmp_path / "look.cube")
    assert "LUT_3D_SIZE" in (tmp_path / "look.cube").read_text()[:80]


@pytest.mark.parametrize("function", [match, estimate])
@pytest.mark.parametrize(
    ("image", "reference", "options", "message"),
    [
        (BRIGHT[..., 0], DARK[..., 0], {"channel_axis": None}, "needs 3 channels, but image has 1"),
        (BRIGHT[..., [0, 1, 2, 2]], DARK[..., [0, 1, 2, 2]], {}, "cross_channel needs 3 channels"),
        (BRIGHT, DARK, {"luminance_only": True}, "cross_channel and luminance_only"),
        (BRIGHT, DARK, {"max_gain": 2}, "cross_channel and max_gain"),
        (BRIGHT, Histogram.from_image(DARK, **RGB), {}, "Histogram without joint colours"),
        (BRIGHT, sum([Histogram.from_image(DARK, **CROSS)] * 2), {}, "Histogram without"),
        (BRIGHT, DARK * np.nan, {}, "reference has no valid pixel"),
        (BRIGHT, DARK, {"mask": DARK[..., 0] > 255}, "mask leaves no valid pixel"),
    ],
)
def test_what_makes_no_sense_is_refused(function, image, reference, options, message):
    with pytest.raises(ValueError, match=message):
        function(image, reference, **options)
