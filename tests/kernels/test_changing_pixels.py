"""The same rule for changing arrays, where they are read outside the kernels and the method."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import estimate_mapping
from exposure_wha._method.transform import Transform
from exposure_wha.scene._tiles.reader import TileReader
from tests.kernels.scenarios import refill_after


def test_a_masked_arrays_mask_is_read_once_for_its_samples(monkeypatch):
    mask = np.array([True, False, True, False])
    image = np.ma.MaskedArray([1.0, 2, 3, 4], mask)
    mapping = estimate_mapping(image, [20.0, 40])
    refill_after(monkeypatch, Transform, "write", mask, True)
    assert_array_equal(mapping.apply(image).data, [1, 20, 3, 40])
    assert mask.all(), "the mask was never refilled"


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_samples_that_go_missing_after_their_check_are_named(monkeypatch, missing):
    image = np.array([1.0, 2])
    mapping = estimate_mapping(image, [20.0, 40])
    isfinite = np.isfinite

    def check_and_refill(values):
        finite = isfinite(values)
        if np.shares_memory(values, image):
            image[...] = missing
        return finite

    monkeypatch.setattr(np, "isfinite", check_and_refill)
    with pytest.raises(ValueError, match=f"uint8 cannot hold the image's values, {missing}"):
        mapping.apply(image, strength=0.5, dtype="u1")


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_a_tiles_valid_pixels_stay_as_they_were_read(dtype):
    tile, mask = np.ones((4, 4), dtype), np.eye(4, dtype=bool)
    source = TileReader([tile, tile], None, [mask, mask], None).read(0)
    mask[...] = True
    if dtype == "f4":
        tile[...] = np.nan
    assert_array_equal(source.pixels[source.valid], [1, 1, 1, 1])
