import numpy as np
import pytest
from numpy.testing import assert_allclose

from exposure_wha import estimate_mapping, match_exposure_wha
from exposure_wha.plugin_support.patch import MaskedPixels, anchor_patches


def mapped(values, patch, reference_patch, mask=None):
    """Return what the mapping between two anchored patches makes of some values."""
    image, reference = anchor_patches(
        MaskedPixels(patch, mask), MaskedPixels(reference_patch, None)
    )
    mapping = estimate_mapping(
        image.pixels,
        reference.pixels,
        channel_axis=-1,
        mask=image.mask,
        reference_mask=reference.mask,
    )
    return mapping.apply(values, channel_axis=-1, dtype=float)


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_each_channel_gets_a_gain_of_its_own(dtype, white):
    gains = np.array([0.5, 1, 1.5])
    card = np.full((2, 2, 3), 0.4 * white)
    greys = (np.array([0, 0.1, 0.6])[:, None].repeat(3, axis=1) * white).astype(dtype)
    result = mapped(greys, card.astype(dtype), (card * gains).astype(dtype))
    assert_allclose(result, greys * gains, atol=white / 255)


@pytest.mark.parametrize(("low", "high"), [(90, 110), (0, 3), (253, 256), (0, 256)])
def test_the_patch_keeps_the_values_of_plain_wha(rng, low, high):
    patch = rng.integers(low, high, (9, 9, 3), "u1")
    reference_patch = rng.integers(40, 60, (5, 7, 3), "u1")
    expected = match_exposure_wha(patch, reference_patch, channel_axis=-1, dtype=float)
    assert_allclose(mapped(patch, patch, reference_patch), expected)


def test_masked_and_missing_values_do_not_set_the_gain():
    patch = np.float32([[[0.2], [np.inf], [0.9]]])
    mask = np.array([[True, True, False]])
    reference_patch = np.float32([[[0.4], [np.nan]]])
    result = mapped(np.float32([[0.1], [0.5]]), patch, reference_patch, mask)
    assert_allclose(result, [[0.2], [1]], rtol=1e-6)


def test_two_black_patches_give_black():
    black = np.zeros((2, 2, 1), "u1")
    assert_allclose(mapped(black, black, black), 0)
