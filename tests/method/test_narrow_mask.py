"""The warning about a mask that marks too few levels to set the curve."""

import dask.array as da
import numpy as np
import pytest

from exposure_wha import estimate_mapping, match_exposure_wha

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PATCH = np.s_[10:30, 10:30]
AROUND = np.ones((40, 40), bool)
AROUND[PATCH] = False
MASKS = {"channel_axis": -1, "mask": AROUND, "reference_mask": AROUND}


def wall_with_patch(rng, grain, dtype="u1"):
    image = rng.normal(240, grain, (40, 40, 3)).round()
    image[PATCH] = rng.integers(20, 90, (20, 20, 1))
    return image.astype(dtype)


@pytest.mark.parametrize("function", [match_exposure_wha, estimate_mapping])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("grain", [0, 1.5])
def test_a_flat_wall_cannot_set_the_curve_for_a_patch(rng, function, dtype, grain):
    image = wall_with_patch(rng, grain, dtype)
    with pytest.warns(UserWarning, match="too narrow a range") as caught:
        function(image, image, **MASKS)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("luminance_only", [False, True])
@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_fine_grain_is_no_wider_a_range(rng, dtype, white, luminance_only):
    image = wall_with_patch(rng, 1.5) + rng.uniform(0, 1, (40, 40, 3))
    image = (image * white / 255).astype(dtype)
    with pytest.warns(UserWarning, match="too narrow a range"):
        match_exposure_wha(image, image, luminance_only=luminance_only, **MASKS)


@pytest.mark.parametrize("luminance_only", [False, True])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_mask_of_one_colour_is_warned_of_in_every_path(rng, lazy, luminance_only):
    image = wall_with_patch(rng, 0)
    source = da.from_array(image, 20) if lazy else image
    with pytest.warns(UserWarning, match="too narrow a range"):
        result = np.asarray(
            match_exposure_wha(source, image, luminance_only=luminance_only, **MASKS)
        )
    assert result.min() == 240
    with pytest.warns(UserWarning, match="too narrow a range"):
        estimate_mapping(source, image, luminance_only=luminance_only, **MASKS)


def test_no_plane_of_a_large_volume_is_passed_over(rng):
    volume = rng.integers(200, 204, (3, 600, 600), "u1")
    volume[1, 200:400, 200:400] = rng.integers(0, 100, (200, 200))
    with pytest.warns(UserWarning, match="too narrow a range"):
        match_exposure_wha(volume, volume, mask=volume >= 200, reference_mask=volume >= 200)


def test_ordinary_masks_are_not_warned_of(rng):
    rgba = rng.integers(0, 100, (40, 40, 4), "u2")
    rgba[..., 3] = 255
    rgba[(*PATCH, 0)] = 60_000
    assert match_exposure_wha(rgba, rgba, **MASKS)[..., 3].min() == 255

    dim = rng.poisson(3, (40, 40, 3)).astype("f4")
    dim[PATCH] = [np.nan, -9999, 12]
    assert match_exposure_wha(dim, dim, nodata=-9999, **MASKS)[20, 20, 2] == pytest.approx(12)

    dim[PATCH] = 4000  # A fill value, which is why there is a mask.
    assert match_exposure_wha(dim, dim, **MASKS).max() == pytest.approx(4000)

    wall = wall_with_patch(rng, 1)
    assert (match_exposure_wha(wall, wall, strength=0, **MASKS) == wall).all()
