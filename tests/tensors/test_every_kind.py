"""Each public function gives for a tensor what it gives for a numpy array, as a tensor."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from exposure_wha import (
    Histogram,
    estimate_mapping,
    match_exposure_wha,
    match_stack,
    rescale_reference,
    scene,
)
from exposure_wha.simulate import exposure_pair

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CALLS = {
    "match": lambda x, r, m: match_exposure_wha(x, r, channel_axis=0, mask=m),
    "luminance": lambda x, r, m: match_exposure_wha(x, r, channel_axis=0, luminance_only=True),
    "reference_mask": lambda x, r, m: match_exposure_wha(x, x, channel_axis=0, reference_mask=m),
    "apply": lambda x, r, m: estimate_mapping(x, r, channel_axis=0).apply(x, channel_axis=0),
    "stack": lambda x, r, m: match_stack(x, "mean", mask=m),
    "list": lambda x, r, m: match_stack([x, x // 2], r, channel_axis=1, mask=m),
    "rescale": lambda x, r, m: rescale_reference(x, np.uint16, channel_axis=0),
}


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_tensor_comes_back_as_it_came(kind, call, dtype, image, reference):
    arrays = image.astype(dtype), reference.astype(dtype), image[0] > 20
    tensors = [kind.make(array) for array in arrays]
    assert_array_equal(kind.values(call(*tensors)), call(*arrays), strict=True)
    assert_array_equal(kind.values(tensors[0]), arrays[0])


@pytest.mark.parametrize("dtype", ["bool", "i1", "u2", "u4", "i4"])
def test_an_integer_tensor_keeps_its_dtype(kind, dtype, image):
    image, reference = (image % 7).astype(dtype), (image % 3).astype(dtype)
    result = match_exposure_wha(kind.make(image), kind.make(reference), channel_axis=0)
    expected = match_exposure_wha(image, reference, channel_axis=0)
    assert_array_equal(kind.values(result), expected, strict=True)


def test_the_image_decides_the_kind(kind, image, reference):
    expected = match_exposure_wha(image, reference, channel_axis=0)
    result = match_exposure_wha(image, kind.make(reference), channel_axis=0)
    assert type(result) is np.ndarray
    assert_array_equal(result, expected)
    counted = Histogram.from_image(reference, channel_axis=0)
    for other in (reference, reference.tolist(), da.from_array(reference), counted):
        result = match_exposure_wha(kind.make(image), other, channel_axis=0)
        assert_array_equal(kind.values(result), expected)
    assert type(match_stack([image, kind.make(image)])) is np.ndarray


def test_histograms_count_tensors(kind, image):
    for count in (Histogram.from_image, Histogram.from_stack):
        expected = count(image, mask=image > 9)
        assert count(kind.make(image), mask=kind.make(image > 9)) == expected


def test_numbers_may_be_tensors(kind, image, reference):
    options = {"strength": np.float32(0.25), "nodata": np.uint8(7), "max_gain": np.float32(2)}
    tensors = {name: kind.make(np.array(number)) for name, number in options.items()}
    for side in (reference, Histogram.from_image(reference)):
        expected = match_exposure_wha(image, side, **options)
        assert_array_equal(match_exposure_wha(image, side, **tensors), expected)
    assert_array_equal(match_stack(image, kind.make(np.array(1, "i4"))), match_stack(image, 1))
    with pytest.raises(TypeError, match="strength is"):
        match_exposure_wha(image, reference, strength=kind.make(np.ones(2, "f4")))


def test_a_dtype_may_be_the_librarys(kind, image, reference):
    dtype = kind.namespace.float32
    result = match_exposure_wha(kind.make(image), reference, dtype=dtype)
    expected = match_exposure_wha(image, reference, dtype="f4")
    assert_array_equal(kind.values(result), expected, strict=True)
    assert rescale_reference(reference, dtype).dtype == np.float32
    with pytest.raises(TypeError, match="dtype is"):
        match_exposure_wha(image, reference, dtype=kind.namespace.complex64)


@pytest.mark.parametrize("dtype", [">u2", np.ulonglong, np.float16, np.longdouble])
def test_a_result_takes_a_dtype_that_the_library_has(kind, dtype, image, reference):
    reference = (reference * 4.0).astype(dtype)
    result = match_exposure_wha(kind.make(image), reference, channel_axis=0)
    expected = match_exposure_wha(image, reference, channel_axis=0)
    np.testing.assert_allclose(kind.values(result), expected.astype(float), rtol=1e-3)


def test_64_bits_are_narrowed_only_where_the_device_lacks_them(kind, image, reference):
    tensor = kind.make(image)
    expected = match_exposure_wha(image, reference, dtype="f8" if kind.has_64_bits else "f4")
    assert_array_equal(kind.values(match_exposure_wha(tensor, reference)), expected, strict=True)

    huge = reference.astype("i8") << 32
    for call, error, message in [
        (lambda: match_exposure_wha(tensor, huge, channel_axis=0), ValueError, "int32 cannot hold"),
        (lambda: match_exposure_wha(tensor, huge, dtype="i8"), TypeError, "lacks on its device"),
        (lambda: match_stack([tensor, image.astype("i8")], huge), TypeError, "need the dtype"),
        (lambda: match_exposure_wha(tensor, huge), ValueError, "would merge"),
    ]:
        if kind.has_64_bits:
            assert kind.values(call()).max() > 1 << 32
        else:
            with pytest.raises(error, match=message):
                call()


def test_narrowing_puts_no_valid_sample_on_nodata(kind):
    result = match_exposure_wha(kind.make(np.uint8([1, 2, 9])), [3.0, 9 + 1e-9], nodata=9)
    assert (kind.values(result) == 9).tolist() == [False, False, True]


@pytest.mark.parametrize("lazy", [False, True])
def test_out_may_be_a_tensor(kind, lazy, image, reference):
    tensor = kind.make(image)
    side = da.from_array(reference) if lazy else reference
    if kind.namespace.__name__ == "jax.numpy":
        with pytest.raises(TypeError, match="JAX array, which is immutable"):
            match_stack(tensor, side[0], out=tensor)
        return
    expected = match_exposure_wha(image, reference, dtype="u1")
    out = kind.make(np.zeros_like(image))
    assert match_exposure_wha(image, side, out=out, dtype=out.dtype) is out
    assert_array_equal(kind.values(out), expected)
    assert match_stack(tensor, side[0], out=tensor) is tensor
    assert_array_equal(kind.values(tensor), match_stack(image, reference[0]))

    plain = np.zeros_like(image)
    assert match_exposure_wha(kind.make(image), side, out=plain) is plain
    assert_array_equal(plain, expected)
    with pytest.raises(ValueError, match=r"out has shape \(3, 9, 11\)"):
        match_exposure_wha(image, side, out=kind.make(reference))
    with pytest.raises(ValueError, match="dtype is float32 but out has dtype"):
        match_exposure_wha(image, side, out=out, dtype="f4")


def test_a_data_array_keeps_the_tensor_within_it(kind, image, reference):
    if kind.namespace.__name__ == "torch":
        pytest.skip("xarray turns a torch tensor into a numpy array")
    labelled = xr.DataArray(kind.make(image), dims=("c", "y", "x"))
    mask = xr.DataArray(kind.make(image[0].T > 20), dims=("x", "y"))
    other = xr.DataArray(kind.make(reference.T), dims=("x", "y", "c"))
    result = match_exposure_wha(labelled, other, channel_axis="c", mask=mask)
    expected = match_exposure_wha(image, reference, channel_axis=0, mask=image[0] > 20)
    assert result.dims == labelled.dims
    assert_array_equal(kind.values(result.data), expected)


def test_scenes_take_and_give_tensors(kind):
    pair = np.stack(exposure_pair())[:, ::3, ::3].transpose(0, 3, 1, 2)
    tensor = kind.make(pair)
    fused = kind.values(scene.fuse_exposures(tensor, channel_axis=0))
    assert_array_equal(fused, scene.fuse_exposures(pair, channel_axis=0))
    assert fused.flags.c_contiguous

    aligned = scene.match_exposure_aligned(tensor[1, ...], tensor[0, ...], channel_axis=0)
    expected = scene.match_exposure_aligned(pair[1], pair[0], channel_axis=0)
    assert_array_equal(kind.values(aligned), expected)

    views = np.stack([pair[0, ..., :150], pair[1, ..., 90:240]])
    offsets = np.int32([[0, 0], [0, 90]])
    plain = {"channel_axis": 0, "offsets": offsets}
    options = {"channel_axis": 0, "offsets": kind.make(offsets)}
    panorama = scene.stitch_hdr(map(kind.make, views), **options)
    expected = scene.stitch_hdr(views, **plain)
    assert_array_equal(kind.values(panorama.image), expected.image)
    assert_array_equal(kind.values(panorama.exposures[1]), expected.exposures[1])
    assert_array_equal(kind.values(panorama.valid), expected.valid)
    assert panorama.valid_rectangle() == expected.valid_rectangle()

    mappings = scene.estimate_tile_mappings(kind.make(views), masks=kind.make(views > 3), **options)
    assert mappings == scene.estimate_tile_mappings(views, masks=views > 3, **plain)


def test_a_valid_sample_is_not_taken_for_a_nodata_of_zero(kind):
    image = kind.make(np.float32([5, 5, 7, 7, 0]))
    result = match_exposure_wha(image, np.float32([-1, 1, 8, 8]), nodata=0)
    assert np.from_dlpack(result == 0).tolist() == [False] * 4 + [True]


def test_a_list_of_images_takes_its_masks_and_nodata_as_tensors(kind):
    images = [np.uint8([[0, 10, 99]]), np.uint8([[0, 30, 99]])]
    masks = kind.make(np.array([[[True, True, False]]] * 2))
    nodata = kind.make(np.array(0, "u1"))
    assert Histogram.from_stack(images, mask=masks).levels[0].tolist() == [0, 20]
    counted = [Histogram.from_image(image) for image in images]
    assert Histogram.from_stack(counted, nodata=nodata).levels[0].tolist() == [20, 99]
