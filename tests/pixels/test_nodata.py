import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha, match_stack

CASES = [
    ("u1", 0),
    ("u2", 65535),
    ("i2", -9999),
    ("f4", -3.4e38),
    ("f8", 0),
    (">i4", -1),
    ("f2", -9999),
]


@settings(max_examples=60)
@given(
    st.sampled_from(CASES),
    hnp.arrays("u1", (2, 9), elements=st.integers(1, 255)),
    st.sampled_from([1, 0.5]),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:strength")
@pytest.mark.filterwarnings("ignore:reference has only one value")
def test_padding_changes_nothing_and_comes_back(case, sides, strength, lazy):
    dtype, nodata = case
    image, reference = sides.astype(dtype)
    padded = [np.pad(x, (0, n), constant_values=nodata) for x, n in ((image, 4), (reference, 7))]
    inputs = [da.from_array(x, 5) for x in padded] if lazy else padded
    result = np.asarray(match_exposure_wha(*inputs, nodata=nodata, strength=strength))
    assert_array_equal(result[:9], match_exposure_wha(image, reference, strength=strength))
    assert_array_equal(result[9:], padded[0][9:])
    assert estimate_mapping(*inputs, nodata=nodata) == estimate_mapping(image, reference)
    assert Histogram.from_image(inputs[1], nodata=nodata) == Histogram.from_image(reference)


@pytest.mark.parametrize("reference", [0, "mean", "rolling", "trend", "deflicker", "image"])
@pytest.mark.parametrize("lazy", [False, True])
def test_drift_padding_in_every_stack_mode(rng, reference, lazy):
    stack = rng.poisson(np.linspace(1, 0.5, 8)[:, None] * rng.gamma(4, 50, 60)).astype("u2") + 1
    padded = np.stack([np.pad(frame, (i, 8 - i)) for i, frame in enumerate(stack)])
    expected = match_stack(stack, stack[3] if reference == "image" else reference)
    source = da.from_array(padded, (3, 30)) if lazy else padded
    result = np.asarray(
        match_stack(source, padded[3] if reference == "image" else reference, nodata=0)
    )
    assert_array_equal(result[padded > 0], expected.ravel())
    assert not result[padded == 0].any()
    assert Histogram.from_stack(source, nodata=0) == Histogram.from_stack(stack)


def test_an_integer_result_steps_off_nodata():
    mapping = estimate_mapping(np.uint8([10, 20]), np.uint8([50, 200]))
    image = np.uint8([0, 1, 90, 255])
    assert mapping.apply(image, dtype="u1", nodata=0).tolist() == [0, 1, 255, 255]
    assert mapping.apply(image, dtype="u1", nodata=255).tolist() == [0, 0, 254, 255]
    assert match_exposure_wha([5, 5, 0], [-1, 1], dtype="i2", nodata=0).tolist() == [1, 1, 0]
    assert mapping.apply(image, out=image, nodata=0).tolist() == [0, 1, 255, 255]


def test_a_histogram_loses_its_nodata_or_says_that_it_cannot():
    reference = np.uint8([[0, 0, 0], [10, 10, 10], [20, 20, 20]])
    counted, image = Histogram.from_image(reference, channel_axis=1), reference[1:] // 2
    assert_array_equal(match_exposure_wha(image, counted, channel_axis=1, nodata=0), reference[1:])
    with pytest.raises(ValueError, match=r"pass nodata to Histogram\.from_image"):
        match_exposure_wha(image, counted, channel_axis=1, nodata=0, luminance_only=True)


def test_a_result_always_has_room_for_nodata():
    image, reference = np.int16([[-9999], [1], [2]]), np.uint16([[40_000], [50_000]])
    assert match_exposure_wha(image, reference, channel_axis=1, nodata=-9999).ravel().tolist() == [
        -9999,
        40_000,
        50_000,
    ]
    out = np.full((3, 1), 7, "u2")
    for source in (image, da.from_array(image, 1)[::-1]):
        with pytest.raises(ValueError, match="uint16 cannot hold the image's nodata, -9999"):
            match_exposure_wha(source, reference, nodata=-9999, out=out)
    assert (out == 7).all()


@pytest.mark.parametrize("nodata", [-1, 256, 0.5, np.nan, 10**30, 10**400])
def test_a_value_that_the_dtype_lacks_marks_nothing(nodata):
    assert match_exposure_wha(np.uint8([0, 255]), np.uint8([3, 9]), nodata=nodata).tolist() == [
        3,
        9,
    ]


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="nodata is '0'"):
        match_exposure_wha([1], [1], nodata="0")
    with pytest.raises(ValueError, match=r"reference has no valid pixel.*nodata"):
        match_exposure_wha([1], [0], nodata=0)


@pytest.mark.parametrize("nodata", [-3.4e38, np.float32(-3.4e38)])
@pytest.mark.parametrize("padding", [-3.4e38, np.float32(-3.4e38), np.finfo("f4").min])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_huge_marker_is_found_whatever_rounded_it(nodata, padding, dtype):
    image, reference = np.array([[padding, 1, 2], [5, 7, padding]], dtype)
    assert match_exposure_wha(image, reference, nodata=nodata).tolist() == [image[0], 5, 7]


@pytest.mark.parametrize(
    ("image_dtype", "reference_dtype", "result_dtype", "nodata", "expected"),
    [
        ("u1", "u1", None, 100, 99),
        ("i2", "i2", None, 0, 1),
        ("i2", "i2", "f4", -9999, -9998),
        ("u2", "u2", "u2", 100, 99),
        ("f4", "f4", None, 100, np.nextafter(np.float32(100), 0)),
        ("f4", "f8", "f8", 100, np.nextafter(np.float32(100), 0)),
        ("f8", "f8", "f4", 100, np.nextafter(np.float32(100), 0)),
        ("f2", "f2", None, -100, np.nextafter(np.float16(-100), np.float16(0))),
        (">f8", "i2", None, 0, np.finfo("f8").smallest_normal),
        ("f2", "f2", None, 0, np.nextafter(np.float16(0), np.float16(1))),
        ("u1", "f4", None, 0, np.finfo("f4").smallest_normal),
    ],
)
@pytest.mark.parametrize("path", ["memory", "dask", "apply", "stack", "lazy stack"])
def test_no_valid_sample_lands_on_nodata(
    image_dtype, reference_dtype, result_dtype, nodata, expected, path
):
    image = np.array([5, 5, 7, 7, nodata], image_dtype)
    reference = np.array([nodata - 1, nodata + 1, nodata + 8, nodata + 8], reference_dtype)
    options = {"nodata": nodata, "dtype": result_dtype}
    if path in ("dask", "lazy stack"):
        image = da.from_array(image, 2)
    if path == "apply":
        result = estimate_mapping(image, reference, nodata=nodata).apply(image, **options)
    elif "stack" in path:
        options["dtype"] = result_dtype or "f8"
        (result,) = match_stack(image[np.newaxis], reference, **options)
    else:
        result = match_exposure_wha(image, reference, **options)
    assert np.asarray(result).tolist() == [expected, expected, nodata + 8, nodata + 8, nodata]


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_chunked_channels_step_off_nodata_as_memory_does(dtype):
    image = np.uint8([[5, 5], [5, 5], [9, 9], [9, 9]])
    reference = np.uint8([[99, 0], [101, 0], [250, 99], [250, 101]])
    options = {"channel_axis": 1, "nodata": 100, "dtype": dtype}
    expected = [[99, 0], [99, 0], [250, 99], [250, 99]]
    assert match_exposure_wha(image, reference, **options).tolist() == expected
    lazy = match_exposure_wha(da.from_array(image, 1), da.from_array(reference, 1), **options)
    assert lazy.compute().tolist() == expected


@pytest.mark.parametrize(("fill_value", "nodata", "expected"), [(99, 100, 98), (0, 1, 2)])
def test_a_step_off_one_marker_does_not_land_on_another(fill_value, nodata, expected):
    image = xr.DataArray(np.uint8([5, 6]), attrs={"_FillValue": fill_value})
    mapping = estimate_mapping(np.uint8([5, 6]), np.uint8([nodata, 200]))
    assert mapping.apply(image, nodata=nodata, dtype="u1").values.tolist() == [expected, 200]
