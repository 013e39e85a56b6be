"""A DataArray's result means the same once it has been saved and read."""

import copy

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import (
    Histogram,
    estimate_mapping,
    match_exposure_wha,
    match_stack,
    rescale_reference,
)
from exposure_wha.scene import match_exposure_aligned

PACKING = {"scale_factor": 0.01, "add_offset": 5.0, "units": "K"}
OTHER_PACKING = {"scale_factor": 0.5, "add_offset": -40.0, "units": "degC"}
RANGES = {"valid_range": [0, 99], "valid_max": 99, "actual_range": [5, 6], "STATISTICS_MEAN": 50}
OWN = {"long_name": "surface"}


@pytest.fixture(params=["memory", "dask"])
def image(request, rng):
    attrs = PACKING | RANGES | OWN
    image = xr.DataArray(rng.integers(0, 100, (3, 6, 5), "i2"), dims=("t", "y", "x"), attrs=attrs)
    if request.param == "dask":
        image = image.chunk(2)
    before = copy.deepcopy(attrs)
    yield image
    assert image.attrs == before


@pytest.fixture
def reference(rng):
    values = rng.integers(200, 900, (3, 4, 4), "i2")
    return xr.DataArray(values, dims=("t", "y", "x"), attrs=OTHER_PACKING | {"source": "other"})


@pytest.fixture
def saved(tmp_path):
    def save_and_read(array, **options):
        array.to_dataset(name="values").to_netcdf(tmp_path / "saved.nc", engine="scipy")
        return xr.load_dataarray(tmp_path / "saved.nc", engine="scipy", **options)

    return save_and_read


def test_a_reference_without_attrs_leaves_the_result_unpacked(image, reference, saved):
    values = reference.values
    expected = match_exposure_wha(image.values, values)
    for result in (
        match_exposure_wha(image, values),
        match_exposure_wha(image, Histogram.from_image(values)),
        estimate_mapping(image, values).apply(image),
    ):
        assert result.attrs == OWN
        assert_allclose(saved(result), expected)
    assert_array_equal(saved(match_stack(image, values[0])), match_stack(image.values, values[0]))


@pytest.mark.parametrize("is_packed", [True, False])
def test_the_result_is_read_on_the_references_scale(image, reference, saved, is_packed):
    unpacked = saved(reference)
    side = reference if is_packed else unpacked
    result = saved(match_exposure_wha(image, side))
    assert result.attrs == OWN | {"units": "degC"}
    assert_allclose(result, match_exposure_wha(image.values, unpacked.values))
    result = saved(match_stack(image, side[0], dtype="f8"))
    assert_allclose(result, match_stack(image.values, unpacked.values[0], dtype="f8"))


@pytest.mark.parametrize("strength", [1, 0.5])
@pytest.mark.parametrize("target", [0, "mean", "rolling", "trend", "deflicker", "frame"])
def test_a_stack_matched_to_itself_keeps_its_packing(image, saved, target, strength):
    result = match_stack(image, image[1] if target == "frame" else target, strength=strength)
    assert result.attrs == PACKING | OWN
    assert_allclose(saved(result), result.values * 0.01 + 5)


def test_strength_0_changes_nothing(image, reference, saved):
    result = match_exposure_wha(image, reference, strength=0)
    assert result.attrs == image.attrs
    assert_allclose(saved(result), saved(image))


def test_a_blend_of_two_packings_has_neither(image, reference):
    with pytest.warns(UserWarning, match="may be packed differently"):
        assert match_exposure_wha(image, reference, strength=0.5).attrs == OWN


def test_units_stay_unless_something_contradicts_them():
    # rioxarray gives every raster a scale and an offset.
    image = xr.DataArray([1.0, 2.0], attrs={"units": "K", "scale_factor": 1.0, "add_offset": 0.0})
    other = xr.DataArray([3.0, 4.0], attrs={"units": "degC"})
    assert match_exposure_wha(image, [3, 4]).attrs == {"units": "K"}
    assert match_exposure_wha(image, other).attrs == {"units": "degC"}
    assert match_exposure_wha(image, [3.0, 4.0], strength=0.5).attrs == image.attrs
    assert "units" not in match_exposure_wha(image, other, strength=0.5).attrs


def test_scales_follow_their_channels(image, reference):
    image = image.assign_coords(t=["r", "g", "b"])
    reference = reference.assign_coords(t=["b", "r", "g"])
    reference.attrs = {"scales": (3, 1, 2)}
    assert match_exposure_wha(image, reference, channel_axis="t").attrs["scales"] == (1, 2, 3)


def test_out_describes_its_new_values(image, reference, saved):
    expected = saved(match_exposure_wha(image, reference, dtype="i2"))
    in_place = image.compute().copy()
    other = xr.zeros_like(in_place).assign_attrs(scale_factor=7, long_name="other")
    plain = in_place.copy()
    for source, out in ((in_place, in_place), (image, other), (plain.values, plain)):
        name = out.long_name
        assert match_exposure_wha(source, reference, out=out) is out
        assert out.attrs == OTHER_PACKING | {"long_name": name}
        assert_allclose(saved(out), expected)


def test_out_is_not_packed_again_as_its_file_was(image, reference, saved):
    unpacked = saved(image)
    assert unpacked.encoding["scale_factor"] == 0.01
    match_exposure_wha(unpacked, reference.values * 100.0, out=unpacked)
    assert_allclose(saved(unpacked), unpacked)


def test_fill_values_take_the_results_dtype(saved):
    image = xr.DataArray(np.int16([-9, 1, 2]), attrs={"_FillValue": np.int16(-9)})
    result = match_exposure_wha(image, [0.5, 7.5])
    assert result.attrs["_FillValue"].dtype == result.dtype == np.float64
    assert_array_equal(saved(result), [np.nan, 0.5, 7.5])
    out = xr.DataArray(np.zeros(3, "f4"))
    assert_array_equal(saved(match_exposure_wha(image, [0.5, 7.5], out=out)), [np.nan, 0.5, 7.5])

    # As an int8, -9999 would wrap around to -15.
    for fill_value in (-9999.0, np.nan):
        image = xr.DataArray([1.0, 2.0], attrs={"_FillValue": fill_value})
        assert saved(match_exposure_wha(image, [-15, 0], dtype="i1")).values.tolist() == [-15, 0]


@pytest.mark.parametrize("lazy", [False, True])
def test_integers_have_the_sign_that_is_declared(saved, lazy):
    attrs = {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    image = xr.DataArray(np.uint8([10, 200, 255]).view("i1"), attrs=attrs)
    stored = image.chunk(1) if lazy else image
    assert_array_equal(saved(match_exposure_wha(stored, [-3.0, 4.0])), [-3, 4, np.nan])
    assert_array_equal(match_exposure_wha([1, 2], stored), [10, 200])
    assert match_stack([stored, stored]).tolist() == [[10, 200, 255]] * 2
    match_exposure_wha(image, np.uint8([130, 140]), out=image)
    assert_array_equal(saved(image), [130, 140, np.nan])


def test_a_rescaled_reference_loses_its_packing(image, saved):
    result = rescale_reference(image, "f8")
    assert result.attrs == OWN
    assert_array_equal(saved(result), rescale_reference(image.values, "f8"))
    assert rescale_reference(image, image.dtype).attrs == image.attrs


@pytest.mark.parametrize("as_list", [False, True])
def test_a_batch_takes_the_packing_of_its_references(image, reference, as_list):
    references = list(reference) if as_list else reference
    assert match_stack(image, references).attrs == OWN | OTHER_PACKING


def test_references_of_several_packings_give_none(image, reference):
    references = [reference[0], reference[1], reference[2].assign_attrs(PACKING)]
    with pytest.warns(UserWarning, match="images of reference differ in scale_factor"):
        assert match_stack(image, references).attrs == OWN
    with pytest.warns(UserWarning, match="images of stack differ in scale_factor"):
        Histogram.from_stack(references)


@pytest.mark.filterwarnings("ignore:using plain WHA")
def test_aligned_matching_takes_the_references_packing(image, reference):
    assert match_exposure_aligned(image[0], reference[0]).attrs == OWN | OTHER_PACKING


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_packing_is_the_same_in_float32(image):
    narrower = image[1].assign_attrs(scale_factor=np.float32(0.01))
    assert match_stack(image, [image[0], narrower, image[2]]).attrs == OWN | PACKING
    assert match_stack(image, [image[0], narrower, Histogram.from_image(image[2])]).attrs == OWN
