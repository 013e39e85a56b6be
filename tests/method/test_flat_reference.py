"""The warning about a reference of one value."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import (
    Histogram,
    estimate_mapping,
    match_exposure_wha,
    match_stack,
    rescale_reference,
)
from exposure_wha.plugin_support.pyramid import FrameMappings
from exposure_wha.scene import estimate_aligned_mapping

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RGB = {"channel_axis": -1}


def twice(image):
    return np.stack([image, image])


def lazy(array):
    return da.from_array(array, (*[1] * (array.ndim - 3), -1, -1, 2))


def counted(image):
    return Histogram.from_image(image, **RGB)


CALLS = {
    "match": lambda x, y, **k: match_exposure_wha(x, y, **k),
    "histogram": lambda x, y, **k: match_exposure_wha(x, counted(y), **k),
    "lazy image": lambda x, y, **k: match_exposure_wha(lazy(x), y, **k),
    "lazy reference": lambda x, y, **k: match_exposure_wha(x, lazy(y), **k),
    "lazy into out": lambda x, y, **k: match_exposure_wha(lazy(x), y, out=x.copy(), **k),
    "stack": lambda x, y, **k: match_stack(twice(x), y, **k),
    "stack to histogram": lambda x, y, **k: match_stack(twice(x), counted(y), **k),
    "lazy stack": lambda x, y, **k: match_stack(lazy(twice(x)), y, **k),
    "batch": lambda x, y, **k: match_stack(twice(x), twice(y), **k),
    "list": lambda x, y, **k: match_stack(twice(x), [y, counted(y)], **k),
    "lazy batch": lambda x, y, **k: match_stack(twice(x), lazy(twice(y)), **k),
    "estimate": lambda x, y, **k: estimate_mapping(x, y, **k).apply(x, **RGB),
    "lazy estimate": lambda x, y, **k: estimate_mapping(lazy(x), lazy(y), **k).apply(x, **RGB),
}


@pytest.fixture(params=["u1", "u2", "f4"])
def image(request, rng):
    return rng.uniform(1, 200, (6, 7, 3)).astype(request.param)


def warned(call, *arguments, **options):
    with pytest.warns(UserWarning, match="only one value") as caught:
        result = np.asarray(call(*arguments, **options))
    (warning,) = caught
    assert warning.filename == __file__
    return result, str(warning.message)


@pytest.mark.parametrize("call", CALLS)
def test_one_warning_and_the_same_result(image, call):
    flat = np.full_like(image, 9)
    result, _ = warned(CALLS[call], image, flat, **RGB)
    assert (result == 9).all()
    warned(CALLS[call], image, flat, luminance_only=True, **RGB)
    flat[0] = 0
    assert (warned(CALLS[call], image, flat, nodata=0, **RGB)[0] == 9).all()


@pytest.mark.parametrize("call", CALLS)
def test_one_flat_channel_is_named(image, call):
    reference = image.copy()
    reference[..., 2] = 0
    _, message = warned(CALLS[call], image, reference, **RGB)
    assert "in channel 2," in message or ("lazy" in call and "one channel at least" in message)


@pytest.mark.parametrize("call", CALLS)
def test_no_false_alarm(image, call):
    rgba = np.insert(image, 3, 255, axis=-1)
    assert (np.asarray(CALLS[call](rgba, rgba[::-1], **RGB))[..., 3] == 255).all()
    flat = np.full_like(image, 9)
    np.asarray(CALLS[call](flat, flat, **RGB))
    if "estimate" not in call:
        assert (np.asarray(CALLS[call](image, flat, strength=0, **RGB)) == image).all()


def test_transparency_that_an_opaque_reference_removes(image):
    opaque = np.insert(image, 3, 255, axis=-1)
    rgba = opaque.copy()
    rgba[1, 1, 3] = 254
    assert "in channel 3," in warned(match_exposure_wha, rgba, opaque, **RGB)[1]


def test_a_mask_that_leaves_one_value(image):
    warned(match_exposure_wha, image, image, reference_mask=image == image.max())


def test_a_large_float_image_with_a_nan(rng):
    image = rng.random((900, 900), "f4")
    image[0, 0] = np.nan
    warned(match_exposure_wha, image, np.ones((2, 2), "f4"))
    image[:, 1:] = image[1:] = 3
    assert_array_equal(match_exposure_wha(image, np.ones((2, 2), "f4"))[1:], 1)


@pytest.mark.parametrize("call", [match_exposure_wha, match_stack])
def test_rescaling_does_not_hide_it(call):
    reference = rescale_reference(Histogram.from_image(np.uint8([128] * 4)), "u2")
    warned(call, np.arange(40, dtype="u2").reshape(2, 20), reference)


def test_the_frames_of_a_batch_are_named(image):
    stack = np.stack([image] * 4)
    references = stack.copy()
    references[[1, 3]] = 5
    _, message = warned(match_stack, stack, references, **RGB)
    assert message.startswith(
        "the reference of frames 1, 3 has only one value to estimate from, so"
    )


def test_registration_and_pyramids_do_not_warn_by_themselves(rng):
    picture = rng.integers(0, 255, (64, 64, 3), "u1")
    flat = np.full_like(picture, 9)
    assert (
        estimate_aligned_mapping(flat, picture, warn=False, **RGB).apply(flat, **RGB) > 100
    ).all()
    mappings = FrameMappings(twice(picture), twice(flat), axis=0, luminance_only=False, nodata=None)
    assert (np.asarray(mappings.apply(twice(picture), lambda *_: None)) == 9).all()
