import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha.plugin_support.alpha import is_translucent, mask_of_visible, without_alpha


@pytest.mark.parametrize(("n_channels", "n_colours"), [(1, 1), (2, 1), (3, 3), (4, 3)])
def test_the_colours_are_a_view_without_alpha(n_channels, n_colours):
    pixels = np.zeros((2, 2, n_channels), "u1")
    without_alpha(pixels)[...] = 1
    assert pixels[0, 0].tolist() == [1] * n_colours + [0] * (n_channels - n_colours)


@pytest.mark.parametrize(("dtype", "opaque"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_only_partial_alpha_is_translucent(dtype, opaque):
    half = opaque / 2
    assert not is_translucent(np.array([[[half, 0], [half, opaque]]], dtype))
    assert is_translucent(np.array([[[0, half], [0, opaque]]], dtype))
    assert not is_translucent(np.full((1, 1, 3), half, dtype))


def test_alpha_the_rendering_and_the_selection_each_hide_pixels():
    pixels = np.uint8([[[9, 0], [9, 1], [9, 255], [9, 255]]])
    rendered = np.uint8([[[9, 255], [9, 1], [9, 0], [9, 255]]])
    selection = np.uint8([[[255], [128], [255], [127]]])
    assert_array_equal(mask_of_visible(pixels), [[False, True, True, True]])
    assert_array_equal(mask_of_visible(pixels, rendered, selection), [[False, True, False, False]])


def test_a_picture_without_alpha_needs_no_mask():
    assert mask_of_visible(np.zeros((2, 2, 3), "u1")) is None
