"""Arrays as people pass them."""

import cv2
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data
from skimage.exposure import match_histograms

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha, match_stack

PHOTO = data.coffee()[:40, :50]
CALLS = [
    lambda x, **options: match_exposure_wha(x, PHOTO, **options),
    lambda x, **options: estimate_mapping(PHOTO, PHOTO, **options).apply(x, **options),
    lambda x, **options: match_stack([x], PHOTO, **options)[0],
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "view", [PHOTO[..., ::-1], PHOTO.transpose(1, 0, 2), np.asfortranarray(PHOTO)], ids=range(3)
)
def test_opencv_can_draw_on_a_result(call, view):
    result = call(view, channel_axis=-1)
    assert_array_equal(result, call(view.copy(), channel_axis=(-1,)))
    cv2.rectangle(result, (0, 0), (5, 5), (1, 2, 3))
    assert result[0, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("channel_axis", [None, 2, (2,), [-1]])
def test_objects_are_matched_as_in_scikit_image(channel_axis):
    image = PHOTO.astype(object)
    result = match_exposure_wha(image, PHOTO[::2], channel_axis=channel_axis)
    assert result.dtype == match_histograms(image, PHOTO[::2], channel_axis=channel_axis).dtype
    assert_array_equal(
        result, match_exposure_wha(PHOTO, PHOTO[::2], channel_axis=channel_axis, dtype=float)
    )


def test_several_channel_axes_and_multichannel_are_explained():
    with pytest.raises(ValueError, match=r"channel_axis is \(1, 2\); pass a single axis"):
        match_exposure_wha(PHOTO, PHOTO, channel_axis=(1, 2))
    for function in (match_exposure_wha, estimate_mapping, match_stack):
        with pytest.raises(TypeError, match="write channel_axis=-1 for multichannel=True"):
            function(PHOTO, PHOTO, multichannel=True)


def test_palette_images_are_refused_except_as_masks():
    palette, grey = Image.fromarray(PHOTO).quantize(), PHOTO[..., 0]
    for call in (
        lambda: match_exposure_wha(palette, grey),
        lambda: match_exposure_wha(grey, palette),
        lambda: match_stack([palette, palette]),
        lambda: match_stack([grey], palette),
        lambda: estimate_mapping(grey, grey).apply(palette),
        lambda: Histogram.from_image(palette),
    ):
        with pytest.raises(ValueError, match=r"palette image.*convert\('RGB'\)"):
            call()
    assert Histogram.from_image(grey, mask=palette) == Histogram.from_image(
        grey, mask=np.asarray(palette) > 0
    )


def test_lists_of_masked_frames_keep_their_masks():
    stack = np.ma.masked_greater(np.moveaxis(PHOTO, -1, 0), 30)
    expected = match_stack(stack, "mean")
    for frames in (list(stack), tuple(map(list, stack))):
        result = match_stack(frames, "mean")
        assert_array_equal(result.mask, stack.mask)
        assert_array_equal(result.data, expected.data)


@pytest.mark.parametrize("reference", [0, 7, "mean", "rolling", "trend", "deflicker"])
def test_out_may_overlap_the_stack_and_the_mask_in_any_way(rng, reference):
    stack = rng.poisson(np.linspace(1, 0.5, 9)[:, None] * rng.gamma(1, 5, 50)).astype("u2")
    expected = match_stack(stack, reference, mask=stack[8].copy())
    assert_array_equal(match_stack(stack, reference, mask=stack[8], out=stack[::-1]), expected)


@pytest.mark.parametrize("reference", [0, "mean", "rolling", "trend", "deflicker"])
def test_a_mask_that_leaves_nothing_is_an_error_in_every_path(reference):
    stack = np.moveaxis(PHOTO, -1, 0)
    lazy, nothing = da.from_array(stack, 20), np.zeros(stack.shape, bool)
    for call in (
        lambda: match_stack(stack, reference, mask=nothing),
        lambda: match_stack(lazy, reference, mask=nothing),
        lambda: match_stack(lazy, reference, mask=da.from_array(nothing[0], 20)).compute(),
        lambda: match_stack(lazy, reference, mask=lazy > 255, out=stack.copy()),
        lambda: match_stack(lazy, "mean", mask=lazy > 255).compute(),
    ):
        with pytest.raises(ValueError, match="mask leaves no pixel"):
            call()
